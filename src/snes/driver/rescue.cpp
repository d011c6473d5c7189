#include "snes/driver/rescue.hpp"

#include "petsc/override.hpp"

#include <algorithm>

namespace momentum
{
namespace
{

// A stall: so many steps in a row with a new Jacobian that leave this much of the norm, or so many without halving it.
constexpr int stepsToStall = 3;
constexpr PetscReal stalledRate = 0.95, longestDrought = 15;
// In a drought, a step that lowers an energy counts less.
constexpr PetscReal energyStepWeight = 0.25;

constexpr PetscReal nearlyWhole = 0.5;

// Sigma is steered towards an error, and a step with more than the largest is taken again with four times the sigma.
constexpr PetscReal firstSigma = 0.1, targetError = 0.3, largestError = 2;
// Longer steps damp an oscillating flow, so the target grows during a drought.
constexpr PetscReal targetGrowth = 0.015, boldestTarget = 1.2;
constexpr PetscReal fastRate = 0.3;
constexpr int mostRejections = 12;
constexpr PetscReal longestFlow = 250, steepestFlow = 1e12;

// PETSc's defaults. Newton's method gets its usual steps if the limit leaves that many.
constexpr PetscInt newtonsSteps = 50;
constexpr PetscReal stockDivergenceLimit = 1e4;

} // namespace

void Rescue::Reset()
{
  initialGuess_ = OwnedVec();
  steps_.Reset();
}

PetscErrorCode Rescue::BeginSolve(bool allowed, bool retries)
{
  PetscFunctionBegin;
  stage_ = Stage::Idle;
  next_ = allowed && !retries ? Stage::Gradient : Stage::Spent;
  watches_ = allowed;
  retries_ = retries;
  flowed_ = false;
  longestStep_ = grace_ = 0;
  drought_ = stalledSteps_ = 0;
  record_ = it_.FNorm();
  if (next_ == Stage::Spent) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(EnsureLike(it_.X(), initialGuess_));
  PetscCall(VecCopy(it_.X(), initialGuess_));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void Rescue::NoteStep(PetscReal norm, bool lowersEnergy, PetscReal length)
{
  const bool fresh = jacobian_.Age() == 0;
  const PetscReal rate = norm / it_.FNorm();
  // From a degenerate start the first steps are tiny. Each doubling of their length earns one that does not count.
  const PetscReal longest = fresh ? std::clamp<PetscReal>(length, longestStep_, 1) : longestStep_;
  if (longestStep_ > 0) grace_ += PetscLog2Real(longest / longestStep_);
  longestStep_ = longest;
  const bool excused = fresh && grace_ >= 1 && !retries_, counts = fresh && !excused;
  grace_ -= excused;
  if (rate <= stalledRate || lowersEnergy) stalledSteps_ = 0;
  else if (counts && rate <= 1) ++stalledSteps_;
  if (counts) drought_ += lowersEnergy && !retries_ ? energyStepWeight : 1;
  if (norm > record_ / 2) return;
  record_ = norm;
  drought_ = 0;
}

bool Rescue::HasStalled() const
{
  const bool watched = watches_ && (stage_ == Stage::Idle || stage_ == Stage::Damped);
  return watched && (stalledSteps_ >= stepsToStall || drought_ >= longestDrought);
}

PetscErrorCode Rescue::Damp(const char *cause, PetscReal tolerance)
{
  stage_ = Stage::Damped;
  tolerance_ = tolerance;
  return monitor_.Print(AsObject(it_.Snes()), "%s: damped Newton steps take over", cause);
}

PetscErrorCode Rescue::Enter(Stage stage, const char *cause, const char *action)
{
  stage_ = stage;
  drought_ = stalledSteps_ = rejections_ = 0;
  stallNorm_ = it_.BestNorm();
  record_ = it_.FNorm();
  return monitor_.Print(AsObject(it_.Snes()), "%s: %s", cause, action);
}

// Each return has halved the best norm, so the stages cannot go round for ever.
PetscErrorCode Rescue::Leave(const char *cause, const char *action)
{
  next_ = Stage::Gradient;
  return Enter(Stage::Idle, cause, action);
}

// The way back counts as a step.
PetscErrorCode Rescue::ReturnToInitialGuess()
{
  Iteration::Norms norms{};

  PetscFunctionBegin;
  if (it_.Snes()->iter == 0) PetscFunctionReturn(PETSC_SUCCESS);
  it_.Save();
  it_.Pass().Combine(it_.Y(), {{1, it_.X()}, {-1, initialGuess_}});
  it_.Pass().Copy(initialGuess_, it_.X());
  PetscCall(it_.Evaluate(&norms));
  PetscCall(norms.Finite() ? it_.Accept(norms) : it_.GiveUp(failure_));
  record_ = it_.FNorm();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Rescue::Escalate(const char *cause, SNESConvergedReason failure)
{
  bool atFloor = false;

  PetscFunctionBegin;
  PetscCall(it_.Restore());
  if (stage_ == Stage::Idle || stage_ == Stage::Damped || stage_ == Stage::Newton) failure_ = failure;
  if (next_ != Stage::Spent) PetscCall(it_.AtRoundingFloor(true, &atFloor));
  if (next_ == Stage::Spent || atFloor) {
    if (failure_ == SNES_DIVERGED_LINEAR_SOLVE) ++it_.Snes()->numLinearSolveFailures;
    PetscCall(it_.GiveUp(failure_));
  } else if (next_ == Stage::Gradient) {
    if (it_.FNorm() > it_.BestNorm()) jacobian_.NoteMove();
    PetscCall(it_.ReturnToBest());
    PetscCall(Enter(std::exchange(next_, Stage::PseudoTime), cause, "gradient steps take over"));
  } else if (next_ == Stage::PseudoTime) {
    PetscCall(Enter(std::exchange(next_, Stage::Newton), cause, "pseudo-time steps take over"));
    sigma_ = firstSigma;
    jacobian_.NoteMove();
    // The steps so far may have left the states that the equations were written for.
    if (!std::exchange(flowed_, true)) PetscCall(ReturnToInitialGuess());
  } else {
    PetscCall(Enter(std::exchange(next_, Stage::Spent), cause, "Newton's method starts again from the initial guess"));
    jacobian_.NoteMove();
    PetscCall(ReturnToInitialGuess());
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Rescue::Accept(const CarefulSteps::Outcome &step)
{
  // The way out of a local minimum can be steep. Only a limit that the user chose holds on it.
  PetscReal &limit = it_.Snes()->divtol;
  const Override<PetscReal> unlimited(limit, limit == stockDivergenceLimit ? PETSC_MAX_REAL : limit);
  NoteStep(step.norms.f, step.lowersEnergy, step.length);
  jacobian_.NoteStep();
  return it_.Accept(step.norms);
}

PetscErrorCode Rescue::NewtonStep()
{
  CarefulSteps::Outcome step;

  PetscFunctionBegin;
  PetscCall(stage_ == Stage::Damped ? steps_.Damped(tolerance_, &step) : steps_.Newton(&step));
  if (step.Found()) PetscCall(Accept(step));
  else if (it_.Running()) PetscCall(Escalate("the Newton step failed", step.failure));
  if (stage_ == Stage::Damped && step.Found() && step.length >= nearlyWhole) stage_ = Stage::Idle;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Rescue::GradientStep()
{
  CarefulSteps::Outcome step;

  PetscFunctionBegin;
  PetscCall(steps_.Gradient(stalledRate, &step));
  if (step.Found()) PetscCall(Accept(step));
  else if (it_.FNorm() < stallNorm_ / 2) PetscCall(Leave("the gradient gains no more", "gradient steps end"));
  else PetscCall(Escalate("the gradient gains too little", failure_));
  jacobian_.Forget();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Rescue::PseudoTimeStep()
{
  const PetscReal before = it_.FNorm();
  CarefulSteps::Outcome step;

  PetscFunctionBegin;
  PetscCall(steps_.PseudoTime(sigma_, largestError, &step));
  if (!it_.Running()) PetscFunctionReturn(PETSC_SUCCESS);
  if (!step.Found()) {
    sigma_ *= 4;
    PetscCall(++rejections_ < mostRejections ? jacobian_.Shift(sigma_)
                                             : Escalate("no pseudo-time step works", failure_));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  rejections_ = 0;
  const PetscReal target = PetscMin(targetError + targetGrowth * drought_, boldestTarget);
  sigma_ *= std::clamp<PetscReal>(PetscSqrtReal(step.error / target), 0.2, 2);
  PetscCall(Accept(step));
  if (!it_.Running()) PetscFunctionReturn(PETSC_SUCCESS);
  if (it_.FNorm() < PetscMin(stallNorm_ / 2, fastRate * before))
    PetscCall(Leave("the residual falls fast again", "pseudo-time ends"));
  else if (drought_ >= longestFlow || it_.FNorm() > steepestFlow * record_ ||
           it_.Snes()->max_its - it_.Snes()->iter == newtonsSteps + 1)
    PetscCall(Escalate("pseudo-time leads nowhere", failure_));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Rescue::TryStep()
{
  bool assembled = false;

  PetscFunctionBegin;
  if (jacobian_.Age() > 0 || !jacobian_.Exists()) {
    if (stage_ == Stage::Gradient) PetscCall(jacobian_.AssembleOnly("a gradient step"));
    else if (stage_ == Stage::PseudoTime) PetscCall(jacobian_.Assemble("a pseudo-time step", &assembled, sigma_));
    else PetscCall(jacobian_.Assemble("a Newton step", &assembled));
  }
  if (!jacobian_.Exists()) PetscCall(Escalate("no Jacobian here", SNES_DIVERGED_JACOBIAN_DOMAIN));
  else if (stage_ == Stage::Gradient) PetscCall(GradientStep());
  else PetscCall(stage_ == Stage::PseudoTime ? PseudoTimeStep() : NewtonStep());
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
