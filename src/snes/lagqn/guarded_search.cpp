#include "snes/lagqn/guarded_search.hpp"

namespace momentum::lagqn
{
namespace
{

constexpr PetscInt retreats = 20;
constexpr PetscReal retreatFactor = 0.25;

enum class Result {
  Found,
  Failed,
  NotFinite,
  Declined // cp claims convergence, and takes no step, wherever y.F is small
};

PetscErrorCode ApplyOnce(Iteration &it, SNESLineSearch search, Result *result)
{
  const SNES snes = it.Snes();
  SNESLineSearchReason reason;

  PetscFunctionBegin;
  PetscReal norm = it.FNorm();
  const PetscBool raisesErrors = std::exchange(snes->errorifnotconverged, PETSC_FALSE);
  const PetscErrorCode code = SNESLineSearchApply(search, it.X(), it.F(), &norm, it.Y());
  snes->errorifnotconverged = raisesErrors;
  PetscCall(code);
  PetscCall(SNESLineSearchGetReason(search, &reason));
  const SNESConvergedReason claim = std::exchange(snes->reason, SNES_CONVERGED_ITERATING);
  if (claim > 0) *result = Result::Declined;
  else if (claim == SNES_DIVERGED_FUNCTION_COUNT || reason == SNES_LINESEARCH_FAILED_REDUCT ||
           reason == SNES_LINESEARCH_FAILED_USER)
    *result = Result::Failed;
  else *result = claim < 0 || reason != SNES_LINESEARCH_SUCCEEDED ? Result::NotFinite : Result::Found;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Shortens the step, from this length, until it lowers the residual norm.
PetscErrorCode Retreat(Iteration &it, PetscReal lambda, PetscInt trials, bool *found)
{
  const SNES snes = it.Snes();

  PetscFunctionBegin;
  *found = false;
  for (; !*found && trials > 0 && (snes->max_funcs < 0 || snes->nfuncs < snes->max_funcs); --trials) {
    Iteration::Norms norms{};
    it.Pass().Combine(it.X(), {{1, it.SavedX()}, {-lambda, it.Y()}});
    PetscCall(it.Evaluate(&norms));
    *found = norms.f < it.FNorm();
    lambda *= retreatFactor;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ApplyStockSearch(Iteration &it, SNESLineSearch search, const SearchGuidance &guidance, bool *found)
{
  const bool replaceable = guidance.backtrackingTrials > 0;
  Result result = Result::Failed;
  PetscReal norm = 0, damping;

  PetscFunctionBegin;
  PetscCall(ApplyOnce(it, search, &result));
  // The search may have been told to compute no norms.
  if (result == Result::Found) PetscCall(VecNorm(it.F(), NORM_2, &norm));
  if (PetscIsInfOrNanReal(norm)) result = Result::NotFinite;
  *found = result == Result::Found && (!replaceable || norm <= guidance.ceiling);
  if (result == Result::Declined || (result == Result::NotFinite && !replaceable)) {
    PetscCall(SNESLineSearchGetDamping(search, &damping));
    PetscCall(Retreat(it, result == Result::Declined ? damping : retreatFactor * damping,
                      replaceable ? guidance.backtrackingTrials : retreats, found));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

PetscErrorCode GuardedSearch(Iteration &it, SearchGuidance &guidance, bool *found)
{
  SNESLineSearch search;
  GuideSearch guide = nullptr;

  PetscFunctionBegin;
  PetscCall(SNESGetLineSearch(it.Snes(), &search));
  PetscCall(PetscObjectQueryFunction(AsObject(search), guideSearchName, &guide));
  if (!guide) {
    PetscCall(ApplyStockSearch(it, search, guidance, found));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  Result result = Result::Failed;
  PetscCall(guide(search, &guidance));
  const PetscErrorCode code = ApplyOnce(it, search, &result);
  PetscCall(guide(search, nullptr));
  PetscCall(code);
  *found = result == Result::Found;
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::lagqn
