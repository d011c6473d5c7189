#include "hosts/host.hpp"

#include <petscts.h>

namespace momentum::test
{
namespace
{

bool IsSerial(MPI_Comm comm)
{
  int size;
  MPI_Comm_size(comm, &size);
  return size == 1;
}

Host &HostOf(void *context)
{
  return *static_cast<Host *>(context);
}

void ThrowOnError(const std::function<PetscErrorCode()> &call)
{
  const std::string message = ErrorMessage(call);
  if (!message.empty()) throw std::runtime_error(message);
}

} // namespace

std::string Lu(MPI_Comm comm)
{
  return IsSerial(comm) ? " -pc_type lu" : " -pc_type redundant";
}

std::string Ilu(MPI_Comm comm)
{
  return IsSerial(comm) ? " -pc_type ilu" : " -pc_type bjacobi";
}

Work &Work::operator+=(const Work &more)
{
  residuals += more.residuals;
  jacobians += more.jacobians;
  iterations += more.iterations;
  linearIterations += more.linearIterations;
  return *this;
}

std::ostream &operator<<(std::ostream &stream, const Outcome &outcome)
{
  return stream << "reason " << outcome.reason << " after " << outcome.iterations << " iterations, "
                << outcome.residuals << " residuals, " << outcome.jacobians << " Jacobians, "
                << outcome.linearIterations << " linear iterations; |F| from " << outcome.initialNorm << " to "
                << outcome.norm << ", max |u| " << Largest(outcome.u);
}

Host::Host(Problem problem, std::string options, MPI_Comm comm)
    : problem(std::move(problem)), options(std::move(options)), comm_(comm)
{
  constexpr PetscInt usualRow = 12;
  const PetscInt size = this->problem.size;
  OK(MatCreateAIJ(comm, PETSC_DECIDE, PETSC_DECIDE, size, size, PetscMin(usualRow, size), nullptr, usualRow, nullptr,
                  matrix.Out()));
  OK(MatSetOption(matrix, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  OK(MatCreateVecs(matrix, x.Out(), f_.Out()));
  OK(VecGetOwnershipRange(x, &first_, &end_));
}

SNES Host::Snes()
{
  if (snes_) return snes_;
  OK(SNESCreate(comm_, snes_.Out()));
  Configure();
  return snes_;
}

void Host::Configure()
{
  const ScopedOptions scope(options);
  const auto residual = [](SNES snes, Vec point, Vec f, void *host) { return HostOf(host).Residual(snes, point, f); };
  const auto jacobian = [](SNES snes, Vec point, Mat A, Mat P, void *host) {
    return HostOf(host).Jacobian(snes, point, A, P, 0);
  };
  OK(SNESSetFunction(snes_, f_, residual, this));
  OK(SNESSetJacobian(snes_, matrix, matrix, jacobian, this));
  if (beforeOptions) beforeOptions(snes_);
  ThrowOnError([&] { return SNESSetFromOptions(snes_); });
  if (afterOptions) afterOptions(snes_);
}

KSP Host::Ksp()
{
  KSP ksp;
  OK(SNESGetKSP(Snes(), &ksp));
  return ksp;
}

PC Host::Pc()
{
  PC pc;
  OK(KSPGetPC(Ksp(), &pc));
  return pc;
}

Outcome Host::Solve(const Values &guess)
{
  const SNES snes = Snes();
  const ScopedOptions scope(options);
  const Work before = total;
  Outcome outcome;
  SNESConvergedReason reason;
  PetscInt iterations, linearIterations;

  outcome.initialNorm = Norm(problem.Residual(guess));
  if (guess != Gather(x)) OK(VecCopy(Distribute(guess), x));
  ThrowOnError([&] { return SNESSolve(snes, nullptr, x); });
  OK(SNESGetConvergedReason(snes, &reason));
  OK(SNESGetIterationNumber(snes, &iterations));
  OK(SNESGetLinearSolveIterations(snes, &linearIterations));
  total += {0, 0, iterations, linearIterations};
  outcome += {total.residuals - before.residuals, total.jacobians - before.jacobians, iterations, linearIterations};
  outcome.reason = reason;
  outcome.u = Gather(x);
  outcome.norm = Norm(problem.Residual(outcome.u));
  return outcome;
}

Outcome Host::Repeat(int count, const std::function<void(int, const Values &)> &prepare,
                     const std::function<void(const Outcome &)> &inspect)
{
  Outcome outcome;
  for (int index = 0; index < count && outcome.reason >= 0; ++index) {
    const Work earlier = outcome;
    prepare(index, Gather(x));
    outcome = Solve();
    if (inspect) inspect(outcome);
    outcome += earlier;
  }
  return outcome;
}

Outcome Host::Integrate(const Values &start, Real firstStep, Real finalTime)
{
  const ScopedOptions scope("-ts_exact_final_time matchstep -ts_error_if_step_fails 0 " + options);
  const auto residual = [](TS ts, PetscReal, Vec point, Vec rate, Vec f, void *host) -> PetscErrorCode {
    SNES snes;
    PetscFunctionBeginUser;
    PetscCall(TSGetSNES(ts, &snes));
    PetscCall(HostOf(host).Residual(snes, point, f));
    PetscCall(VecAXPY(f, 1, rate));
    PetscFunctionReturn(PETSC_SUCCESS);
  };
  const auto jacobian = [](TS ts, PetscReal, Vec point, Vec, PetscReal shift, Mat A, Mat P,
                           void *host) -> PetscErrorCode {
    SNES snes;
    PetscFunctionBeginUser;
    PetscCall(TSGetSNES(ts, &snes));
    PetscCall(HostOf(host).Jacobian(snes, point, A, P, shift));
    PetscFunctionReturn(PETSC_SUCCESS);
  };
  Handle<TS, TSDestroy> ts;
  Outcome outcome;
  TSConvergedReason reason;
  PetscInt iterations, linearIterations;

  total = {};
  OK(VecCopy(Distribute(start), x));
  OK(TSCreate(comm_, ts.Out()));
  OK(TSSetIFunction(ts, f_, residual, this));
  OK(TSSetIJacobian(ts, matrix, matrix, jacobian, this));
  OK(TSSetTimeStep(ts, firstStep));
  OK(TSSetMaxTime(ts, finalTime));
  OK(TSSetFromOptions(ts));
  ThrowOnError([&] { return TSSolve(ts, x); });
  OK(TSGetConvergedReason(ts, &reason));
  OK(TSGetSNESIterations(ts, &iterations));
  OK(TSGetKSPIterations(ts, &linearIterations));
  total += {0, 0, iterations, linearIterations};
  outcome += total;
  outcome.reason = reason;
  outcome.u = Gather(x);
  return outcome;
}

Values Host::Gather(Vec vector) const
{
  Values all(problem.size);
  Real *mine = all.data() + first_;
  const PetscScalar *entries;
  OK(VecGetArrayRead(vector, &entries));
  for (PetscInt i = 0; i < end_ - first_; ++i) mine[i] = PetscRealPart(entries[i]);
  OK(VecRestoreArrayRead(vector, &entries));
  if (!IsSerial(comm_)) OK(compat::Allreduce(all.data(), static_cast<int>(problem.size), MPIU_REAL, MPIU_SUM, comm_));
  return all;
}

OwnedVec Host::Distribute(const Values &values) const
{
  OwnedVec vector;
  PetscScalar *entries;
  OK(VecDuplicate(x, vector.Out()));
  OK(VecGetArrayWrite(vector, &entries));
  for (PetscInt i = first_; i < end_; ++i) entries[i - first_] = values[i];
  OK(VecRestoreArrayWrite(vector, &entries));
  return vector;
}

PetscErrorCode Host::Assemble(const Values &u, Mat target, Real shift) const
{
  Slopes slopes;

  PetscFunctionBeginUser;
  PetscCall(MatZeroEntries(target));
  for (PetscInt i = first_; i < end_; ++i) {
    slopes.count = 0;
    slopes.Add(i, shift);
    problem.row(i, u.data(), slopes);
    PetscCall(MatSetValues(target, 1, &i, slopes.count, slopes.columns, slopes.values, ADD_VALUES));
  }
  PetscCall(MatAssemblyBegin(target, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(target, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Host::Residual(SNES snes, Vec point, Vec f)
{
  const Values u = Gather(point);
  Slopes slopes;
  PetscScalar *entries;

  PetscFunctionBeginUser;
  ++total.residuals;
  if (onResidual) PetscCall(onResidual(snes, u));
  PetscCall(VecGetArrayWrite(f, &entries));
  for (PetscInt i = first_; i < end_; ++i) {
    slopes.count = 0;
    entries[i - first_] = problem.row(i, u.data(), slopes);
  }
  PetscCall(VecRestoreArrayWrite(f, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Host::Jacobian(SNES snes, Vec point, Mat A, Mat P, Real shift)
{
  const Values u = Gather(point);

  PetscFunctionBeginUser;
  ++total.jacobians;
  if (onJacobian) PetscCall(onJacobian(snes, u));
  PetscCall(assembly ? assembly(u, A, P) : Assemble(u, P, shift));
  if (A == P) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

testing::AssertionResult Solved(const Host &host, const Outcome &outcome, Real rtol)
{
  const bool small =
      outcome.norm <= 1.01 * rtol * outcome.initialNorm || outcome.norm <= host.problem.RoundingLevel(outcome.u);
  return outcome.Converged() && small ? testing::AssertionSuccess() : testing::AssertionFailure() << outcome;
}

Values Polish(const Problem &problem, const Values &u)
{
  const std::string fixedSteps = " -snes_convergence_test skip -snes_max_it 8";
  Host newton(problem, "-snes_type newtonls -ksp_type preonly -pc_type lu" + fullSteps + fixedSteps, PETSC_COMM_SELF);
  return newton.Solve(u).u;
}

} // namespace momentum::test
