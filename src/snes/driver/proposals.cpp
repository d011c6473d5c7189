// The driver's side towards Newton's path: what it asks of a strategy, which steps it lets stand, and the way back.
#include "snes/driver/driver.hpp"

namespace momentum
{

// Loose solves and long steps save work, but can each cross into the basin of another root. Near a known solution,
// Jacobians are rare and their steps can afford to be Newton's own. A cold start takes care where it is nonlinear.
Demands Driver::NextDemands() const
{
  const bool fresh = jacobian_.Age() == 0;
  if (!FollowsPath() || SolvesWeakly()) return {};
  if (KeepsToPath()) return {fresh ? constants.tightTolerance : 1, 1, fresh};
  const bool nonlinear = s_.isRough || s_.assembledFor == Cause::Nonlinear || s_.assembledFor == Cause::StepFailed;
  // Under an old factorisation, a small linear residual is not a small error.
  return {fresh && (nonlinear || jacobian_.HasOldPC()) ? constants.dampedTolerance : 1, constants.longestStep};
}

PetscErrorCode Driver::Propose(Proposal *proposal)
{
  const bool fresh = jacobian_.Age() == 0;
  bool admitted = true;

  PetscFunctionBegin;
  work.demands = NextDemands();
  PetscCall(s_.strategy->Propose(proposal));
  if (FollowsPath() && fresh && proposal->kind == Proposal::Kind::Step) PetscCall(TryFullStep(proposal));
  // A Krylov solve with a differenced operator gives Newton's step, however old its preconditioner.
  if (!FollowsPath() || (jacobian_.IsDifferenced() && s_.plan.solver != SolveMethod::Apply))
    PetscFunctionReturn(PETSC_SUCCESS);
  if (proposal->kind == Proposal::Kind::Step)
    PetscCall(history_.path.Judge(it_, jacobian_, *proposal, fresh, &admitted));
  if (!admitted)
    *proposal = HasNewtonSteps() ? Proposal::Failure(Cause::Nonlinear) : Proposal::NewJacobian(Cause::Nonlinear);
  s_.goesBack =
      !admitted || (proposal->kind == Proposal::Kind::Retry && !history_.path.IsMinor(it_, proposal->norms.y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Opens a trial of the full step, or judges a step within one.
PetscErrorCode Driver::TryFullStep(Proposal *step)
{
  FullStepTrial &trial = history_.fullStep;

  PetscFunctionBegin;
  if (trial.IsOpen()) {
    if (!trial.Admits(it_.FNorm(), step->norms.f)) *step = Proposal::Failure(Cause::ResidualRose);
  } else if (trial.IsDue(*step)) {
    PetscCall(work.events.Record(event::FullStep{false}));
    PetscCall(trial.Open(it_, step));
    if (!step->norms.Finite()) *step = Proposal::Failure(Cause::LeftDomain);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Driver::GiveUpFullStep()
{
  FullStepTrial &trial = history_.fullStep;

  PetscFunctionBegin;
  trial.Fail();
  PetscCall(work.events.Record(event::FullStep{true}));
  history_.path.Rejoin();
  s_.wish = Cause::Nonlinear;
  s_.isRough = true;
  PetscCall(GoBackTo(trial.ShortStep(), trial.WayToShortStep()));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The way back counts as a step. But the error is measured against the path, so that is cut back to the `way` to x.
PetscErrorCode Driver::GoBackTo(Vec x, PetscReal way)
{
  Norms norms;

  PetscFunctionBegin;
  it_.Save();
  it_.Pass().Copy(x, it_.X());
  it_.Pass().Combine(it_.Y(), {{1, it_.SavedX()}, {-1, it_.X()}});
  PetscCall(it_.Evaluate(&norms));
  jacobian_.NoteMove();
  s_.ownStall.Start(norms.f);
  it_.path_ = way - norms.y;
  PetscCall(norms.Finite() ? Commit(Proposal::Step(norms)) : End(s_.failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
