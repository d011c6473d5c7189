#include "snes/driver/careful_steps.hpp"

#include "snes/steps/backtracking.hpp"
#include "snes/steps/guarded_search.hpp"

#include <petsc/private/linesearchimpl.h>
#include <petscmomentum/lagqn.h>

namespace momentum
{
namespace
{

using Method = LaggedJacobian::Method;

constexpr PetscReal pseudoTimeTolerance = 1e-3;
constexpr PetscReal gradientTolerance = 0.5;
constexpr PetscInt gradientIterations = 5, gradientTrials = 10;

} // namespace

void CarefulSteps::Reset()
{
  scratch_ = OwnedVec();
  search_ = {};
}

// Into Y().
PetscErrorCode CarefulSteps::Direction(Method method, PetscReal tolerance, Outcome *step)
{
  BorrowedKSP::Result result;

  PetscFunctionBegin;
  PetscCall(jacobian_.Solve(method, tolerance, it_.F(), it_.Y(), &result));
  it_.Pass().Dot(it_.Y(), it_.Y(), &directionNorm_);
  it_.Save();
  PetscCall(it_.Pass().Reduce());
  directionNorm_ = PetscSqrtReal(directionNorm_);
  // A failed preconditioner is known on some ranks only, and shows in the norm on all.
  const bool unconverged = result.reason < 0 && result.reason != KSP_DIVERGED_PC_FAILED;
  if (!unconverged && directionNorm_ > 0 && !PetscIsInfOrNanReal(directionNorm_)) PetscFunctionReturn(PETSC_SUCCESS);
  step->failure = SNES_DIVERGED_LINEAR_SOLVE;
  PetscCall(it_.Restore());
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The SNES's own if that is safecp; else one that takes over its checks.
PetscErrorCode CarefulSteps::LineSearch(SNESLineSearch *search)
{
  const SNES snes = it_.Snes();
  const SNESLineSearch own = *search = snes->linesearch;

  PetscFunctionBegin;
  if (own && HasType(own, SNESLINESEARCHSAFECP)) PetscFunctionReturn(PETSC_SUCCESS);
  if (!search_) {
    PetscCall(SNESLineSearchCreate(CommOf(snes), search_.Out()));
    PetscCall(SNESLineSearchSetSNES(search_, snes));
    PetscCall(SNESLineSearchSetFunction(search_, SNESComputeFunction));
    PetscCall(SNESLineSearchSetType(search_, SNESLINESEARCHSAFECP));
  }
  if (own) {
    PetscCall(SNESLineSearchSetPreCheck(search_, own->ops->precheck, own->precheckctx));
    PetscCall(SNESLineSearchSetPostCheck(search_, own->ops->postcheck, own->postcheckctx));
    PetscCall(PetscObjectCopyFortranFunctionPointers(AsObject(own), search_.Object()));
  }
  *search = search_;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CarefulSteps::Search(SearchGuidance &guidance, Outcome *step)
{
  SNESLineSearch search;
  SNESConvergedReason verdict;
  bool found = false;

  PetscFunctionBegin;
  if (step->failure == SNES_DIVERGED_LINEAR_SOLVE) PetscFunctionReturn(PETSC_SUCCESS);
  guidance.ceiling = it_.Ceiling();
  PetscCall(LineSearch(&search));
  PetscCall(GuardedSearch(it_, search, guidance, &found, &verdict));
  if (found) {
    PetscCall(it_.FinishTrialPoint());
    it_.QueueStepNorms(&step->norms);
    PetscCall(it_.ReduceNorms(&step->norms));
    step->length = step->norms.y / directionNorm_;
    step->lowersEnergy = guidance.loweredEnergy;
  }
  if (!step->Found()) PetscCall(it_.Reject(directionNorm_));
  else PetscCall(monitor_.Print(AsObject(it_.Snes()), "Newton step of length %.3g", static_cast<double>(step->length)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CarefulSteps::Damped(PetscReal tolerance, Outcome *step)
{
  SearchGuidance guidance;

  PetscFunctionBegin;
  guidance.vouches = [this](bool *passes) { return NaturalTest(it_, jacobian_, directionNorm_, scratch_, passes); };
  PetscCall(Direction(Method::Flexible, tolerance, step));
  PetscCall(Search(guidance, step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CarefulSteps::Newton(Outcome *step)
{
  SearchGuidance guidance;

  PetscFunctionBegin;
  guidance.symmetric = false;
  PetscCall(Direction(Method::Stock, BorrowedKSP::stockTolerance, step));
  PetscCall(Search(guidance, step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A few steps of LSQR give the part of Newton's direction that belongs to the large singular values.
PetscErrorCode CarefulSteps::Gradient(PetscReal rate, Outcome *step)
{
  const SNESLineSearch own = it_.Snes()->linesearch;
  Shortened shortened;
  PetscReal remainder = 1;

  PetscFunctionBegin;
  // The application's checks were written for Newton's directions.
  if (!own || !(own->ops->precheck || own->ops->postcheck))
    PetscCall(jacobian_.LeastSquares(gradientTolerance, gradientIterations, it_.Y(), &remainder));
  if (remainder < rate) PetscCall(Backtrack(it_, 1, gradientTrials, &shortened));
  step->norms = shortened.norms;
  if (shortened.norms.f < rate * it_.FNorm()) step->length = shortened.lambda;
  if (!step->Found()) PetscCall(it_.Restore());
  else
    PetscCall(monitor_.Print(AsObject(it_.Snes()), "gradient step of length %.3g", static_cast<double>(step->length)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Lets the application's checks limit the step in Y(), as they would in a line search.
PetscErrorCode CarefulSteps::MoveWithChecks()
{
  const SNESLineSearch search = it_.Snes()->linesearch;
  Vec x = it_.X(), y = it_.Y();
  PetscBool changedStep = PETSC_FALSE, changedPoint = PETSC_FALSE;

  PetscFunctionBegin;
  if (search) PetscCall(SNESLineSearchPreCheck(search, x, y, &changedStep));
  PetscCall(VecAXPY(x, -1, y));
  if (search) PetscCall(SNESLineSearchPostCheck(search, it_.SavedX(), y, x, &changedStep, &changedPoint));
  if (changedStep && !changedPoint) PetscCall(VecWAXPY(x, -1, y, it_.SavedX()));
  PetscCall(it_.FinishTrialPoint());
  PetscFunctionReturn(PETSC_SUCCESS);
}

// One linearly implicit Euler step. Its error is what the linear model misses: F(x - y) would be sigma D y.
PetscErrorCode CarefulSteps::PseudoTime(PetscReal sigma, PetscReal largestError, Outcome *step)
{
  FusedPass &pass = it_.Pass();
  PetscReal squares = 0;

  PetscFunctionBegin;
  PetscCall(Direction(Method::Flexible, pseudoTimeTolerance, step));
  if (step->failure == SNES_DIVERGED_LINEAR_SOLVE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MoveWithChecks());
  it_.QueueStepNorms(&step->norms);
  PetscCall(it_.Evaluate());
  PetscCall(EnsureLike(it_.X(), scratch_));
  PetscCall(VecPointwiseMult(scratch_, jacobian_.Mass(), it_.Y()));
  pass.Combine(scratch_, {{-sigma, scratch_}, {1, it_.F()}});
  pass.Dot(scratch_, scratch_, &squares);
  PetscCall(it_.ReduceNorms(&step->norms));
  step->error = PetscSqrtReal(squares) / it_.FNorm();
  step->length = step->norms.Finite() && step->norms.y > 0 && step->error < largestError ? 1 : 0;
  if (!step->Found()) PetscCall(it_.Reject(directionNorm_));
  else
    PetscCall(monitor_.Print(AsObject(it_.Snes()), "pseudo-time step with sigma %.3g, error %.3g",
                             static_cast<double>(sigma), static_cast<double>(step->error)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
