// The driver's side towards the SNES: the count of iterations, the monitors, the convergence test and the reason.
#include "petsc/collective.hpp"
#include "snes/driver/driver.hpp"
#include "snes/driver/stopping.hpp"

#include <algorithm>

namespace momentum
{

// The one place where a trial point becomes the next iterate.
PetscErrorCode Driver::Commit(const Proposal &step, bool atFloor)
{
  const bool suspect = !s_.passed && SuggestsFloor(it_.FNorm(), step.norms, Tolerances::Of(it_));

  PetscFunctionBegin;
  PetscCall(it_.Adopt(step.norms));
  it_.path_ += step.norms.y;
  floor_.Note(step.norms);
  ++s_.steps;
  if (suspect && !atFloor) PetscCall(floor_.IsReached(it_, false, &atFloor));
  s_.errorBound = step.errorBound;
  if (work.groupsSteps) {
    PetscCall(EnsureLike(it_.X(), groupStep_));
    it_.Pass().Combine(groupStep_, {{s_.groups.IsOpen() ? PetscReal(1) : 0, groupStep_}, {1, it_.Y()}});
    const bool complete = s_.groups.Add(step.norms.f, snes_->max_its - snes_->iter);
    if (!complete && !atFloor && !s_.passed && Running() && !it_.IsOutOfResiduals()) PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(EndIteration(atFloor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// An application with its own test, or with a limit that is low or in its source, was written for Newton's few long
// steps. A tolerance that is out of reach shows a caller who is after so many steps instead.
bool Driver::GroupsSteps(const Plan &plan) const
{
  if (settings.iterations != SNES_MOMENTUM_ITERATIONS_AUTO)
    return settings.iterations == SNES_MOMENTUM_ITERATIONS_NEWTON && it_.IsTested();
  const bool isLow = snes_->max_its <= stockLimits.iterations && snes_->rtol > PETSC_MACHINE_EPSILON;
  const bool limitIsNewtons = (settings.limitSetInCode || isLow) && IsWholeSolve();
  return plan.isRescued && !jacobian_.UserSetsLag() && it_.IsTested() &&
         (snes_->ops->converged != SNESConvergedDefault || limitIsNewtons);
}

// The application sees the sum of a group's steps, and the method goes on from its last one.
PetscErrorCode Driver::EndIteration(bool atFloor)
{
  const bool grouped = s_.groups.IsOpen() && !atFloor;
  const PetscReal lastStep = snes_->ynorm;

  PetscFunctionBegin;
  ++snes_->iter;
  s_.groups.Close(it_.FNorm());
  if (grouped) PetscCall(it_.Norm(groupStep_, &snes_->ynorm));
  if (grouped) PetscCall(VecSwap(groupStep_, it_.Y()));
  PetscCall(Report(atFloor));
  if (!grouped || !Running()) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecSwap(groupStep_, it_.Y()));
  snes_->ynorm = lastStep;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Driver::Report(bool atFloor)
{
  const PetscInt linearIterations = snes_->linear_its - std::exchange(s_.reportedLinearIterations, snes_->linear_its);

  PetscFunctionBegin;
  PetscCall(SNESLogConvergenceHistory(snes_, it_.FNorm(), linearIterations));
  if (compat::monitorsRunBeforeTest) PetscCall(SNESMonitor(snes_, snes_->iter, it_.FNorm()));
  if (Running()) PetscCall(Test(atFloor));
  if (!compat::monitorsRunBeforeTest) PetscCall(SNESMonitor(snes_, snes_->iter, it_.FNorm()));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Driver::Test(bool atFloor)
{
  const bool tested = snes_->normschedule == SNES_NORM_ALWAYS, atLimit = snes_->iter >= snes_->max_its;
  SNESConvergedReason &reason = snes_->reason;
  bool confirmed = true;

  PetscFunctionBegin;
  if (s_.passed) PetscFunctionReturn(atLimit ? End(s_.passed) : PETSC_SUCCESS);
  if (tested)
    PetscCall(snes_->ops->converged(snes_, snes_->iter, it_.XNorm(), snes_->ynorm, it_.FNorm(), &reason, snes_->cnvP));
  // A small step proves nothing above the floor. And the way out of a local minimum can be steep, so that only a
  // limit which the user chose holds on it.
  const bool smallStep = reason == SNES_CONVERGED_SNORM_RELATIVE && snes_->ynorm < snes_->stol * it_.XNorm();
  const bool steep = reason == SNES_DIVERGED_DTOL && snes_->divtol == constants.largestRise;
  if ((smallStep && !atFloor) || (steep && s_.strategy->Describe().isRescue)) reason = SNES_CONVERGED_ITERATING;
  if (Running() && atLimit) reason = tested ? SNES_DIVERGED_MAX_IT : SNES_CONVERGED_ITS;

  if (!atLimit) PetscCall(IsConfirmed(&confirmed));
  if (confirmed) PetscFunctionReturn(PETSC_SUCCESS);
  s_.passed = std::exchange(reason, SNES_CONVERGED_ITERATING);
  PetscCall(HandOver(*s_.plan.refinement, Cause::Unconfirmed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Whether the error agrees with the test's verdict. P^-1 F estimates it, unless the last step has.
PetscErrorCode Driver::IsConfirmed(bool *confirmed)
{
  const bool relative =
      snes_->reason == SNES_CONVERGED_FNORM_RELATIVE || snes_->reason == SNES_CONVERGED_SNORM_RELATIVE;
  const bool applicationDecides = snes_->ops->converged != SNESConvergedDefault ||
                                  (snes_->linesearch && HasType(snes_->linesearch, SNESLINESEARCHSHELL));
  const auto confirms = [&](PetscReal size) {
    return ConfirmsNorm(size, it_.Path(), it_.XNorm(), Tolerances::Of(it_));
  };
  PetscReal error;
  Vec estimate;

  PetscFunctionBegin;
  *confirmed = !relative || applicationDecides || !settings.confirm || !s_.plan.usesJacobian || it_.FNorm() == 0 ||
               HasType(jacobian_.solver.Preconditioner(), PCNONE) ||
               !(jacobian_.CanSolve() || jacobian_.CanBeRefined());
  if (*confirmed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(it_.Scratch(&estimate));
  // A detour, as by a poor prediction, must not make the error look small.
  if (s_.watchesNewton && s_.steps > 1) {
    it_.Pass().Combine(estimate, {{1, it_.X()}, {-1, initialGuess_}});
    PetscCall(it_.Norm(estimate, &it_.path_));
  }
  *confirmed = confirms(s_.errorBound);
  if (*confirmed || !jacobian_.CanSolve()) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(jacobian_.Precondition(it_.F(), estimate));
  PetscCall(it_.Norm(estimate, &error));
  *confirmed = confirms(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// No strategy can do more. That is a success if the norm has passed the test before, or is at the rounding floor.
PetscErrorCode Driver::End(SNESConvergedReason reason)
{
  bool atFloor = false, outsideDomain = false;

  PetscFunctionBegin;
  if (s_.passed) {
    PetscCall(it_.Restore());
    // At the rounding floor of the heavy rows, the norm is noise.
    if (it_.FNorm() > PetscMax(it_.Target(), it_.BestNorm())) PetscCall(floor_.IsReached(it_, true, &atFloor));
    if (it_.FNorm() > it_.Target() && !atFloor) PetscCall(it_.ReturnToBest());
    snes_->reason = it_.FNorm() <= it_.Target() ? SNES_CONVERGED_FNORM_RELATIVE : SNES_CONVERGED_SNORM_RELATIVE;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(it_.Restore());
  if (s_.groups.IsOpen()) PetscCall(EndIteration());
  if (!Running() || s_.passed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ReturnToBest());
  if (Running() && !it_.IsOutOfResiduals()) PetscCall(floor_.IsReached(it_, true, &atFloor));
  if (atFloor) {
    // A null step lets the convergence test see an iterate that cannot be improved.
    PetscCall(VecZeroEntries(it_.Y()));
    PetscCall(Commit(Proposal::Step({it_.FNorm(), it_.XNorm(), 0}), true));
  }
  if (!Running() || s_.passed) PetscFunctionReturn(PETSC_SUCCESS);
  if (reason == SNES_DIVERGED_LINE_SEARCH || reason == SNES_DIVERGED_LOCAL_MIN)
    PetscCall(it_.HasLeftDomain(&outsideDomain));
  if (outsideDomain) reason = SNES_DIVERGED_FUNCTION_DOMAIN;
  // A smoother that is handed a solved problem has done its work.
  snes_->reason = atFloor && !it_.IsTested() ? SNES_CONVERGED_ITS : reason;
  snes_->numFailures += snes_->reason == SNES_DIVERGED_LINE_SEARCH;
  snes_->numLinearSolveFailures += snes_->reason == SNES_DIVERGED_LINEAR_SOLVE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Driver::EndNotFinite()
{
  bool outsideDomain = false;

  PetscFunctionBegin;
  PetscCall(OnAnyRank(CommOf(snes_), compat::FunctionDomainError(snes_), &outsideDomain));
  if (s_.passed) PetscCall(End(s_.passed));
  else snes_->reason = outsideDomain ? SNES_DIVERGED_FUNCTION_DOMAIN : compat::divergedNotFinite;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Driver::Count(PetscInt residuals, PetscInt linearIterations)
{
  const EventCounts &events = work.events.thisSolve;
  Totals solve;

  solve.counts[SNES_MOMENTUM_COUNT_SOLVES] = 1;
  solve.counts[SNES_MOMENTUM_COUNT_FAILURES] = snes_->reason < 0;
  solve.counts[SNES_MOMENTUM_COUNT_ITERATIONS] = snes_->iter;
  solve.counts[SNES_MOMENTUM_COUNT_RESIDUALS] = residuals;
  solve.counts[SNES_MOMENTUM_COUNT_LINEAR_ITERATIONS] = linearIterations;
  solve.counts[SNES_MOMENTUM_COUNT_JACOBIANS] = events.Of<event::Assembly>();
  solve.counts[SNES_MOMENTUM_COUNT_PREDICTIONS] = events.predictionsTaken;
  solve.counts[SNES_MOMENTUM_COUNT_RESCUES] = s_.hasRestarted && s_.watchesNewton;
  std::copy(events.assemblies.begin(), events.assemblies.end(), solve.assemblies.begin());
  solve.steps = s_.steps;
  solve.setUpsSaved = events.setUpsSaved;
  solve.seconds = it_.clock.Take();
  if (IsAdaptive() && settings.assemblyCost == PETSC_DECIDE) solve.assumedCost = work.refresh.Cost();
  totals += solve;
  return settings.summary ? summary.Add(snes_, solve) : PETSC_SUCCESS;
}

PetscErrorCode Driver::View(PetscViewer viewer, const Plan &plan, PetscReal tolerance) const
{
  const PetscReal given = settings.assemblyCost;

  PetscFunctionBegin;
  if (plan.predicts) PetscCall(PetscViewerASCIIPrintf(viewer, "  memory: %" PetscInt_FMT " solves\n", settings.memory));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  iterations: %s, so %s\n", iterationsOption.Name(settings.iterations),
                                   GroupsSteps(plan) ? "groups of steps like Newton's" : "single steps"));
  if (!plan.usesJacobian) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(jacobian_.solver.View(plan.solver, tolerance, viewer));
  if (plan.adaptive)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  assembly cost: %.3g steps, %s\n",
                                     static_cast<double>(given >= 0 ? given : work.refresh.Cost()),
                                     given >= 0              ? "given"
                                     : given == PETSC_DECIDE ? "from counts"
                                                             : "timed"));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  rescue: %s; persistence: %s; confirmation: %s\n",
                                   plan.isRescued && settings.rescue ? "on" : "off",
                                   persistenceOption.Name(settings.persistence), settings.confirm ? "on" : "off"));
  if (plan.isRescued)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  the preconditioner is %s\n",
                                     settings.keepPreconditioner ? "kept over assemblies where that pays"
                                                                 : "renewed with each Jacobian"));
  if (settings.finalJacobian)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  the Jacobian is assembled at the solution\n"));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  Jacobians assembled in the last solve: %" PetscInt_FMT "\n",
                                   work.events.thisSolve.Of<event::Assembly>()));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
