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
constexpr int fruitlessClimbs = 8;

class Classic
{
public:
  Classic(AcceleratedMethod &method, const Parameters &parameters)
      : method_(method), it_(method.it), alpha_(method.alpha), parameters_(parameters)
  {
  }

  PetscErrorCode Iterate(const Goal &goal)
  {
    PetscFunctionBegin;
    PetscCall(EnsureLike(it_.X(), method_.work));
    alpha_.Start(stabilityTarget);
    while (Active() && it_.FNorm() >= goal.norm && it_.Snes()->iter < goal.step) {
      bool changed = false;
      PetscCall(method_.BeginStep(&changed));
      const PetscInt step = it_.Snes()->iter;
      while (Active() && it_.Snes()->iter == step) PetscCall(TryStep());
    }
    PetscFunctionReturn(PETSC_SUCCESS);
  }

private:
  bool Active() const { return it_.Running() && !stuck_; }

  struct Trial {
    Iteration::Norms norms;
    PetscReal failedPreconditioner; // counts of entries that were not finite
    PetscReal badResidual, badDirection;
    bool Finite() const { return norms.Finite() && badResidual + badDirection == 0; }
  };

  // Equations 21a and 21b, with X() = u_k and Y() = u_k-1 - u_k. One reduction, at the end.
  PetscErrorCode Step(PetscReal alpha, PetscReal beta, Trial *trial)
  {
    FusedPass &pass = it_.Pass();
    Vec u = it_.X(), v = it_.X(), y = it_.Y(), z;

    PetscFunctionBegin;
    PetscCall(method_.M.Apply(it_.F(), &z));
    it_.Save();
    if (z != it_.F()) pass.Sanitize(z, &trial->failedPreconditioner);
    pass.Combine(v, {{1, u}, {-beta, y}, {-alpha * (1 + beta), z}});
    PetscCall(it_.Evaluate());

    pass.Sanitize(it_.F(), &trial->badResidual);
    PetscCall(method_.M.Apply(it_.F(), &z));
    if (z != it_.F()) pass.Sanitize(z, &trial->badDirection);
    pass.Combine(u, {{1, v}, {-alpha, z}});
    pass.Combine(y, {{1, it_.SavedX()}, {-1, u}});
    PetscCall(it_.Evaluate(&trial->norms));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  PetscReal Momentum() const
  {
    if (parameters_.Momentum() == SNES_ARDM_MOMENTUM_SCHEDULE) return ScheduledMomentum(parameters_.Gamma(), k_);
    if (climbing_) return k_ == 0 ? 0 : 1 / ratio_;
    return k_ == 0 ? 0 : ratio_; // equation 20
  }

  PetscErrorCode TryStep()
  {
    Trial trial{};

    PetscFunctionBegin;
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
      PetscCall(Restart(trial, bounded));
    }
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  // Line 7 of the algorithm.
  PetscErrorCode Restart(const Trial &trial, bool bounded)
  {
    const bool wasPlain = k_ == 0 || climbing_;
    bool refreshed = false;

    PetscFunctionBegin;
    k_ = 0;
    ++method_.restarts;
    PetscCall(method_.monitor.Print(method_.Object(), "restart: %s",
                                    trial.Finite() ? "the residual rose" : "the step left the domain"));
    PetscCall(it_.Reject(trial.norms.y));
    if (it_.Running()) PetscCall(method_.M.AfterRestart(true, &refreshed));
    if (refreshed) alpha_.Invalidate();
    else if (wasPlain && it_.Running()) PetscCall(RescuePlainStep(bounded));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  // The paper would repeat this step for ever. Either alpha is too large, or J is far enough from normal that the
  // residual must rise before it falls, whatever alpha is; a shorter step tells which.
  PetscErrorCode RescuePlainStep(bool bounded)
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

  AcceleratedMethod &method_;
  Iteration &it_;
  StepSize &alpha_;
  const Parameters &parameters_;
  PetscInt k_ = 0;
  PetscReal ratio_ = 0;
  bool climbing_ = false, shortened_ = false, stuck_ = false;
  int failedClimbs_ = 0;
  PetscReal climbStart_ = 0;
};

} // namespace

PetscErrorCode IterateClassic(AcceleratedMethod &method, const Parameters &parameters, const Goal &goal)
{
  return Classic(method, parameters).Iterate(goal);
}

} // namespace momentum::ardm
