#include "snes/safecp/safecp.hpp"

#include "petsc/citations.hpp"
#include "petsc/decision_monitor.hpp"
#include "petsc/fp_trap.hpp"
#include "petsc/matrix_copy.hpp"

#include <algorithm>
#include <petsc/private/linesearchimpl.h>

namespace momentum::safecp
{

PetscErrorCode SafeCP::Print(const char *format, ...) const
{
  va_list arguments;
  va_start(arguments, format);
  const PetscErrorCode code = PrintDecision(search_->monitor, AsObject(search_), "Line search", format, arguments);
  va_end(arguments);
  return code;
}

bool SafeCP::IsWatched() const
{
  const SNES snes = search_->snes;
  return HasType(snes, SNESNEWTONLS) && snes->reason == SNES_CONVERGED_ITERATING && snes->norm > 0;
}

bool SafeCP::OutOfResiduals() const
{
  const SNES snes = search_->snes;
  return snes->max_funcs >= 0 && snes->nfuncs >= snes->max_funcs;
}

PetscErrorCode SafeCP::ReadSettings(const SearchLine &line, Settings *settings) const
{
  const SNES snes = search_->snes;
  PetscReal smallest, limit, rtol, atol;

  PetscFunctionBegin;
  PetscCall(SNESLineSearchGetTolerances(search_, &smallest, &limit, &rtol, &atol, &settings->widthTolerance,
                                        &settings->retries));
  PetscCheck(search_->damping > 0 && limit > 0, CommOf(search_), PETSC_ERR_ARG_OUTOFRANGE,
             "Line search safecp needs a positive damping and a positive largest step, not %g and %g; see -help",
             static_cast<double>(search_->damping), static_cast<double>(limit));
  const PetscReal cut = compat::LargestLambda(limit, line.DirectionNorm());
  // Whoever damps a method does not want the search to undo it.
  const PetscReal largest = search_->damping < 1 ? PetscMin(cut, search_->damping) : cut;
  // A direction that has to be cut to the largest step is then searched as if it had been that short.
  settings->limits = {PetscMin(smallest * PetscMin(1, cut), largest), largest};
  settings->slopeTolerance = PetscMax(rtol, atol * line.DirectionNorm() / PetscAbsReal(line.OriginSlope()));
  if (PetscIsInfOrNanReal(settings->slopeTolerance)) settings->slopeTolerance = rtol;

  PetscReal ceiling = constants.largestRise * line.OriginResidualNorm();
  if (guidance_) ceiling = PetscMin(ceiling, guidance_->ceiling);
  if (snes->divtol > 0 && snes->rnorm0 > 0) ceiling = PetscMin(ceiling, snes->divtol * snes->rnorm0);
  settings->ceiling = PetscMax(1, ceiling / line.OriginResidualNorm());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SafeCP::Try(SearchLine &line, PetscReal lambda, Trial *trial)
{
  PetscFunctionBegin;
  PetscCall(line.Try(lambda, trial));
  if (guidance_ && compat::FunctionDomainError(search_->snes)) guidance_->leftDomain = true;
  PetscCall(SNESLineSearchSetLambda(search_, lambda));
  PetscCall(SNESLineSearchMonitor(search_));
  if (trial->usable)
    PetscCall(Print("lambda %g, residual norm %g, relative slope %g", static_cast<double>(lambda),
                    static_cast<double>(line.ResidualNorm()), static_cast<double>(trial->slope)));
  else PetscCall(Print("lambda %g gives NaN, Inf or a domain error", static_cast<double>(lambda)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SafeCP::IsSymmetric(SearchLine &line, Trial *trial, bool *symmetric)
{
  const Mat jacobian = search_->snes->jacobian;
  PetscBool known = PETSC_FALSE, declared = PETSC_FALSE;
  bool assembled = false;

  PetscFunctionBegin;
  PetscCall(CanMultiply(jacobian, &assembled));
  if (assembled) {
    PetscCall(MatIsHermitianKnown(jacobian, &known, &declared));
    *symmetric = known && declared;
    if (!*symmetric) PetscCall(line.TestSymmetry(jacobian, symmetric));
    // A saddle point system, as of a fluid at rest, is symmetric too.
    if (*symmetric) PetscCall(line.TestDiagonal(jacobian, symmetric));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (searchesUntilDifferences_ == 0) {
    searchesUntilDifferences_ = constants.searchesPerDifferenceTest;
    PetscCall(line.TestSymmetryByDifferences(&symmetricByDifferences_));
    if (trial->usable) PetscCall(line.Try(trial->lambda, trial));
  }
  --searchesUntilDifferences_;
  *symmetric = symmetricByDifferences_;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Whether the residual looks like the gradient of an energy that falls along -y.
PetscErrorCode SafeCP::HasEnergy(SearchLine &line, Trial *trial, bool *energy)
{
  const PetscReal noise =
      constants.floorUlps * PETSC_MACHINE_EPSILON * line.DirectionNorm() * line.OriginResidualNorm();

  PetscFunctionBegin;
  *energy = false;
  if (line.OriginSlope() <= noise || search_->ops->vinorm || !watchdog_.TrustsEnergy())
    PetscFunctionReturn(PETSC_SUCCESS);
  if (guidance_ && guidance_->symmetric) *energy = *guidance_->symmetric;
  else PetscCall(IsSymmetric(line, trial, energy));
  if (guidance_) guidance_->symmetric = *energy;
  PetscFunctionReturn(PETSC_SUCCESS);
}

template <class Method>
PetscErrorCode SafeCP::Iterate(Method method, SearchLine &line, PetscInt retries, PetscReal ceiling, Trial *trial,
                               bool *found)
{
  PetscFunctionBegin;
  for (;; --retries) {
    // The step is too short to change anything, and so is any shorter one.
    const bool lostInRounding = trial->usable && trial->norm == 1 && trial->slope == 1 && trial->lambda < 1;
    trial->usable = trial->usable && trial->norm <= ceiling;
    const Verdict verdict = method.Judge(*trial);
    *found = verdict.kind == Verdict::Accept;
    if (*found) break;
    if (verdict.kind == Verdict::Fail || lostInRounding || retries <= 0 || OutOfResiduals()) {
      *found = !lostInRounding && Method::DecreasesEnough(*trial);
      break;
    }
    PetscCall(Try(line, verdict.lambda, trial));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A lagged Jacobian may have been symmetric by chance. So a rise of the norm on its account has to
// pass the solver's own test, or the energy is given up.
PetscErrorCode SafeCP::FollowEnergy(SearchLine &line, const Settings &settings, Trial *trial, bool *found, bool *energy)
{
  const PetscReal longest = guidance_ ? PetscMax(guidance_->longest, trial->lambda) : PETSC_MAX_REAL;
  const StepLimits limits{settings.limits.smallest, PetscMin(settings.limits.largest, longest)};
  const CriticalPointSearch method(limits, settings.slopeTolerance, settings.widthTolerance);

  PetscFunctionBegin;
  if (IsReplaceable() && !(trial->usable && trial->norm <= settings.ceiling)) PetscFunctionReturn(PETSC_SUCCESS);
  if (IsWatched()) PetscCall(watchdog_.NoteFork(line.Origin(), line.OriginResidualNorm()));
  PetscCall(Print("looking for the critical point of the energy"));
  PetscCall(Iterate(method, line, settings.retries, settings.ceiling, trial, found));
  if (*found && IsReplaceable() && guidance_->acceptsRise && trial->norm > 1) PetscCall(guidance_->acceptsRise(energy));
  if (guidance_) guidance_->symmetric = guidance_->loweredEnergy = *energy;
  *found &= *energy;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Armijo's condition on the application's objective, as in bt, for a first trial that is too long. For a quadratic
// objective, 1 + 2 (its change) / y.F is (1 - lambda)^2, as the squared norm is for a linear residual.
PetscErrorCode SafeCP::FollowObjective(SearchLine &line, const Settings &settings, Trial *trial, bool *found)
{
  const SNES snes = search_->snes;
  const PetscReal first = trial->lambda, slope = line.OriginSlope();
  PetscErrorCode (*objective)(SNES, Vec, PetscReal *, void *);
  NormBacktracking method(settings.limits, search_->order);
  Verdict verdict{Verdict::Retry, first};
  PetscReal origin, value, lambda = first;

  PetscFunctionBegin;
  PetscCall(SNESGetObjective(snes, &objective, nullptr));
  // Not every PETSc takes a right-hand side into the objective.
  if (!objective || snes->vec_rhs || slope <= 0 || (trial->usable && trial->slope > 0))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(line.Objective(0, &origin));
  const bool resolved = slope > constants.roundingUlps * PETSC_MACHINE_EPSILON * PetscAbsReal(origin);
  for (PetscInt left = settings.retries; resolved && verdict.kind == Verdict::Retry && left >= 0; --left) {
    lambda = verdict.lambda;
    PetscCall(line.Objective(lambda, &value));
    PetscCall(Print("lambda %g, objective %g", static_cast<double>(lambda), static_cast<double>(value)));
    const PetscReal merit = PetscSqrtReal(PetscMax(1 + 2 * (value - origin) / slope, 0));
    verdict = method.Judge({lambda, merit, 0, !PetscIsInfOrNanReal(value)});
  }
  const bool accepted = verdict.kind == Verdict::Accept;
  if (accepted && lambda != first) PetscCall(Try(line, lambda, trial));
  *found = accepted && trial->usable && trial->norm <= settings.ceiling;
  if (!*found) PetscCall(Try(line, first, trial));
  if (guidance_) guidance_->loweredEnergy = *found;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SafeCP::FollowNorm(SearchLine &line, const Settings &settings, Trial *trial, bool *found)
{
  PetscFunctionBegin;
  if (!NormBacktracking::DecreasesEnough(*trial)) {
    PetscCall(Print("no energy; backtracking on the residual norm"));
    if (guidance_) guidance_->refusedFullStep = trial->lambda == 1 && trial->usable && trial->norm <= settings.ceiling;
  }
  const PetscInt retries = IsReplaceable() ? 0 : settings.retries;
  PetscCall(Iterate(NormBacktracking(settings.limits, search_->order), line, retries, PETSC_MAX_REAL, trial, found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SafeCP::Search(SearchLine &line, const Settings &settings, Trial *trial, bool *found)
{
  bool energy = false;

  PetscFunctionBegin;
  const PetscReal first = search_->lambda > 0 ? search_->lambda : search_->damping;
  PetscCall(Try(line, std::clamp(first, settings.limits.smallest, settings.limits.largest), trial));
  const bool decreases = NormBacktracking::DecreasesEnough(*trial);
  const PetscReal enough = guidance_ && guidance_->takesAnyDecrease ? 1 : IsReplaceable() ? constants.clearGain : 0;
  const PetscReal good = PetscMax(settings.slopeTolerance, enough);
  *found = decreases && (trial->norm <= good || PetscAbsReal(trial->slope) <= settings.slopeTolerance);
  if (!*found) PetscCall(FollowObjective(line, settings, trial, found));
  if (*found) PetscFunctionReturn(PETSC_SUCCESS);

  PetscCall(HasEnergy(line, trial, &energy));
  if (energy) PetscCall(FollowEnergy(line, settings, trial, found, &energy));
  else if (!decreases && guidance_ && guidance_->acceptsRise && guidance_->risesWithoutEnergy && trial->usable &&
           trial->norm <= settings.ceiling)
    PetscCall(guidance_->acceptsRise(found));
  if (!energy) watchdog_.NoteNoEnergy();
  if (!energy && !*found) PetscCall(FollowNorm(line, settings, trial, found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SafeCP::Apply()
{
  const SuspendedFPTrap trapsOff;
  const SNES snes = search_->snes;
  SearchLine line(search_, pass_);
  Settings settings{};
  Trial trial{};
  PetscBool changed;
  bool found = false;

  PetscFunctionBegin;
  PetscCall(Cite(Paper::LaggedQuasiNewton));
  if (snes->iter == 0) {
    searchesUntilDifferences_ = 0;
    watchdog_.BeginSolve();
  }
  PetscCall(SNESLineSearchPreCheck(search_, search_->vec_sol, search_->vec_update, &changed));
  PetscCall(line.Open());
  const bool finite = !PetscIsInfOrNanReal(line.DirectionNorm());
  const bool searched = finite && line.DirectionNorm() > 0 && line.OriginResidualNorm() > 0 && !OutOfResiduals();
  if (searched) {
    PetscCall(ReadSettings(line, &settings));
    PetscCall(Search(line, settings, &trial, &found));
    if (found) PetscCall(line.PostCheck(&trial));
  }

  const bool atFloor = !found && line.DirectionNorm() <= PETSC_SQRT_MACHINE_EPSILON * line.XNorm();
  if (Vec fork = searched && !atFloor ? watchdog_.Judge(found && trial.usable, line.ResidualNorm()) : nullptr) {
    PetscCall(Print("the energy leads nowhere; going back, to backtrack from now on"));
    PetscCall(VecCopy(fork, line.Origin()));
    PetscCall(line.Try(0, &trial));
    found = true;
  }

  if (found && trial.usable) {
    PetscCall(Print("accepted lambda %g", static_cast<double>(trial.lambda)));
  } else if (line.OriginResidualNorm() > 0) {
    SNESLineSearchReason reason = SNES_LINESEARCH_FAILED_REDUCT;
    if (!finite || (searched && PetscIsInfOrNanReal(trial.norm))) reason = SNES_LINESEARCH_FAILED_NANORINF;
    if (OutOfResiduals()) {
      reason = SNES_LINESEARCH_FAILED_FUNCTION;
      snes->reason = SNES_DIVERGED_FUNCTION_COUNT;
    }
    PetscCall(SNESLineSearchSetReason(search_, reason));
    PetscCall(Print("found no acceptable step"));
    if (searched && !guidance_) PetscCall(line.ReturnToOrigin());
  }
  // A step that the search has shortened must not pass the solver's step tolerance on that account.
  const PetscReal stepNorm = line.DirectionNorm() * (found ? PetscMax(1, trial.lambda) : 1);
  PetscCall(SNESLineSearchSetNorms(search_, line.XNorm(), line.ResidualNorm(), stepNorm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::safecp
