#include "petsc/internals.hpp"
#include "snes/driver/stopping.hpp"
#include "snes/steps/backtracking.hpp"
#include "snes/steps/fallbacks.hpp"
#include "snes/steps/guarded_search.hpp"

#include <algorithm>
#include <petscmomentum/safecp.h>

namespace momentum
{

PetscErrorCode NewtonDirection(Workspace &work, SolveMethod method, PetscReal tolerance, PetscReal *norm)
{
  Iteration &it = work.it;
  SolveResult result;

  PetscFunctionBegin;
  PetscCall(work.jacobian.Solve(method, tolerance, it.F(), it.Y(), &result));
  it.Save();
  PetscCall(it.Norm(it.Y(), norm));
  if (result.IsUnconverged() || PetscIsInfOrNanReal(*norm)) *norm = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

Strategy::Traits NewtonSteps::Describe() const
{
  if (kind_ == Kind::Damped) return {"damped Newton", Jacobian::Fresh};
  return {
      "restarted Newton", Jacobian::Fresh, Origin::InitialGuess, false, {constants.clearGain, stockLimits.iterations}};
}

// The SNES's own if it will do; else safecp with its checks.
PetscErrorCode NewtonSteps::LineSearch(SNESLineSearch *search)
{
  const SNES snes = work_.it.Snes();
  const SNESLineSearch own = *search = snes->linesearch;

  PetscFunctionBegin;
  if (own && (HasType(own, SNESLINESEARCHSAFECP) || (kind_ == Kind::Restarted && *TypeName(own))))
    PetscFunctionReturn(PETSC_SUCCESS);
  if (!search_) {
    PetscCall(SNESLineSearchCreate(CommOf(snes), search_.Out()));
    PetscCall(SNESLineSearchSetSNES(search_, snes));
    PetscCall(SNESLineSearchSetFunction(search_, SNESComputeFunction));
    PetscCall(SNESLineSearchSetType(search_, SNESLINESEARCHSAFECP));
    if (own) PetscCall(internals::CopyStepChecks(own, search_));
  }
  *search = search_;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NewtonSteps::Propose(Proposal *proposal)
{
  const bool damped = kind_ == Kind::Damped;
  const PetscReal loosest = PetscMin(constants.dampedTolerance, work_.demands.linearTolerance);
  const PetscReal loose = std::clamp(PetscSqr(work_.RequiredRate()), stockTolerance, loosest);
  SearchGuidance guidance;
  SNESLineSearch search;
  PetscReal direction;

  PetscFunctionBegin;
  PetscCall(damped ? NewtonDirection(work_, SolveMethod::Flexible, loose, &direction)
                   : NewtonDirection(work_, SolveMethod::Stock, stockTolerance, &direction));
  *proposal = Proposal::Failure(Cause::LinearSolveFailed, SNES_DIVERGED_LINEAR_SOLVE);
  if (direction == 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (damped) guidance.acceptsRise = [&](bool *passes) { return NaturalTest(work_, direction, passes); };
  else guidance.symmetric = false;
  PetscCall(LineSearch(&search));
  PetscCall(GuardedSearch(work_, search, guidance, direction, {}, proposal));
  if (proposal->kind != Proposal::Kind::Step) PetscFunctionReturn(PETSC_SUCCESS);
  proposal->isLast = damped && proposal->length >= constants.clearGain;
  PetscCall(work_.events.Record(event::SearchedStep{"Newton", proposal->length}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Refinement::Estimate(PetscReal *error)
{
  Vec estimate;

  PetscFunctionBegin;
  PetscCall(work_.it.Scratch(&estimate));
  PetscCall(work_.jacobian.Precondition(work_.it.F(), estimate));
  PetscCall(work_.it.Norm(estimate, error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Refinement::Propose(Proposal *proposal)
{
  Iteration &it = work_.it;
  const Tolerances tolerances = Tolerances::Of(it);
  const bool fresh = work_.jacobian.Age() == 0;
  PetscReal direction, error = 0;
  const Merit merit = [&](PetscReal *ratio) {
    const PetscErrorCode code = Estimate(&error);
    *ratio = error / error_;
    return code;
  };

  PetscFunctionBegin;
  *proposal = {Proposal::Kind::Done};
  if (error_ < 0) PetscCall(Estimate(&error_));
  if (steps_ == 0 && ConfirmsNorm(error_, it.Path(), it.XNorm(), tolerances)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(NewtonDirection(work_, SolveMethod::Stock, 0, &direction));
  if (direction > 0) PetscCall(Backtrack(it, 1, fresh ? constants.fewTrials : 1, proposal, merit));
  if (proposal->kind != Proposal::Kind::Step) {
    if (!fresh && work_.jacobian.CanBeRefined()) *proposal = Proposal::NewJacobian(Cause::StepFailed);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  const PetscReal path = it.Path() + proposal->norms.y, xnorm = proposal->norms.x, rtol = tolerances.rtol;
  const bool passes = proposal->norms.f <= tolerances.target,
             falls = proposal->norms.f < constants.clearGain * it.FNorm();
  proposal->isLast = ++steps_ >= stockLimits.iterations ||
                     (IsNegligible(error, rtol, path, xnorm, tolerances) && passes) ||
                     (IsNegligible(direction, rtol * rtol, path, xnorm, {}) && !falls);
  if (error >= constants.fastGain * error_ && work_.jacobian.CanBeRefined()) proposal->cause = Cause::SlowProgress;
  error_ = error;
  PetscCall(work_.events.Record(event::SearchedStep{"refinement", proposal->length}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
