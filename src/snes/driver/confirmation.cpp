#include "snes/driver/confirmation.hpp"

#include "snes/steps/backtracking.hpp"

#include <petsc/private/kspimpl.h>

namespace momentum
{
namespace
{

// An ordinary residual hides an error this much larger than the tolerance, in its smooth modes.
constexpr PetscReal ordinaryExcess = 1e3;
constexpr PetscReal complianceMargin = 100;
constexpr PetscReal slowRate = 0.1;
constexpr PetscInt searchTrials = 6, mostSteps = 50;

class Confirmation
{
public:
  Confirmation(Iteration &it, LaggedJacobian &jacobian, const DecisionMonitor &monitor)
      : it_(it), snes_(it.Snes()), jacobian_(jacobian), monitor_(monitor)
  {
  }

  // Relative to the way that the solve has come.
  bool IsNegligible(PetscReal error, PetscReal tolerance) const
  {
    return !(error >
             PetscMax(tolerance * it_.Path(), PetscMax(snes_->stol, 1e3 * PETSC_MACHINE_EPSILON) * it_.XNorm()));
  }
  PetscReal Suspicious() const { return PetscMin(ordinaryExcess * snes_->rtol, PetscSqrtReal(snes_->rtol)); }

  PetscErrorCode Run(PetscReal *compliance)
  {
    const SNESConvergedReason passed = snes_->reason;
    // At the rounding floor of the heavy rows, the norm is noise.
    const PetscReal acceptable = PetscMax(it_.Target(), passed == SNES_CONVERGED_SNORM_RELATIVE ? 4 * it_.FNorm() : 0);
    bool assembled = false, goOn = true;

    PetscFunctionBegin;
    if (!jacobian_.Exists() && MayAssemble()) PetscCall(jacobian_.Assemble("to confirm convergence", &assembled));
    if (!jacobian_.Exists()) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(Estimate(it_.SavedX(), &error_));
    *compliance = IsNegligible(error_, Suspicious()) ? error_ / it_.FNorm() : 0;
    if (IsNegligible(error_, Suspicious())) PetscFunctionReturn(PETSC_SUCCESS);

    PetscCall(monitor_.Print(AsObject(snes_), "the norm is small, but the preconditioned residual is %g: going on",
                             static_cast<double>(error_)));
    PetscCall(EnsureLike(it_.X(), scratch_));
    const PetscBool raisesErrors = std::exchange(snes_->ksp->errorifnotconverged, PETSC_FALSE);
    for (PetscInt step = 0; goOn && step < mostSteps && snes_->iter < snes_->max_its; ++step) PetscCall(Step(&goOn));
    snes_->ksp->errorifnotconverged = raisesErrors;
    if (it_.FNorm() > acceptable) PetscCall(it_.ReturnToBest());
    it_.SetReason(it_.FNorm() <= snes_->ttol ? SNES_CONVERGED_FNORM_RELATIVE : passed);
    PetscFunctionReturn(PETSC_SUCCESS);
  }

private:
  // A dense factorisation raises an error at a singular matrix, and with that a success would be lost.
  bool MayAssemble() const { return !HasType(snes_->jacobian_pre, MATSEQDENSE); }

  PetscErrorCode Estimate(Vec scratch, PetscReal *error)
  {
    PetscFunctionBegin;
    PetscCall(jacobian_.Precondition(it_.F(), scratch));
    it_.Pass().Dot(scratch, scratch, error);
    PetscCall(it_.Pass().Reduce());
    *error = PetscSqrtReal(*error);
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  PetscErrorCode Step(bool *goOn)
  {
    BorrowedKSP::Result result;
    Shortened step;
    PetscReal length, error = 0;
    const PetscReal before = error_;
    const Merit merit = [&](PetscReal *ratio) {
      const PetscErrorCode code = Estimate(scratch_, &error);
      *ratio = error / before;
      return code;
    };

    PetscFunctionBegin;
    it_.SetReason(SNES_CONVERGED_ITERATING);
    const bool fresh = jacobian_.Age() == 0;
    PetscCall(jacobian_.Solve(LaggedJacobian::Method::Stock, 0, it_.F(), it_.Y(), &result));
    PetscCall(VecNorm(it_.Y(), NORM_2, &length));
    if (!PetscIsInfOrNanReal(length)) PetscCall(Backtrack(it_, 1, fresh ? searchTrials : 1, &step, merit));
    if (step.lambda > 0) {
      error_ = error;
      jacobian_.NoteStep();
      PetscCall(it_.Accept(step.norms));
    }
    PetscCall(it_.Restore());
    const bool done = IsNegligible(length, 0) || error_ <= snes_->rtol * snes_->rtol * it_.Path() ||
                      (IsNegligible(error_, snes_->rtol) && it_.FNorm() <= it_.Target());
    *goOn = !done && (step.lambda > 0 || !fresh);
    if (!*goOn || error_ < slowRate * before) PetscFunctionReturn(PETSC_SUCCESS);

    bool assembled = false;
    if (MayAssemble()) PetscCall(jacobian_.Assemble("slow progress", &assembled));
    *goOn = jacobian_.Exists() && (assembled || step.lambda > 0);
    if (*goOn && assembled) PetscCall(Estimate(scratch_, &error_));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  Iteration &it_;
  SNES snes_;
  LaggedJacobian &jacobian_;
  const DecisionMonitor &monitor_;
  OwnedVec scratch_;
  PetscReal error_ = 0;
};

} // namespace

PetscErrorCode Confirm(Iteration &it, LaggedJacobian &jacobian, const DecisionMonitor &monitor, PetscReal *compliance)
{
  const SNES snes = it.Snes();
  Confirmation confirmation(it, jacobian, monitor);
  const bool relative = snes->reason == SNES_CONVERGED_FNORM_RELATIVE || snes->reason == SNES_CONVERGED_SNORM_RELATIVE;
  const bool applicationDecides = snes->ops->converged != SNESConvergedDefault ||
                                  (snes->linesearch && HasType(snes->linesearch, SNESLINESEARCHSHELL));
  const PetscReal expectedError = complianceMargin * *compliance * it.FNorm();
  const bool knownSmall = *compliance > 0 && confirmation.IsNegligible(expectedError, confirmation.Suspicious());
  const bool due = relative && !applicationDecides && !knownSmall && it.FNorm() > 0 && !HasType(snes->ksp->pc, PCNONE);
  return due ? confirmation.Run(compliance) : PETSC_SUCCESS;
}

} // namespace momentum
