#include "snes/driver/refresh_rule.hpp"

namespace momentum
{
namespace
{

// A solve of its own assembles once it has wasted this share of the price, if the steps to go would waste all of it.
constexpr PetscReal patience = 0.25;
// What the Jacobian's error does to a step that solves with it, and to one that only applies its preconditioner.
constexpr PetscReal harmToSolves = 2, harmToApplications = 0.5;
constexpr PetscReal leisurelyRate = 0.5;

} // namespace

void RefreshRule::BeginSolve(PetscReal restartSteps)
{
  restartSteps_ = restartSteps;
  lastRate_ = 0;
  last_ = {};
  // With no end of the solves in sight, this spends as much on assemblies as on waste, which is the optimum.
  cause_ = wasted_ > cost_ ? "the last solves were slow" : nullptr;
}

void RefreshRule::NoteAssembly()
{
  suspected_ = wasted_ = digits_ = steps_ = bestLinearGain_ = 0;
  blame_ = 1;
  last_ = {};
  cause_ = nullptr;
}

void RefreshRule::NoteStep(PetscReal norm)
{
  lastRate_ = norm / it_.FNorm();
  if (last_.step == 0) older_ = newer_ = {0, it_.FNorm()};
  last_ = {last_.step + 1, norm};
  if (2 * last_.step >= 3 * newer_.step + 2) older_ = std::exchange(newer_, last_);
  jacobian_.cost.NoteStep();
}

PetscReal RefreshRule::StepsToGo() const
{
  if (last_.step == 0) return 0;
  const PetscReal target = PetscMax(it_.Target(), PETSC_MACHINE_EPSILON * last_.norm);
  const PetscReal rate = PetscLogReal(older_.norm / last_.norm) / (last_.step - older_.step);
  return rate > 0 ? PetscLogReal(last_.norm / target) / rate : static_cast<PetscReal>(PETSC_MAX_INT);
}

PetscReal RefreshRule::RequiredRate() const
{
  const SNES snes = it_.Snes();
  const PetscReal target = snes->rtol > 0 ? it_.Target() : 0;
  if (target <= 0 || target >= it_.FNorm()) return 1;
  return PetscPowReal(target / it_.FNorm(), 1 / static_cast<PetscReal>(PetscMax(snes->max_its - snes->iter - 1, 1)));
}

bool RefreshRule::IsHurried() const
{
  return RequiredRate() < PetscMin(lastRate_, leisurelyRate);
}

// From the error of the Jacobian along the step, as a share of the residual that is left.
PetscErrorCode RefreshRule::MeasureBlame(bool solved)
{
  FusedPass &pass = it_.Pass();
  Vec error = it_.SavedF();
  PetscReal squares = 0;
  bool able = false;

  PetscFunctionBegin;
  PetscCall(jacobian_.CanMultiply(&able));
  if (!able) PetscFunctionReturn(PETSC_SUCCESS);
  pass.Combine(error, {{-1, error}, {1, it_.F()}});
  PetscCall(pass.Run());
  PetscCall(jacobian_.MultiplyAdd(it_.Y(), error));
  pass.Dot(error, error, &squares);
  PetscCall(pass.Reduce());
  blame_ = PetscMin(1, (solved ? harmToSolves : harmToApplications) * PetscSqrtReal(squares) / last_.norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RefreshRule::Judge(PetscReal linearGain)
{
  // A differenced operator is always current, and only the linear solves show the age of its preconditioner.
  const bool onlyPreconditions = jacobian_.IsDifferenced() && linearGain > 0;

  PetscFunctionBegin;
  if (last_.norm <= it_.Target()) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscReal digits = PetscMax(0, -PetscLog10Real(lastRate_));
  bestLinearGain_ = PetscMax(bestLinearGain_, linearGain);
  const PetscReal waste =
      1 - (onlyPreconditions ? linearGain / bestLinearGain_ : digits / PetscMax(1, digits_ / PetscMax(steps_, 1)));
  digits_ += digits;
  steps_ += 1;
  suspected_ = PetscMax(0, suspected_ + waste);

  PetscCall(jacobian_.cost.Steps(settings_.assemblyCost, &cost_));
  const PetscReal price = cost_ + restartSteps_;
  // A Jacobian that was blameless is asked again less soon.
  if (suspected_ * PetscMax(blame_, patience) >= patience * price) {
    if (!onlyPreconditions) PetscCall(MeasureBlame(linearGain > 0));
    wasted_ += blame_ * std::exchange(suspected_, 0);
  }
  if (wasted_ >= patience * price && blame_ * waste * StepsToGo() > price) cause_ = "slow progress";
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
