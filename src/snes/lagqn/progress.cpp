#include "snes/lagqn/progress.hpp"

#include "snes/lagqn/inner_solver.hpp"

#include <algorithm>

namespace momentum::lagqn
{
namespace
{

constexpr PetscReal slowRate = 0.5;
constexpr PetscReal slowRateIfCheap = 0.15;
constexpr PetscReal briskRate = 0.2;
constexpr PetscReal finishingSteps = 2;     // fewer than a new Jacobian can save
constexpr PetscInt fewLinearIterations = 3; // with more, a step is no longer cheap beside an assembly

constexpr PetscInt setbacksBeforeCare = 2;
constexpr PetscReal carefulTolerance = 0.01;
constexpr PetscReal gainAfterSetbacks = 0.1;

constexpr PetscReal stalledRate = 0.95;
constexpr PetscInt stepsToStall = 2;
constexpr PetscReal escapeRise = 4;
constexpr PetscReal realGain = 0.5;
constexpr PetscInt patience = 40; // steps without a real gain
constexpr PetscInt patienceAtLastCall = 10;
constexpr PetscInt newtonsSteps = 50; // PETSc's default limit

} // namespace

void Progress::Drought::Note(PetscReal norm, PetscReal gain, bool event)
{
  if (norm <= gain * record) *this = {norm, 0};
  else if (event) ++count;
}

void Progress::Start(PetscReal norm, PetscReal target, PetscInt maxSteps)
{
  *this = Progress();
  norm_ = steps_.record = setbacks_.record = norm;
  target_ = target;
  stepsLeft_ = maxSteps;
  lastCall_ = std::min(newtonsSteps + 1, maxSteps / 3 * 2);
}

void Progress::NoteStep(const Step &step)
{
  const PetscReal rate = step.after / step.before;
  rates_[1] = std::exchange(rates_[0], rate);
  if (step.current) freshRate_ = rate;
  norm_ = step.after;
  linearIterations_ = step.linearIterations;
  --stepsLeft_;
  ++stepsWithJacobian_;
  if (rate <= stalledRate) stalledSteps_ = 0;
  else if (step.current) ++stalledSteps_;
  steps_.Note(norm_, realGain, true);
  // A preconditioner that needs a single iteration is too good to be the cause.
  setbacks_.Note(norm_, gainAfterSetbacks, rate > 1 && step.linearIterations > 1);
}

void Progress::Enter(Stage stage)
{
  stage_ = stage;
  stallNorm_ = norm_;
  stalledSteps_ = 0;
}

Progress::Stage Progress::DueStage() const
{
  if (stage_ == Stage::Newton || steps_.count >= (stepsLeft_ == lastCall_ ? patienceAtLastCall : patience))
    return Stage::Newton;
  if (stage_ == Stage::Escape) return norm_ <= realGain * stallNorm_ ? Stage::Descent : Stage::Escape;
  return stalledSteps_ >= stepsToStall ? Stage::Escape : Stage::Descent;
}

PetscReal Progress::RecentRate() const
{
  return stepsWithJacobian_ >= 2 ? PetscSqrtReal(rates_[0] * rates_[1]) : rates_[0];
}

// To reach the target, with a step to spare, before the iteration limit.
PetscReal Progress::RequiredRate() const
{
  if (target_ <= 0 || target_ >= norm_) return 1;
  return PetscPowReal(target_ / norm_, 1 / static_cast<PetscReal>(std::max<PetscInt>(stepsLeft_ - 1, 1)));
}

// Far from the solution even Newton's steps are slow, and lagged ones that gain half as much are the better bargain.
bool Progress::KeepsUpWithFreshStep() const
{
  return freshRate_ < 1 && RecentRate() < stalledRate &&
         (stepsWithJacobian_ == 1 || rates_[0] < PetscSqrtReal(freshRate_));
}

const char *Progress::RefreshCause(bool cheap) const
{
  if (stage_ == Stage::Newton) return "Newton's method";
  if (stepsWithJacobian_ == 0) return nullptr;
  const PetscReal rate = RecentRate();
  if (RequiredRate() < PetscMin(rate, slowRate)) return "few iterations left";
  if (norm_ * PetscPowReal(rate, finishingSteps) <= target_) return nullptr;
  const bool cheapSteps = linearIterations_ <= fewLinearIterations;
  // After a long linear solve, a rate near its tolerance is not the Jacobian's fault.
  if (cheap && cheapSteps) return rate > slowRateIfCheap ? "cheap to assemble" : nullptr;
  return rate <= slowRate || (cheapSteps && KeepsUpWithFreshStep()) ? nullptr : "slow progress";
}

bool Progress::EndedBriskly() const
{
  return rates_[0] <= briskRate;
}

// A norm that keeps rising again is the mark of soft modes, which a loose solve leaves unresolved.
PetscReal Progress::InnerTolerance() const
{
  if (stage_ == Stage::Newton) return InnerSolver::newtonTolerance;
  const PetscReal loosest = setbacks_.count >= setbacksBeforeCare ? carefulTolerance : InnerSolver::looseTolerance;
  return std::clamp(PetscSqr(RequiredRate()), InnerSolver::newtonTolerance, loosest);
}

PetscReal Progress::ToleratedNorm() const
{
  return stage_ == Stage::Escape ? escapeRise * norm_ : 0;
}

} // namespace momentum::lagqn
