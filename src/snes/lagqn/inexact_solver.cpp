#include "snes/lagqn/inexact_solver.hpp"

#include <algorithm>

namespace momentum::lagqn
{

PetscErrorCode InexactSolver::Solve(const Plan &plan, Vec b, Vec y)
{
  LaggedJacobian &jacobian = work_.jacobian;
  const bool adaptive = plan.adaptive && !jacobian.UserSetsLag();
  PetscReal loosest = PetscMin(UsualTolerance(plan), work_.demands.linearTolerance);

  PetscFunctionBegin;
  // Long Krylov solves spend their time on orthogonalisation and restarts; the secant pairs link short ones cheaply.
  if (adaptive && Gain() > 0 && !jacobian.HasOldPC() && !work_.demands.isNewtons)
    loosest = std::clamp(PetscPowReal(10, -constants.longLinearSolve * Gain()), loosest, constants.clearGain);
  tolerance_ = std::clamp(PetscSqr(work_.RequiredRate()), stockTolerance, loosest);

  // Where one application of the PC is enough, a Krylov method would only add a product with the Jacobian.
  const bool direct = (once_ == Once::Promising || once_ == Once::Verified) && onceLeaves_ <= tolerance_;
  if (direct) PetscCall(jacobian.Solve(SolveMethod::Apply, tolerance_, b, y, &last_));
  if (direct && once_ == Once::Promising) PetscCall(VerifyApplication(b, y));
  if (direct && once_ == Once::Verified) {
    last_.remainder = onceLeaves_;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(jacobian.Solve(plan.solver, tolerance_, b, y, &last_));
  if (once_ == Once::Untried && last_.iterations == 1 && adaptive && !jacobian.IsDifferenced() &&
      !jacobian.HasOldPC() && jacobian.solver.Granted(SolveMethod::Apply) == SolveMethod::Apply) {
    once_ = Once::Promising;
    onceLeaves_ = last_.remainder;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The Krylov method has also scaled the PC's result, which may not be right without that.
PetscErrorCode InexactSolver::VerifyApplication(Vec b, Vec y)
{
  PetscReal squares = 0, defect = 0;

  PetscFunctionBegin;
  work_.it.Pass().Dot(b, b, &squares);
  PetscCall(work_.jacobian.Defect(y, {{1, b}}, &defect));
  PetscCall(work_.it.Pass().Reduce());
  onceLeaves_ = defect < 0 ? 1 : defect / PetscSqrtReal(squares);
  once_ = onceLeaves_ <= tolerance_ ? Once::Verified : Once::Refuted;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal InexactSolver::Gain() const
{
  if (last_.iterations == 0 || work_.jacobian.solver.AppliesOnce(SolveMethod::Flexible)) return 0;
  const PetscReal remainder = last_.remainder < 1 ? last_.remainder : tolerance_;
  return -PetscLog10Real(PetscMax(remainder, constants.tightTolerance)) / last_.iterations;
}

} // namespace momentum::lagqn
