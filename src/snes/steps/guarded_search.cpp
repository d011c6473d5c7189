#include "snes/steps/guarded_search.hpp"

#include "snes/steps/backtracking.hpp"

#include <petsc/private/linesearchimpl.h>

namespace momentum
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

PetscErrorCode ComputeReducedResidual(SNES snes, Vec x, Vec f)
{
  PetscFunctionBegin;
  PetscCall(bounds::Project(snes, x)); // not every search does, nor after the application's checks
  PetscCall(SNESComputeFunction(snes, x, snes->vec_func));
  PetscCall(bounds::Reduce(snes, {x, snes->vec_func}, snes->vec_func, f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ApplyOnce(Iteration &it, SNESLineSearch search, Result *result, SNESConvergedReason *verdict)
{
  const SNES snes = it.Snes();
  SNESLineSearchReason reason;

  PetscFunctionBegin;
  PetscReal norm = it.FNorm();
  const PetscBool raisesErrors = std::exchange(snes->errorifnotconverged, PETSC_FALSE);
  const auto operations = *search->ops;
  if (it.IsBounded()) {
    search->ops->snesfunc = ComputeReducedResidual;
    search->ops->viproject = bounds::Project;
    search->ops->vinorm = nullptr;
  }
  const auto apply = [&] { return SNESLineSearchApply(search, it.X(), it.F(), &norm, it.Y()); };
  const bool shell = HasType(search, SNESLINESEARCHSHELL);
  const bool ignoresBounds = it.IsBounded() && (shell || HasType(search, SNESLINESEARCHNLEQERR));
  const bool mayLeaveBounds = ignoresBounds || (it.IsBounded() && HasType(snes->jacobian, MATMFFD));
  const PetscErrorCode code = mayLeaveBounds ? bounds::WithContinuedResidual(snes, apply) : apply();
  *search->ops = operations;
  snes->errorifnotconverged = raisesErrors;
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

PetscErrorCode ApplyStockSearch(Iteration &it, SNESLineSearch search, const SearchGuidance &guidance, bool *found,
                                SNESConvergedReason *verdict)
{
  const bool replaceable = guidance.backtrackingTrials > 0;
  Result result = Result::Failed;
  PetscReal norm = 0, damping;

  PetscFunctionBegin;
  PetscCall(ApplyOnce(it, search, &result, verdict));
  // The search may have been told to compute no norms.
  if (result == Result::Found) PetscCall(VecNorm(it.F(), NORM_2, &norm));
  if (PetscIsInfOrNanReal(norm)) result = Result::NotFinite;
  *found = result == Result::Found && (!replaceable || norm <= guidance.ceiling);
  if (result == Result::Declined || (result == Result::NotFinite && !replaceable)) {
    PetscCall(SNESLineSearchGetDamping(search, &damping));
    Shortened step;
    PetscCall(Backtrack(it, result == Result::Declined ? damping : retreatFactor * damping,
                        replaceable ? guidance.backtrackingTrials : retreats, &step));
    *found = step.lambda > 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

PetscErrorCode GuardedSearch(Iteration &it, SNESLineSearch search, SearchGuidance &guidance, bool *found,
                             SNESConvergedReason *verdict)
{
  GuideSearch guide = nullptr;

  PetscFunctionBegin;
  guidance.loweredEnergy = false;
  PetscCall(PetscObjectQueryFunction(AsObject(search), guideSearchName, &guide));
  if (!guide) {
    PetscCall(ApplyStockSearch(it, search, guidance, found, verdict));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  Result result = Result::Failed;
  PetscCall(guide(search, &guidance));
  const PetscErrorCode code = ApplyOnce(it, search, &result, verdict);
  PetscCall(guide(search, nullptr));
  PetscCall(code);
  *found = result == Result::Found;
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
