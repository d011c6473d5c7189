#include "snes/ardm/classic.hpp"

namespace momentum::ardm
{
namespace
{

// The scheme is stable for alpha L < 3/2, and the estimate of L is from below.
constexpr PetscReal stabilityTarget = 1.2;
// How far above the best residual a run of rising steps may climb, and how often in vain.
constexpr PetscReal climbLimit = 100;
constexpr PetscReal steepClimb = 1.01;
// The share of the way that must lie behind the last assembly for a failed step to be blamed on it.
constexpr PetscReal minimumDrift = 0.05;
constexpr int fruitlessClimbs = 8;

} // namespace

Classic::Classic(AcceleratedMethod &method, const Parameters &parameters)
    : method_(method), it_(method.it), alpha_(method.alpha), parameters_(parameters)
{
  alpha_.Start(stabilityTarget);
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

PetscReal Classic::Momentum() const
{
  if (parameters_.Momentum() == SNES_ARDM_MOMENTUM_SCHEDULE) return ScheduledMomentum(parameters_.Gamma(), k_);
  if (climbing_) return k_ == 0 ? 0 : 1 / ratio_;
  return k_ == 0 ? 0 : ratio_; // equation 20
}

PetscErrorCode Classic::TryStep()
{
  Attempt trial{};

  PetscFunctionBegin;
  if (stuck_) {
    PetscCall(it_.GiveUp(SNES_DIVERGED_LOCAL_MIN));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(EnsureLike(it_.X(), method_.work));
  if (alpha_.IsOutdated()) PetscCall(alpha_.Estimate(method_.work));
  const PetscReal beta = Momentum();
  PetscCall(Step(alpha_.Value(), beta, &trial));
  const bool descends = trial.Finite() && trial.norms.f <= it_.FNorm();
  const bool bounded = trial.Finite() && trial.norms.f <= climbLimit * it_.BestNorm();
  if (trial.failedPreconditioner > 0) {
    k_ = 0;
    PetscCall(method_.RecoverFromFailedPreconditioner());
  } else if (trial.Finite() && trial.norms.y == 0) {
    stuck_ = true;
    PetscCall(it_.Restore());
  } else if (descends || (trial.Finite() && !parameters_.restart) || (climbing_ && bounded)) {
    ratio_ = trial.norms.f / it_.FNorm();
    if (descends) climbing_ = shortened_ = false;
    // A slow climb needs momentum as much as a slow descent; a fast one may be caused by it.
    k_ = climbing_ && ratio_ > steepClimb ? 0 : k_ + 1;
    PetscCall(method_.Accept(trial.norms, alpha_.Value(), beta));
  } else {
    PetscCall(TakeBack(trial, bounded));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Line 7 of the algorithm.
PetscErrorCode Classic::TakeBack(const Attempt &trial, bool bounded)
{
  const bool wasPlain = k_ == 0 || climbing_;
  bool refreshes = false;

  PetscFunctionBegin;
  k_ = 0;
  PetscCall(method_.NoteRestart(trial.Finite() ? "the residual rose" : "the step left the domain",
                                wasPlain || it_.Path() - pathAtAssembly_ > minimumDrift * it_.Path(), &refreshes));
  PetscCall(it_.Reject(trial.norms.y));
  if (wasPlain && !refreshes && it_.Running()) PetscCall(RescuePlainStep(bounded));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The paper would repeat this step for ever. Either alpha is too large, or J is far enough from normal that the
// residual must rise before it falls, whatever alpha is; a shorter step tells which.
PetscErrorCode Classic::RescuePlainStep(bool bounded)
{
  PetscFunctionBegin;
  if (climbing_) {
    climbing_ = false;
    failedClimbs_ = it_.BestNorm() < 0.9 * climbStart_ ? 1 : failedClimbs_ + 1;
    climbStart_ = it_.BestNorm();
    alpha_.Lower();
    alpha_.Shorten();
    PetscCall(it_.ReturnToBest());
  } else if (!alpha_.IsFresh()) {
    PetscCall(alpha_.Estimate(method_.work));
  } else if (bounded && shortened_) {
    alpha_.UndoShortening();
    shortened_ = false;
    climbing_ = true;
  } else {
    shortened_ = bounded;
    alpha_.Shorten();
  }
  stuck_ = alpha_.IsExhausted() || failedClimbs_ > fruitlessClimbs;
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::ardm
