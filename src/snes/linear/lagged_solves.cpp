// Solves and products with the lagged Jacobian.
#include "snes/linear/lagged_jacobian.hpp"

namespace momentum
{
namespace
{

PetscReal Digits(PetscReal share)
{
  return -PetscLog10Real(PetscMax(share, PETSC_MACHINE_EPSILON));
}

} // namespace

PetscErrorCode LaggedJacobian::RemoveHeldAndNullParts(Vec b, Vec x, bool nullSpace) const
{
  MatNullSpace space = nullptr;

  PetscFunctionBegin;
  if (nullSpace) PetscCall(MatGetNullSpace(snes_->jacobian, &space));
  if (space) PetscCall(MatNullSpaceRemove(space, x));
  PetscCall(fixed_.Hold(b, x));
  if (it_.IsBounded()) PetscCall(bounds::Reduce(snes_, {it_.X(), snes_->vec_func}, x, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// If the PC has stopped paying, fails, or is to be applied alone, it is new afterwards and the solve is still to be
// done.
PetscErrorCode LaggedJacobian::SolveWithOldPC(SolveMethod method, PetscReal tolerance, Vec b, Vec x,
                                              SolveResult *result)
{
  const PetscReal digits = Digits(solver.Tolerance(tolerance));
  const AssemblyCost::Meter meter(snes_);
  PetscReal price = 0;

  PetscFunctionBegin;
  PetscCall(cost.SetUpIterations(&price));
  if (method == SolveMethod::Flexible && !setUpRule_.IsDue(price) && solver.BearsOldPC()) {
    solver.holdsPC = true;
    PetscCall(solver.SolveWithOldPC(tolerance, setUpRule_.Limit(price, digits), b, x, result));
    cost.NoteSolve(meter, result->iterations);
    setUpRule_.NoteOldSolve(result->iterations, digits, result->reason > 0);
    if (result->reason > 0) PetscFunctionReturn(RemoveHeldAndNullParts(b, x, true));
  }
  PetscCall(events_.Record(event::Preconditioner{false}));
  PetscCall(SetUpSolver());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LaggedJacobian::Solve(SolveMethod method, PetscReal tolerance, Vec b, Vec x, SolveResult *result)
{
  const PhaseClock::Scope timed(it_.clock, Phase::LinearSolves);
  MatFactorType factored;

  PetscFunctionBegin;
  PetscCall(it_.Pass().Run());
  if (pcIsOld_) PetscCall(SolveWithOldPC(method, tolerance, b, x, result));
  if (pcIsOld_) PetscFunctionReturn(PETSC_SUCCESS);
  const AssemblyCost::Meter meter(snes_);
  if (IsDifferenced()) {
    PetscCall(MatAssemblyBegin(snes_->jacobian, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(snes_->jacobian, MAT_FINAL_ASSEMBLY));
  }
  // After -pc_factor_in_place there is nothing to iterate on.
  PetscCall(MatGetFactorType(snes_->jacobian, &factored));
  if (factored) method = SolveMethod::Apply;
  solver.holdsPC = HoldsPC();
  const auto solve = [&](Vec right, Vec solution) { return solver.Solve(method, tolerance, right, solution, result); };
  PetscCall(Guarded(IsDifferenced(), [&] { return reduced_.Solve(b, x, solve); }));
  cost.NoteSolve(meter, result->iterations);
  // Where the user's KSP is one application, only a direct solver can be kept.
  const PetscReal left = solver.AppliesOnce(method) ? 0 : PetscMin(result->remainder, solver.Tolerance(tolerance));
  setUpRule_.NoteFreshSolve(result->iterations, method == SolveMethod::Apply ? 0 : Digits(left));
  // A KSP removes the null space only when it preconditions from the left.
  PetscCall(RemoveHeldAndNullParts(b, x, !solver.AppliesOnce(method)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LaggedJacobian::Precondition(Vec b, Vec x)
{
  const PhaseClock::Scope timed(it_.clock, Phase::LinearSolves);

  PetscFunctionBegin;
  PetscCall(it_.Pass().Run());
  solver.holdsPC = HoldsPC();
  const auto apply = [&](Vec right, Vec solution) { return solver.Precondition(right, solution); };
  PetscCall(Guarded(IsDifferenced(), [&] { return reduced_.Solve(b, x, apply); }));
  PetscCall(RemoveHeldAndNullParts(b, x, true));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LaggedJacobian::Defect(Vec x, std::initializer_list<FusedPass::Term> b, PetscReal *norm)
{
  bool able = false;
  Vec defect;

  PetscFunctionBegin;
  *norm = -1;
  PetscCall(CanMultiply(IsDifferenced() ? snes_->jacobian_pre : snes_->jacobian, &able));
  if (!able) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(it_.Scratch(&defect));
  PetscCall(it_.Pass().Run());
  PetscCall(MatMult(Assembled(), x, defect));
  it_.Pass().Combine(defect, {{1, defect}});
  for (const FusedPass::Term &term : b) it_.Pass().AddTerm(-term.coefficient, term.vector);
  PetscCall(it_.Norm(defect, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LaggedJacobian::MultiplyUnaltered(Vec x, Vec y, bool *able)
{
  const Mat original = IsDifferenced() ? snes_->jacobian_pre : snes_->jacobian;
  const bool overwritten = it_.MatricesChangeWithinSolves();

  PetscFunctionBegin;
  PetscCall(CanMultiply(original, able));
  *able = *able && (!overwritten || (altered_.IsTaken() && !it_.IsBounded()));
  PetscCall(it_.Pass().Run());
  if (*able) PetscCall(MatMult(overwritten ? Assembled() : original, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LaggedJacobian::LeastSquares(PetscReal tolerance, PetscInt steps, Vec x, PetscReal *remainder)
{
  OwnedKSP lsqr;
  PC pc;
  void *test;
  bool hasEntries = false;

  PetscFunctionBegin;
  *remainder = 1;
  PetscCall(HasEntries(Assembled(), &hasEntries));
  if (!hasEntries) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(it_.Pass().Run());
  PetscCall(KSPCreate(CommOf(snes_), lsqr.Out()));
  PetscCall(KSPSetType(lsqr, KSPLSQR));
  PetscCall(KSPGetPC(lsqr, &pc));
  PetscCall(PCSetType(pc, PCNONE));
  PetscCall(KSPSetOperators(lsqr, Assembled(), Assembled()));
  PetscCall(KSPSetTolerances(lsqr, tolerance, 0, PETSC_DEFAULT, steps));
  // LSQR's own test would stop wherever the gradient is small beside the matrix.
  PetscCall(KSPConvergedDefaultCreate(&test));
  PetscCall(KSPSetConvergenceTest(lsqr, KSPConvergedDefault, test, KSPConvergedDefaultDestroy));
  PetscCall(KSPSolve(lsqr, it_.F(), x));
  PetscCall(fixed_.Hold(it_.F(), x));
  PetscCall(KSPGetResidualNorm(lsqr, remainder));
  *remainder /= it_.FNorm();
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
