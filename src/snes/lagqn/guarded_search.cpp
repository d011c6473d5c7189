#include "snes/lagqn/guarded_search.hpp"

namespace momentum::lagqn
{
namespace
{

constexpr int retreats = 12;
constexpr PetscReal retreatFactor = 0.25;

enum class Result { Found, Failed, NotFinite, Declined };

PetscErrorCode ApplyOnce(Iteration &it, SNESLineSearch search, Result *result, PetscReal *norm)
{
  const SNES snes = it.Snes();
  SNESLineSearchReason reason;

  PetscFunctionBegin;
  *norm = it.FNorm();
  const PetscBool raisesErrors = std::exchange(snes->errorifnotconverged, PETSC_FALSE);
  const PetscErrorCode code = SNESLineSearchApply(search, it.X(), it.F(), norm, it.Y());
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

// cp claims convergence, and takes no step, wherever y.F is small.
PetscErrorCode TryWholeStep(Iteration &it, Result *result, PetscReal *norm)
{
  Iteration::Norms norms{};

  PetscFunctionBegin;
  it.Pass().Combine(it.X(), {{1, it.SavedX()}, {-1, it.Y()}});
  PetscCall(it.Evaluate(&norms));
  *norm = norms.f;
  *result = norms.f < it.FNorm() ? Result::Found : Result::Failed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ApplyStockSearch(Iteration &it, SNESLineSearch search, const SearchGuidance &guidance, bool *found)
{
  const bool replaceable = guidance.backtrackingTrials > 0;
  Result result = Result::Failed;
  PetscReal norm = 0;

  PetscFunctionBegin;
  for (int attempt = 0;; ++attempt) {
    PetscCall(ApplyOnce(it, search, &result, &norm));
    if (result == Result::Declined) PetscCall(TryWholeStep(it, &result, &norm));
    // The search may have been told to compute no norms.
    if (result == Result::Found) PetscCall(VecNorm(it.F(), NORM_2, &norm));
    if (PetscIsInfOrNanReal(norm)) result = Result::NotFinite;
    if (result != Result::NotFinite || replaceable || attempt == retreats) break;
    it.Pass().Copy(it.SavedX(), it.X());
    it.Pass().Copy(it.SavedF(), it.F());
    it.Pass().Combine(it.Y(), {{retreatFactor, it.Y()}});
    PetscCall(it.Pass().Run());
  }
  *found = result == Result::Found && (!replaceable || norm <= guidance.ceiling);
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
  PetscReal norm;
  PetscCall(guide(search, &guidance));
  const PetscErrorCode code = ApplyOnce(it, search, &result, &norm);
  PetscCall(guide(search, nullptr));
  PetscCall(code);
  *found = result == Result::Found;
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::lagqn
