#include "snes/ardm/classic.hpp"

namespace momentum::ardm
{

// The paper restarts, with k = 0.
PetscErrorCode Classic::JudgeFailedDescent(const Attempt &trial, PetscReal beta, Proposal *proposal)
{
  const bool bounded = trial.Finite() && trial.norms.f <= constants.climbLimit * it_.BestNorm();
  const PetscInt k = std::exchange(k_, 0);

  PetscFunctionBegin;
  if (trial.failedPreconditioner > 0) {
    *proposal = method_.AfterFailedPreconditioner();
  } else if (trial.Finite() && trial.norms.y == 0) {
    *proposal = Proposal::Failure(Cause::StepTooSmall, SNES_DIVERGED_LOCAL_MIN);
  } else if (climbing_ && bounded) {
    // A slow climb needs momentum as much as a slow descent; a fast one may be caused by it.
    ratio_ = it_.FNorm() / trial.norms.f;
    if (ratio_ * (1 + constants.settled) >= 1) k_ = k + 1;
    PetscCall(method_.ProposeStep(trial.norms, alpha_.Value(), beta, proposal));
  } else {
    const bool wasPlain = k == 0 || climbing_;
    const bool hasDrifted = it_.Path() - pathAtAssembly_ > constants.drift * it_.Path();
    proposal->norms = trial.norms;
    PetscCall(method_.NoteRestart(trial.Finite() ? Cause::ResidualRose : Cause::LeftDomain, wasPlain || hasDrifted,
                                  proposal));
    if (wasPlain && proposal->cause == Cause::None) PetscCall(MendPlainStep(bounded, proposal));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The paper would repeat this step for ever. Either alpha is too large, or J is far enough from normal that the
// residual must rise before it falls, whatever alpha is; a shorter step tells which.
PetscErrorCode Classic::MendPlainStep(bool bounded, Proposal *proposal)
{
  PetscFunctionBegin;
  if (std::exchange(climbing_, false)) {
    climbs_.Note(constants.remedyStall, it_.BestNorm());
    alpha_.Lower();
    alpha_.Shorten();
    proposal->fromBest = true;
  } else if (!alpha_.IsFresh()) {
    PetscCall(it_.Restore());
    PetscCall(alpha_.Estimate());
  } else if (bounded && std::exchange(shortened_, false)) {
    alpha_.UndoShortening();
    climbing_ = true;
  } else {
    shortened_ = bounded;
    alpha_.Shorten();
  }
  if (alpha_.IsExhausted() || climbs_.HasStalled(constants.remedyStall))
    *proposal = Proposal::Failure(Cause::Stalled, SNES_DIVERGED_LOCAL_MIN);
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::ardm
