// The kinds of matrix and preconditioner that hosts bring.
#include "hosts/solvers.hpp"
#include "petsc/shell_matrix.hpp"

namespace momentum::test
{
namespace
{

// A shell with the layout of `model`, which is its context, and no operations.
OwnedMat ShellLike(Mat model)
{
  OwnedMat shell;
  PetscInt rows, columns;
  OK(MatGetLocalSize(model, &rows, &columns));
  OK(MatCreateShell(CommOf(model), rows, columns, PETSC_DETERMINE, PETSC_DETERMINE, model, shell.Out()));
  return shell;
}

// Twelve time steps of heat conduction under a swelling source.
struct Heating {
  TimeStep step{{}, 0.02};
  Real load = 0;
  Host host;

  Heating(const std::string &options, Grid grid) : host(Conduction(grid, step, load), options) {}

  Outcome Run()
  {
    const auto prepare = [&](int k, const Values &last) {
      step.old = last;
      load = 100 * (1.2 + std::sin(0.15 * k));
    };
    return host.Repeat(12, prepare, [&](const Outcome &one) { EXPECT_TRUE(Solved(host, one)) << host.options; });
  }
};

const Grid grids[] = {{9, 9}, {40}};

// For formats that cannot add several entries to one column in a single call.
PetscErrorCode CopyRows(Mat source, Mat target)
{
  PetscInt first, end, count;
  const PetscInt *columns;
  const PetscScalar *values;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(source, &first, &end));
  for (PetscInt i = first; i < end; ++i) {
    PetscCall(MatGetRow(source, i, &count, &columns, &values));
    PetscCall(MatSetValues(target, 1, &i, count, columns, values, INSERT_VALUES));
    PetscCall(MatRestoreRow(source, i, &count, &columns, &values));
  }
  PetscCall(MatAssemblyBegin(target, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(target, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

Outcome SolveStoredAs(MatType storage, const Problem &problem, const std::string &options, Real ceiling = INFINITY)
{
  Host host(problem, options + " -snes_rtol 1e-10");
  const OwnedMat entries = std::move(host.matrix);
  OK(host.Assemble(Values(problem.size), entries));
  // PETSc 3.18 cannot convert to a parallel SELL matrix.
  if (std::string(storage) == MATSELL) {
    OK(MatCreateSELL(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, problem.size, problem.size, 5, nullptr, 5, nullptr,
                     host.matrix.Out()));
    OK(CopyRows(entries, host.matrix));
  } else OK(MatConvert(entries, storage, MAT_INITIAL_MATRIX, host.matrix.Out()));
  host.assembly = [&](const Values &u, Mat, Mat P) {
    OK(host.Assemble(u, entries));
    return CopyRows(entries, P);
  };
  if (ceiling < INFINITY)
    OK(SNESVISetVariableBounds(host.Snes(), host.Distribute(Values(problem.size, -1)),
                               host.Distribute(Values(problem.size, ceiling))));
  return host.Solve();
}

void ExpectBoundsWork(const std::string &type, MatType storage, const std::string &pc)
{
  const Real load = 3;
  for (const auto &[grid, ceiling] : {std::pair<Grid, Real>{{8, 8}, 0.2}, {{20}, 0.4}}) {
    const Problem problem = Bratu(grid, load);
    ASSERT_TRUE(SolveStoredAs(storage, problem, newtonls + pc).Converged());
    const Outcome newton = SolveStoredAs(MATAIJ, problem, "-snes_type vinewtonrsls" + Lu(), ceiling);
    ASSERT_TRUE(newton.Converged()) << newton;
    ASSERT_EQ(Largest(newton.u), ceiling);
    const Outcome ours = SolveStoredAs(storage, problem, type + pc, ceiling);
    EXPECT_TRUE(ours.Converged()) << ours;
    EXPECT_LT(Distance(ours.u, newton.u), 1e-7);
    EXPECT_LE(ours.jacobians, 3 * newton.jacobians);
  }
}

TEST_P(AnyType, TakesBoundsWithASellMatrix)
{
  ExpectBoundsWork(Ours(), MATSELL, " -pc_type jacobi");
}

TEST_P(AnyType, TakesBoundsWithAHypreMatrix)
{
  if (!PetscDefined(HAVE_HYPRE)) GTEST_SKIP();
  ExpectBoundsWork(Ours(), MATHYPRE, " -pc_type hypre");
}

// deal.II's solve_with_jacobian: the preconditioning matrix only tells the shell PC when to set itself up.
TEST_P(AnyType, TakesAShellPreconditioningMatrixWithoutAProduct)
{
  for (const auto &[grid, ksp] : {std::pair{grids[0], "preonly"}, {grids[1], "gmres"}}) {
    const auto run = [grid = grid, ksp = ksp](const std::string &type) {
      Heating heating(type + " -snes_mf_operator -ksp_type " + ksp, grid);
      Host &host = heating.host;
      const OwnedMat entries = std::move(host.matrix);
      host.matrix = ShellLike(entries);
      host.assembly = [&](const Values &u, Mat, Mat P) {
        OK(host.Assemble(u, entries));
        return PetscObjectStateIncrease(AsObject(P));
      };
      const CountingPC pc(host.Pc(), PCREDUNDANT, entries);
      return heating.Run();
    };
    const Outcome newton = run(newtonls), ours = run(Ours());
    EXPECT_LT(Distance(ours.u, newton.u), 1e-6) << ksp;
    EXPECT_LT(ours.jacobians, newton.jacobians) << ksp;
  }
}

// Firedrake's matrix-free operators are MATPYTHON, which answers that it has no MatMultAdd().
TEST_P(Adaptive, KeepsItsJacobianUnderAnOperatorThatOnlyMultiplies)
{
  const auto multiply = [](Mat shell, Vec x, Vec y) -> PetscErrorCode {
    Mat entries;
    PetscFunctionBeginUser;
    PetscCall(MatShellGetContext(shell, &entries));
    PetscCall(MatMult(entries, x, y));
    PetscFunctionReturn(PETSC_SUCCESS);
  };
  for (const auto &[grid, pc] : {std::pair{grids[0], Ilu()}, {grids[1], std::string(" -pc_type jacobi")}}) {
    const Outcome assembled = Heating(Ours() + pc, grid).Run();
    Heating heating(Ours() + pc, grid);
    const OwnedMat shell = ShellLike(heating.host.matrix);
    OK(SetShellMultiply(shell, multiply));
    OK(MatSetOperation(shell, MATOP_MULT_ADD, nullptr));
    OK(SNESSetJacobian(heating.host.Snes(), shell, heating.host.matrix, nullptr, nullptr));
    const Outcome matrixFree = heating.Run();
    EXPECT_LT(Distance(matrixFree.u, assembled.u), 1e-6) << pc;
    EXPECT_LE(matrixFree.jacobians, 1.5 * assembled.jacobians) << pc;
  }
}

// petsc4py fills the presolve slot of every PCPYTHON, whether or not the class has such a method.
TEST_P(AnyType, AnIdlePresolveHookCostsNoSolve)
{
  const TimeStep steady;
  const Real heating = 100, ignition = 6;
  for (const Problem &problem : {Conduction({14, 14}, steady, heating), Bratu({14, 14}, ignition)}) {
    const auto countApplications = [&](bool hooked) {
      Host host(problem, Ours());
      const CountingPC pc(host.Pc(), PCBJACOBI);
      if (hooked) OK(PCShellSetPreSolve(host.Pc(), [](PC, KSP, Vec, Vec) { return PETSC_SUCCESS; }));
      EXPECT_TRUE(Solved(host, host.Solve()));
      return pc.applications;
    };
    const long plain = countApplications(false);
    EXPECT_LE(countApplications(true), plain + 2);
  }
}

Real ViewedAssemblyCost(Host &host)
{
  const std::string view = ViewerOutput([&](PetscViewer viewer) { OK(SNESView(host.Snes(), viewer)); });
  const std::string label = "assembly cost: ";
  return std::stod(view.substr(view.find(label) + label.size()));
}

TEST_P(Adaptive, CountsTheAssemblyCostAgainAfterAChangeOfPreconditioner)
{
  if (Ranks() > 1) GTEST_SKIP();
  const TimeStep steady;
  // LU is dear to make, and under preonly the cost of a step varies little.
  const std::string options = Ours() + " -ksp_type preonly -pc_type ";
  for (const auto &[first, second] : {std::pair{PCILU, PCLU}, {PCLU, PCILU}}) {
    Real load = 5;
    const Problem problem = Conduction({32, 32}, steady, load);
    Host changed(problem, options + first), fresh(problem, options + second);
    const Outcome outcome = changed.Solve();
    ASSERT_TRUE(Solved(changed, outcome));
    const Real before = ViewedAssemblyCost(changed);
    OK(PCSetType(changed.Pc(), second));
    load = 30;
    ASSERT_TRUE(Solved(changed, changed.Solve()));
    ASSERT_TRUE(Solved(fresh, fresh.Solve(outcome.u)));
    const Real after = ViewedAssemblyCost(changed), expected = ViewedAssemblyCost(fresh);
    EXPECT_LT(std::abs(after - expected), std::abs(after - before))
        << first << " cost " << before << "; " << second << " costs " << after << ", on a new SNES " << expected;
  }
}

} // namespace
} // namespace momentum::test
