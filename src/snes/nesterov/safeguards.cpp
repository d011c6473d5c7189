#include "snes/nesterov/algorithm.hpp"

namespace momentum::nesterov
{

void Algorithm::DropMomentum()
{
  it_.Pass().Combine(w_, {});
  k_ = 0;
  z_ = nullptr;
  objective_ = lowestNorm_ = PETSC_MAX_REAL;
}

// Brings alpha, z and the products up to date.
PetscErrorCode Algorithm::Prepare()
{
  PetscFunctionBegin;
  PetscCall(EnsureLike(it_.X(), w_));
  if (k_ < 0) DropMomentum();
  if (alpha_.IsOutdated()) {
    PetscCall(alpha_.Estimate());
    z_ = nullptr;
  }
  if (!z_) PetscCall(Precondition());
  PetscCall(it_.Pass().Reduce());
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Momentum is unstable for complex eigenvalues at any alpha, and the paper's tests may not notice.
void Algorithm::WatchGrowth(Cause *restart)
{
  const bool guarded = alpha_.IsAutomatic() && parameters_.restart != SNES_NESTEROV_RESTART_NONE;
  if (guarded && it_.FNorm() / constants.momentumRise > lowestNorm_) *restart = Cause::ResidualRose;
  lowestNorm_ = *restart != Cause::None ? it_.FNorm() : PetscMin(lowestNorm_, it_.FNorm());
}

PetscErrorCode Algorithm::Propose(Proposal *proposal)
{
  Cause restart = Cause::None;
  Norms norms;
  bool finite = false;

  PetscFunctionBegin;
  PetscCall(Prepare());
  if (PetscIsInfOrNanReal(products_.zz)) {
    DropMomentum();
    *proposal = method_.AfterFailedPreconditioner();
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  const PetscReal alpha = alpha_.Value();
  const bool wasPlain = k_ == 0;
  it_.Save();
  PetscCall(RestartCondition(alpha, &restart));
  WatchGrowth(&restart);
  k_ = restart != Cause::None ? 0 : k_ + 1;
  const PetscReal beta = ScheduledMomentum(parameters_.gamma, k_);
  PetscCall(Step(alpha, beta, &norms, &finite));

  proposal->norms = norms;
  if (!finite || (alpha_.IsAutomatic() && norms.f / constants.blowUp > it_.BestNorm())) {
    PetscCall(Retreat(finite, wasPlain, proposal));
  } else if (norms.y == 0) {
    *proposal = Proposal::Failure(Cause::StepTooSmall, SNES_DIVERGED_LOCAL_MIN);
  } else {
    PetscCall(method_.ProposeStep(norms, alpha, beta, proposal));
    if (restart != Cause::None) PetscCall(method_.NoteRestart(restart, false, proposal));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// After a step that left the domain or blew the residual up.
PetscErrorCode Algorithm::Retreat(bool finite, bool wasPlain, Proposal *proposal)
{
  proposal->fromBest = finite && it_.FNorm() > constants.momentumRise * it_.BestNorm();
  if (proposal->fromBest) {
    retreats_.Note(constants.remedyStall, it_.BestNorm());
    alpha_.Lower();
    alpha_.Invalidate();
  } else if (wasPlain) {
    alpha_.Shorten();
  }
  DropMomentum();
  if (!alpha_.IsExhausted() && !retreats_.HasStalled(constants.remedyStall))
    return method_.NoteRestart(finite ? Cause::ResidualRose : Cause::LeftDomain, true, proposal);
  *proposal = Proposal::Failure(Cause::Stalled, SNES_DIVERGED_LOCAL_MIN);
  return PETSC_SUCCESS;
}

} // namespace momentum::nesterov
