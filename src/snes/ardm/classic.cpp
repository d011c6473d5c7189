#include "snes/ardm/classic.hpp"

namespace momentum::ardm
{

// Equation 12 or 20.
PetscReal Classic::Momentum() const
{
  if (parameters_.Momentum() == SNES_ARDM_MOMENTUM_SCHEDULE) return ScheduledMomentum(parameters_.Gamma(), k_);
  return k_ == 0 ? 0 : ratio_;
}

// Equations 21a and 21b, with X() = u_k and Y() = u_k-1 - u_k. One reduction, at the end.
PetscErrorCode Classic::Step(PetscReal alpha, PetscReal beta, Attempt *trial)
{
  FusedPass &pass = it_.Pass();
  Vec u = it_.X(), v = it_.X(), y = it_.Y(), z;

  PetscFunctionBegin;
  PetscCall(method_.M.Apply(it_.F(), &z));
  it_.Save();
  if (z != it_.F()) pass.Sanitize(z, &trial->failedPreconditioner);
  pass.Combine(v, {{1, u}, {-beta, y}, {-alpha * (1 + beta), z}});
  PetscCall(it_.Confine());
  PetscCall(it_.Evaluate());

  pass.Sanitize(it_.F(), &trial->badResidual);
  PetscCall(method_.M.Apply(it_.F(), &z));
  if (z != it_.F()) pass.Sanitize(z, &trial->badDirection);
  pass.Combine(u, {{1, v}, {-alpha, z}});
  PetscCall(it_.FinishTrialPoint());
  PetscCall(it_.Evaluate(&trial->norms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Classic::Propose(Proposal *proposal)
{
  const PetscReal beta = Momentum();
  Attempt trial;

  PetscFunctionBegin;
  if (alpha_.IsOutdated()) PetscCall(alpha_.Estimate());
  PetscCall(Step(alpha_.Value(), beta, &trial));
  // Lines 6 to 9.
  if (trial.Finite() && trial.norms.y > 0 && (trial.norms.f <= it_.FNorm() || !parameters_.restart)) {
    ++k_;
    ratio_ = trial.norms.f / it_.FNorm();
    if (ratio_ <= 1) climbing_ = shortened_ = false;
    PetscCall(method_.ProposeStep(trial.norms, alpha_.Value(), beta, proposal));
  } else {
    PetscCall(JudgeFailedDescent(trial, beta, proposal));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::ardm
