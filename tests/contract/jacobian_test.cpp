// The ways in which an application or its user can supply, approximate and lag the Jacobian.
#include "contract/solvers.hpp"

namespace momentum::test
{
namespace
{

TEST_P(Solver, PreconditionerHasAMatrixOfItsOwn)
{
  Application app(Chain(), Options());
  app.P = app.NewMatrix();
  app.approximate = [](Matrix &P) {
    for (std::size_t i = 0; i < P.size(); ++i) P[i][i] += 2;
  };
  app.Connect();
  EXPECT_TRUE(Solves(app));
  if (!GetParam().AssemblesJacobian()) return;
  KSP ksp;
  Mat operatorMatrix, preconditioning;
  OK(SNESGetKSP(app.snes, &ksp));
  OK(KSPGetOperators(ksp, &operatorMatrix, &preconditioning));
  EXPECT_EQ(operatorMatrix, app.J);
  EXPECT_EQ(preconditioning, app.P);
}

TEST_P(Solver, NullSpaceOfTheOperatorAloneIsRespected)
{
  // A free chain: any constant can be added to a root.
  Equations free = Chain(6);
  for (int i = 0; i < free.Size(); ++i) free.A[i][i] = i == 0 || i == free.Size() - 1 ? 1 : 2;
  free.g = free.slope = [](PetscScalar) { return 0; };
  free.PlantRoot(free.root);
  Application app(free, Options());
  app.P = app.NewMatrix();
  app.approximate = [](Matrix &P) {
    for (std::size_t i = 0; i < P.size(); ++i) P[i][i] += 0.1 * static_cast<PetscReal>(i + 1);
  };
  app.Connect();
  Handle<MatNullSpace, MatNullSpaceDestroy> constants;
  OK(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_TRUE, 0, nullptr, constants.Out()));
  OK(MatSetNullSpace(app.J, constants));
  const Outcome outcome = app.Solve();
  EXPECT_TRUE(outcome.Converged()) << outcome;
  PetscScalar drift = 0;
  for (const PetscScalar entry : Difference(outcome.x, free.guess)) drift += entry;
  EXPECT_LE(PetscAbsScalar(drift), 1e-8) << "the solution moved along the null space";
}

TEST_P(Solver, OperatorIsDifferenced)
{
  for (const std::string more : {"", " -ksp_type gmres"}) {
    Application app(Chain(), Options("-snes_mf_operator" + more));
    EXPECT_TRUE(Solves(app)) << more;
  }
}

TEST_P(Solver, JacobianRoutineIsReplacedByDifferences)
{
  for (const char *option : {"-snes_mf", "-snes_fd", "-snes_fd_color"}) {
    Application app(Chain(), Options(option));
    EXPECT_TRUE(Solves(app)) << option;
    EXPECT_EQ(app.jacobians, 0) << option;
  }
}

TEST_P(Method, ApplicationWithoutAJacobianGetsNoMatrix)
{
  if (GetParam().IsNewtonLike()) GTEST_SKIP() << "needs a Jacobian";
  Application app(Chain(), Options());
  OK(SNESCreate(PETSC_COMM_WORLD, app.snes.Out()));
  OK(SNESSetFunction(app.snes, app.f, Application::Residual, &app));
  EXPECT_TRUE(Solves(app));
  EXPECT_EQ(static_cast<SNES>(app.snes)->jacobian_pre, nullptr);
}

TEST_P(Solver, UsersJacobianLagIsFollowed)
{
  if (!GetParam().AssemblesJacobian()) GTEST_SKIP() << "no Jacobian";
  {
    Application app(Chain(), Options("-snes_lag_jacobian 3"));
    const Outcome outcome = app.Solve();
    EXPECT_TRUE(Solved(app, outcome));
    EXPECT_EQ(outcome.jacobians, (outcome.iterations + 2) / 3) << outcome;
  }
  Application app(Chain(), Options("-snes_lag_jacobian -2"));
  for (const PetscInt jacobians : {1, 0}) {
    EXPECT_TRUE(Solves(app));
    EXPECT_EQ(app.jacobians, jacobians);
  }
}

TEST_P(Solver, UsersPreconditionerLagIsFollowed)
{
  Application app(Chain(), Options("-pc_type shell -snes_lag_jacobian 2 -snes_lag_preconditioner -2"));
  app.SetFromOptions();
  KSP ksp;
  PC pc;
  int setUps = 0;
  OK(SNESGetKSP(app.snes, &ksp));
  OK(KSPGetPC(ksp, &pc));
  OK(PCShellSetContext(pc, &setUps));
  OK(PCShellSetApply(pc, [](PC, Vec in, Vec out) { return VecAXPBY(out, 0.25, 0, in); }));
  OK(PCShellSetSetUp(pc, [](PC shell) {
    int *count = nullptr;
    const PetscErrorCode code = PCShellGetContext(shell, &count);
    ++*count;
    return code;
  }));
  EXPECT_TRUE(Solves(app));
  EXPECT_GT(app.jacobians, 1);
  EXPECT_EQ(setUps, 1);
}

TEST_P(Solver, ApplicationMayOverwriteTheMatrixBetweenSolves)
{
  Application app(Chain(), Options());
  const Outcome first = app.Solve();
  OK(MatZeroEntries(app.J));
  const Outcome second = app.Solve();
  EXPECT_TRUE(Solved(app, second));
  EXPECT_LE(second.residuals, first.residuals + 3);
}

} // namespace
} // namespace momentum::test
