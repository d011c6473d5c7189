// The driver's side towards the Jacobian: when one is due, and what follows an assembly.
#include "snes/driver/driver.hpp"

namespace momentum
{

Cause Driver::JacobianIsDue() const
{
  const Strategy::Jacobian need = s_.strategy->Describe().jacobian;
  if (!s_.plan.usesJacobian || s_.wish != Cause::None) return s_.wish;
  if (jacobian_.Exists() && jacobian_.IsOverwritten()) return Cause::Overwritten;
  if (jacobian_.UserSetsLag()) return s_.assembledAt < snes_->iter ? Cause::UsersLag : Cause::None;
  if (!jacobian_.Exists()) return Cause::NoneToReuse;
  if (need != Strategy::Jacobian::Lagged && jacobian_.Age() > 0) return Cause::Fallback;
  if (need != Strategy::Jacobian::FreshEntries && !jacobian_.IsReady()) return Cause::Altered;
  if (jacobian_.Age() == 0 || s_.passed) return Cause::None;
  if (history_.equationsChange) return Cause::EquationsChange;
  if (IsNonlinear()) return Cause::Nonlinear;
  if (jacobian_.Age() > s_.plan.longestLag) return Cause::LagReached;
  return s_.plan.adaptive ? work.refresh.Verdict(it_.Target(), KeepsToPath() ? history_.path.Shortcuts() : 0)
                          : Cause::None;
}

bool Driver::MayLag()
{
  return !FollowsPath() || jacobian_.Age() == 0 || history_.attempts.MayLag(s_.steps == 0, snes_->nfuncs);
}

// Where a solve starts near its root, all its Jacobians are of Newton's own iterates, so shortcuts count only if they
// arrive. A cold start has no such path to keep to, and an active set changes the Jacobian without any nonlinearity:
// those give up only shortcuts that have led astray.
PetscErrorCode Driver::Renew(Cause cause, Proposal *proposal)
{
  NewtonPath &path = history_.path;
  const bool givesUp = FollowsPath() && (KeepsToPath() || s_.goesBack);

  PetscFunctionBegin;
  if (givesUp && !path.SolvesWeakly()) history_.attempts.Fail(snes_->nfuncs, work.refresh.Price());
  else history_.attempts.Succeed();
  if (givesUp && path.Shortcuts() > 0) {
    PetscCall(work.events.Record(event::Return{path.Shortcuts()}));
    const PetscReal way = path.WayToLastIterate();
    path.Rejoin();
    s_.wish = cause;
    PetscCall(GoBackTo(path.LastIterate(), way));
  } else if (s_.groups.IsOpen() && s_.assembledAt == snes_->iter) {
    PetscCall(EndIteration()); // each has one Jacobian at most
  } else {
    const bool wasTooOld = jacobian_.Exists() && cause != Cause::SlowSolves;
    PetscCall(Assemble(cause, proposal));
    // Where the old Jacobian has not lasted a solve, one application of a PC is no stand-in for Newton's step.
    if (wasTooOld && jacobian_.Exists() && FollowsPath() && KeepsToPath() && HasNewtonSteps())
      *proposal = Proposal::Failure(cause);
  }
  s_.goesBack = false;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Driver::Assemble(Cause cause, Proposal *proposal)
{
  const bool setUp = Running() && s_.strategy->Describe().jacobian != Strategy::Jacobian::FreshEntries;

  PetscFunctionBegin;
  s_.wish = Cause::None;
  s_.assembledFor = cause;
  s_.assembledAt = snes_->iter;
  if (cause == Cause::UsersLag && !jacobian_.IsScheduled()) {
    if (!jacobian_.Exists()) PetscCall(jacobian_.Inherit(setUp));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(work.events.Record(event::Assembly{cause}));
  // After a rough step the Jacobian has changed too much, and the next search needs a good direction.
  const bool iterates = s_.plan.solver == SolveMethod::Flexible || !HasNewtonSteps();
  PetscCall(jacobian_.Assemble(setUp, settings.keepPreconditioner && FollowsPath() && iterates && !s_.isRough));
  if (jacobian_.Exists() && Running() && FollowsPath()) PetscCall(history_.path.NoteAssembly(it_, jacobian_));
  work.refresh.NoteAssembly();
  s_.strategy->Restart();
  // A Jacobian's routine may update a coefficient of the residual. Now and then one residual shows whether it does.
  const bool checkIsDue = ++history_.assemblies >= history_.nextCheck || history_.equationsChange;
  if (jacobian_.Exists() && checkIsDue && ChecksEquations()) PetscCall(CheckEquations());
  if (jacobian_.Exists() || !Running()) PetscFunctionReturn(PETSC_SUCCESS);
  if (s_.steps == 0) PetscCall(End(SNES_DIVERGED_JACOBIAN_DOMAIN));
  *proposal = Proposal::Failure(Cause::JacobianFailed, SNES_DIVERGED_JACOBIAN_DOMAIN);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// After an assembly. If that has changed the residual, the solve goes on with the new one, even if it had converged.
PetscErrorCode Driver::CheckEquations()
{
  const PetscReal noise = constants.roundingUlps * PETSC_MACHINE_EPSILON * it_.InitialNorm();
  PetscReal change = 0;

  PetscFunctionBegin;
  history_.nextCheck = constants.checkInterval * history_.assemblies;
  PetscCall(it_.EvaluateAgain(&change));
  if (change <= PetscMax(it_.Target(), Running() ? noise : it_.FNorm()))
    PetscFunctionReturn(change > 0 && history_.equationsChange ? it_.AdoptChangedEquations() : PETSC_SUCCESS);
  history_.equationsChange = true;
  s_.passed = snes_->reason = SNES_CONVERGED_ITERATING;
  floor_.Forget();
  PetscCall(it_.AdoptChangedEquations());
  if (PetscIsInfOrNanReal(it_.FNorm())) PetscCall(EndNotFinite());
  else if (snes_->iter >= snes_->max_its) snes_->reason = SNES_DIVERGED_MAX_IT;
  else if (!jacobian_.CanSolve() && s_.strategy->Describe().jacobian != Strategy::Jacobian::FreshEntries) {
    s_.strategy = s_.plan.strategies[s_.stage = 0];
    PetscCall(jacobian_.Inherit(true));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// After a success: the Jacobian at the solution, if the user wants it, or if the equations may depend on it.
PetscErrorCode Driver::Conclude()
{
  const bool unchecked = history_.equationsChange || (history_.assemblies == 1 && jacobian_.Age() > 1);
  const bool isCurrent = jacobian_.IsReady() && jacobian_.Age() == 0;
  Proposal ignored;

  PetscFunctionBegin;
  if (snes_->reason < 0 || isCurrent || !(settings.finalJacobian || (unchecked && ChecksEquations())))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(it_.Restore());
  PetscCall(Assemble(Cause::AtSolution, &ignored));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
