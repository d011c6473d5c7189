#include "snes/steps/guarded_search.hpp"

#include "petsc/internals.hpp"
#include "petsc/override.hpp"
#include "snes/steps/backtracking.hpp"

namespace momentum
{
namespace
{

enum class Result {
  Found,
  Failed,
  NotFinite,
  Declined // cp claims convergence, and takes no step, wherever y.F is small
};

PetscErrorCode ComputeReducedResidual(SNES snes, Vec x, Vec f)
{
  PetscFunctionBegin;
  PetscCall(bounds::Project(snes, x));
  PetscCall(SNESComputeFunction(snes, x, snes->vec_func));
  PetscCall(bounds::Reduce(snes, {x, snes->vec_func}, snes->vec_func, f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Only the application's own search may give a `verdict` on the solve.
PetscErrorCode ApplyOnce(Iteration &it, SNESLineSearch search, Result *result, SNESConvergedReason *verdict)
{
  const SNES snes = it.Snes();
  const PhaseClock::Scope timed(it.clock, Phase::Residuals);
  const Override<PetscBool> quiet(snes->errorifnotconverged, PETSC_FALSE);
  const bool shell = HasType(search, SNESLINESEARCHSHELL);
  const bool ignoresBounds = it.IsBounded() && (shell || HasType(search, SNESLINESEARCHNLEQERR));
  const bool mayLeaveBounds = ignoresBounds || (it.IsBounded() && HasType(snes->jacobian, MATMFFD));
  PetscReal norm = it.FNorm();
  const auto apply = [&] { return SNESLineSearchApply(search, it.X(), it.F(), &norm, it.Y()); };
  SNESLineSearchReason reason;

  PetscFunctionBegin;
  if (it.IsBounded()) PetscCall(SNESLineSearchSetFunction(search, ComputeReducedResidual));
  const PetscErrorCode code = mayLeaveBounds ? bounds::WithContinuedResidual(snes, apply) : apply();
  if (it.IsBounded()) PetscCall(SNESLineSearchSetFunction(search, SNESComputeFunction));
  PetscCall(code);
  PetscCall(SNESLineSearchGetReason(search, &reason));
  const SNESConvergedReason claim = std::exchange(snes->reason, SNES_CONVERGED_ITERATING);
  if (ignoresBounds) PetscCall(ComputeReducedResidual(snes, it.X(), it.F()));
  if (shell) {
    *verdict = claim;
    *result = claim != SNES_CONVERGED_ITERATING || reason == SNES_LINESEARCH_SUCCEEDED ? Result::Found : Result::Failed;
  } else if (claim > 0) *result = Result::Declined;
  else if (claim == SNES_DIVERGED_FUNCTION_COUNT || reason == SNES_LINESEARCH_FAILED_REDUCT ||
           reason == SNES_LINESEARCH_FAILED_USER)
    *result = Result::Failed;
  else *result = claim < 0 || reason != SNES_LINESEARCH_SUCCEEDED ? Result::NotFinite : Result::Found;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MendStockSearch(Iteration &it, SNESLineSearch search, const SearchGuidance &guidance, Result *result)
{
  PetscReal norm = 0, damping;
  Proposal shortened;

  PetscFunctionBegin;
  // The search may have been told to compute no norms.
  if (*result == Result::Found) PetscCall(VecNorm(it.F(), NORM_2, &norm));
  if (PetscIsInfOrNanReal(norm)) *result = Result::NotFinite;
  else if (guidance.replaceable && norm > guidance.ceiling) *result = Result::Failed;
  if (*result != Result::Declined && (*result != Result::NotFinite || guidance.replaceable))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SNESLineSearchGetDamping(search, &damping));
  PetscCall(Backtrack(it, *result == Result::Declined ? damping : constants.retreat * damping,
                      guidance.replaceable ? 1 : PETSC_MAX_INT, &shortened));
  if (shortened.kind == Proposal::Kind::Step) *result = Result::Found;
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

PetscErrorCode GuardedSearch(Workspace &work, SNESLineSearch search, SearchGuidance &guidance, PetscReal directionNorm,
                             const std::function<PetscErrorCode()> &queueMore, Proposal *proposal)
{
  Iteration &it = work.it;
  SNESConvergedReason verdict = SNES_CONVERGED_ITERATING;
  Result result = Result::Failed;
  GuideSearch guide = nullptr;
  Norms norms;

  PetscFunctionBegin;
  guidance.ceiling = it.Ceiling();
  guidance.takesAnyDecrease = work.demands.isNewtons;
  guidance.longest = work.demands.longest;
  guidance.loweredEnergy = guidance.refusedFullStep = guidance.leftDomain = false;
  PetscCall(PetscObjectQueryFunction(AsObject(search), guideSearchName, &guide));
  if (guide) PetscCall(guide(search, &guidance));
  const PetscErrorCode code = ApplyOnce(it, search, &result, &verdict);
  if (guide) PetscCall(guide(search, nullptr));
  PetscCall(code);
  it.NoteDomainError(guidance.leftDomain || compat::FunctionDomainError(it.Snes()));
  if (!guide) PetscCall(MendStockSearch(it, search, guidance, &result));

  *proposal = Proposal::Failure(Cause::StepFailed, SNES_DIVERGED_LINE_SEARCH);
  proposal->norms.y = directionNorm;
  if (result != Result::Found) PetscFunctionReturn(PETSC_SUCCESS);
  it.Pass().Combine(it.Y(), {{1, it.SavedX()}, {-1, it.X()}});
  it.QueueStepNorms(&norms);
  if (queueMore) PetscCall(queueMore());
  PetscCall(it.ReduceNorms(&norms));
  if (!norms.Finite() || (norms.y == 0 && !verdict)) PetscFunctionReturn(PETSC_SUCCESS);
  *proposal = Proposal::Step(norms);
  proposal->reason = verdict;
  proposal->length = norms.y / directionNorm;
  proposal->lowersEnergy = guidance.loweredEnergy;
  proposal->wasBacktracked = guidance.refusedFullStep && !it.IsBounded() && !internals::HasStepChecks(it.Snes());
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
