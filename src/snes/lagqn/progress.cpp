#include "snes/lagqn/progress.hpp"

#include "snes/lagqn/inner_solver.hpp"

#include <algorithm>

namespace momentum::lagqn
{
namespace
{

// Rates are ratios of successive residual norms.
constexpr PetscReal slowRate = 0.5;
constexpr PetscReal slowFirstRate = 0.5;
constexpr PetscReal finishingSteps = 2;
constexpr PetscReal stalledRate = 0.95;
constexpr PetscReal stalledSteps = 2;
constexpr PetscReal escapeRise = 4;
constexpr PetscReal realGain = 0.5;
constexpr PetscReal patience = 40;

} // namespace

void Progress::Start(PetscReal norm, PetscReal target, PetscInt maxSteps)
{
  *this = Progress();
  norm_ = record_ = norm;
  target_ = target;
  stepsLeft_ = maxSteps;
}

void Progress::NoteAssembly()
{
  stepsWithJacobian_ = 0;
}

void Progress::NoteStep(PetscReal before, PetscReal after, bool current)
{
  rates_[1] = rates_[0];
  rates_[0] = after / before;
  norm_ = after;
  --stepsLeft_;
  ++stepsWithJacobian_;
  if (rates_[0] <= stalledRate) slowSteps_ = 0;
  else if (current) ++slowSteps_;
  ++stepsWithoutGain_;
  if (after <= realGain * record_) {
    record_ = after;
    stepsWithoutGain_ = 0;
  }
}

void Progress::Enter(Stage stage)
{
  stage_ = stage;
  stallNorm_ = norm_;
  slowSteps_ = 0;
}

Progress::Stage Progress::DueStage() const
{
  if (stage_ == Stage::Newton || stepsWithoutGain_ >= patience) return Stage::Newton;
  if (stage_ == Stage::Escape) return norm_ <= realGain * stallNorm_ ? Stage::Descent : Stage::Escape;
  return slowSteps_ >= stalledSteps ? Stage::Escape : Stage::Descent;
}

PetscReal Progress::RecentRate() const
{
  return stepsWithJacobian_ >= 2 ? PetscSqrtReal(rates_[0] * rates_[1]) : rates_[0];
}

// To reach the target in the steps that the iteration limit leaves.
PetscReal Progress::RequiredRate() const
{
  if (target_ <= 0 || target_ >= norm_) return 1;
  return PetscPowReal(target_ / norm_, 1 / static_cast<PetscReal>(std::max<PetscInt>(stepsLeft_ - 1, 1)));
}

const char *Progress::RefreshCause() const
{
  if (stage_ == Stage::Newton) return "Newton's method";
  if (stepsWithJacobian_ == 0) return nullptr;
  const PetscReal rate = RecentRate();
  if (rate > RequiredRate() && RequiredRate() < slowRate) return "few iterations left";
  if (norm_ * PetscPowReal(rate, finishingSteps) <= target_) return nullptr;
  return rate > (stepsWithJacobian_ == 1 ? slowFirstRate : slowRate) ? "slow progress" : nullptr;
}

PetscReal Progress::InnerTolerance() const
{
  if (stage_ == Stage::Newton) return InnerSolver::newtonTolerance;
  const PetscReal required = RequiredRate();
  return std::clamp(required * required, InnerSolver::newtonTolerance, InnerSolver::looseTolerance);
}

PetscReal Progress::ToleratedNorm() const
{
  return stage_ == Stage::Escape ? escapeRise * norm_ : 0;
}

} // namespace momentum::lagqn
