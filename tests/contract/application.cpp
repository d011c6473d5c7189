#include "contract/application.hpp"

#include "petsc/collective.hpp"

namespace momentum::test
{
namespace
{

PetscInt LocalRows(const Layout &layout, PetscInt n)
{
  int rank, ranks;
  MPI_Comm_rank(layout.comm, &rank);
  MPI_Comm_size(layout.comm, &ranks);
  if (!layout.rows.empty()) return layout.rows[rank];
  if (ranks != 5) return PETSC_DECIDE;
  const PetscInt rows[] = {0, n / 2, 1, 0, n - n / 2 - 1};
  return rows[rank];
}

Values Defect(const Equations &equations, const Values &x, const Values &rhs)
{
  return rhs.empty() ? equations.Residual(x) : Difference(equations.Residual(x), rhs);
}

} // namespace

std::ostream &operator<<(std::ostream &stream, const Outcome &outcome)
{
  return stream << SNESConvergedReasons[outcome.reason] << " after " << outcome.iterations << " iterations, "
                << outcome.residuals << " residuals and " << outcome.jacobians << " Jacobians, |f| = " << outcome.fnorm;
}

PetscErrorCode Guarded(const std::function<void()> &body)
try {
  body();
  return PETSC_SUCCESS;
} catch (const std::exception &error) {
  ADD_FAILURE() << error.what();
  return PETSC_ERR_USER;
}

Values Gather(Vec x)
{
  PetscInt n;
  const PetscInt *ranges;
  const PetscScalar *local;
  int rank, ranks;
  MPI_Comm_rank(CommOf(x), &rank);
  MPI_Comm_size(CommOf(x), &ranks);
  OK(VecGetSize(x, &n));
  OK(VecGetOwnershipRanges(x, &ranges));
  std::vector<int> starts(ranges, ranges + ranks), counts(ranks);
  for (int r = 0; r < ranks; ++r) counts[r] = static_cast<int>(ranges[r + 1] - ranges[r]);
  Values values(n);
  OK(VecGetArrayRead(x, &local));
  MPI_Allgatherv(local, counts[rank], MPIU_SCALAR, values.data(), counts.data(), starts.data(), MPIU_SCALAR, CommOf(x));
  OK(VecRestoreArrayRead(x, &local));
  return values;
}

void Scatter(const Values &values, Vec x)
{
  PetscInt begin, end;
  PetscScalar *local;
  OK(VecGetOwnershipRange(x, &begin, &end));
  OK(VecGetArrayWrite(x, &local));
  std::copy(values.begin() + begin, values.begin() + end, local);
  OK(VecRestoreArrayWrite(x, &local));
}

Application::Application(const Equations &equations, const std::string &options, const Layout &layout)
    : options_(options)
{
  OK(SNESCreate(layout.comm, snes.Out()));
  Define(equations, layout);
  Connect();
}

void Application::Define(const Equations &replacement, const Layout &layout)
{
  equations = replacement;
  OK(VecCreate(layout.comm, x.Out()));
  OK(VecSetSizes(x, LocalRows(layout, equations.Size()), equations.Size()));
  OK(VecSetType(x, VECSTANDARD));
  OK(VecGetOwnershipRange(x, &begin_, &end_));
  OK(VecDuplicate(x, f.Out()));
  Scatter(equations.guess, x);
  J = NewMatrix();
}

void Application::Connect()
{
  OK(SNESSetFunction(snes, f, Residual, this));
  OK(SNESSetJacobian(snes, J, P ? P : J, Jacobian, this));
}

void Application::SetFromOptions()
{
  OK(SNESSetFromOptions(snes));
  configured_ = true;
}

OwnedMat Application::NewMatrix() const
{
  const PetscInt n = equations.Size(), rows = end_ - begin_;
  OwnedMat matrix;
  OK(MatCreateAIJ(CommOf(x.Object()), rows, rows, n, n, rows, nullptr, n - rows, nullptr, matrix.Out()));
  Fill(matrix, equations.A);
  OK(MatSetOption(matrix, MAT_NO_OFF_PROC_ENTRIES, PETSC_TRUE));
  OK(MatSetOption(matrix, MAT_NEW_NONZERO_LOCATION_ERR, PETSC_TRUE));
  return matrix;
}

void Application::Fill(Mat matrix, const Matrix &entries) const
{
  for (PetscInt i = begin_; i < end_; ++i)
    for (PetscInt j = 0; j < equations.Size(); ++j)
      if (i == j || equations.A[i][j] != 0.0) OK(MatSetValues(matrix, 1, &i, 1, &j, &entries[i][j], INSERT_VALUES));
  OK(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  OK(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
}

PetscErrorCode Application::Residual(SNES snes, Vec x, Vec f, void *application)
{
  return Guarded([&, &self = *static_cast<Application *>(application)] {
    // An endless loop should fail a test, not hang it.
    if (++self.residuals > 50000) throw std::runtime_error("the solver does not stop");
    const Values point = Gather(x);
    EXPECT_TRUE(std::isfinite(Norm(point))) << "a residual was asked for at a point that is not finite";
    Values values = self.equations.Residual(point);
    if (self.onResidual) self.onResidual(snes, x, values);
    Scatter(values, f);
  });
}

PetscErrorCode Application::Jacobian(SNES snes, Vec x, Mat J, Mat P, void *application)
{
  return Guarded([&, &self = *static_cast<Application *>(application)] {
    ++self.jacobians;
    Matrix entries = self.equations.Jacobian(Gather(x));
    if (self.onJacobian) self.onJacobian(snes, x, entries);
    PetscBool differenced;
    OK(PetscObjectTypeCompare(AsObject(J), MATMFFD, &differenced));
    if (differenced) {
      OK(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
      OK(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
    } else self.Fill(J, entries);
    if (P == J) return;
    if (self.approximate) self.approximate(entries);
    self.Fill(P, entries);
  });
}

void Application::RecordIterates()
{
  const auto monitor = [](SNES solver, PetscInt number, PetscReal fnorm, void *list) {
    return Guarded([&] {
      Iterate iterate{number, fnorm, 0, 0, {}, {}};
      Vec solution, update;
      OK(SNESGetSolution(solver, &solution));
      OK(SNESGetSolutionUpdate(solver, &update));
      OK(SNESGetSolutionNorm(solver, &iterate.xnorm));
      OK(SNESGetUpdateNorm(solver, &iterate.ynorm));
      iterate.x = Gather(solution);
      iterate.update = Gather(update);
      static_cast<std::vector<Iterate> *>(list)->push_back(iterate);
    });
  };
  OK(SNESMonitorSet(snes, monitor, &iterates, nullptr));
}

Outcome Application::SolveUnchecked(const Values &rhs)
{
  if (!configured_) SetFromOptions();
  OwnedVec b;
  if (!rhs.empty()) {
    OK(VecDuplicate(x, b.Out()));
    Scatter(rhs, b);
  }
  Scatter(equations.guess, x);
  residuals = jacobians = 0;
  iterates.clear();
  OK(SNESSolve(snes, b, x));

  Outcome outcome{SNES_CONVERGED_ITERATING, 0, residuals, jacobians, 0, Gather(x)};
  OK(SNESGetConvergedReason(snes, &outcome.reason));
  OK(SNESGetIterationNumber(snes, &outcome.iterations));
  outcome.fnorm = Norm(Defect(equations, outcome.x, rhs));
  int extremes[] = {outcome.reason, -outcome.reason};
  MPI_Allreduce(MPI_IN_PLACE, extremes, 2, MPI_INT, MPI_MAX, CommOf(x.Object()));
  EXPECT_EQ(extremes[0], -extremes[1]) << "the ranks disagree on the reason";
  EXPECT_NE(outcome.reason, SNES_CONVERGED_ITERATING);
  return outcome;
}

Outcome Application::Solve(const Values &rhs)
{
  Outcome outcome = SolveUnchecked(rhs);
  Check(outcome, rhs);
  return outcome;
}

void Application::Check(const Outcome &outcome, const Values &rhs) const
{
  PetscReal atol, rtol, reportedNorm;
  PetscBool isNewton;
  Vec function;
  OK(SNESGetTolerances(snes, &atol, &rtol, nullptr, nullptr, nullptr));
  OK(SNESGetFunctionNorm(snes, &reportedNorm));
  OK(SNESGetFunction(snes, &function, nullptr, nullptr));
  OK(PetscObjectTypeCompare(snes.Object(), SNESNEWTONLS, &isNewton));
  const Values reported = Gather(function);
  const PetscReal initial = Norm(Defect(equations, equations.guess, rhs));
  const PetscReal rounding = equations.RoundingLevel(outcome.x);

  EXPECT_TRUE(std::isfinite(Norm(outcome.x))) << outcome;
  if (outcome.Converged() && outcome.reason != SNES_CONVERGED_ITS) {
    EXPECT_LE(outcome.fnorm, std::max(atol, rtol * initial) + rounding) << "false convergence: " << outcome;
  }
  // What newtonls leaves behind after a failure is not in a line search's power.
  if (isNewton && !outcome.Converged()) return;
  EXPECT_LE(Distance(reported, Defect(equations, outcome.x, rhs)), 1e-13 * outcome.fnorm) << outcome;
  EXPECT_NEAR(reportedNorm, outcome.fnorm, 1e-13 * outcome.fnorm) << outcome;
  if (!outcome.Converged()) {
    EXPECT_LE(outcome.fnorm, initial * (1 + 1e-13)) << "worse than the guess: " << outcome;
  }
}

} // namespace momentum::test
