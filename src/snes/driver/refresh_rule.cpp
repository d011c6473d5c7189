#include "snes/driver/refresh_rule.hpp"

#include "snes/core/constants.hpp"

namespace momentum
{

void RefreshRule::BeginSolve(PetscReal restartSteps)
{
  restartSteps_ = restartSteps;
  lastRate_ = 0;
  last_ = {};
}

void RefreshRule::NoteAssembly()
{
  since_ = {};
  last_ = {};
}

void RefreshRule::NoteStep(PetscReal before, PetscReal after, PetscReal krylovGain, PetscReal cost)
{
  cost_ = cost;
  lastRate_ = after / before;
  if (last_.step == 0) older_ = newer_ = {0, before};
  last_ = {last_.step + 1, after};
  if (2 * last_.step >= 3 * newer_.step + 2) older_ = std::exchange(newer_, last_);

  const PetscReal digits = PetscMax(0, -PetscLog10Real(lastRate_));
  const PetscReal usual = PetscMax(1, since_.digits / PetscMax(since_.steps, 1));
  since_.bestKrylovGain = PetscMax(since_.bestKrylovGain, krylovGain);
  since_.lastWaste = 1 - (krylovGain > 0 ? krylovGain / since_.bestKrylovGain : digits / usual);
  since_.digits += digits;
  since_.steps += 1;
  since_.suspected = PetscMax(0, since_.suspected + since_.lastWaste);
}

// A Jacobian that had no share in it is looked at again less soon.
bool RefreshRule::WantsErrorShare() const
{
  const PetscReal patience = constants.refreshPatience;
  return since_.suspected * PetscMax(since_.errorShare, patience) >= patience * Price();
}

void RefreshRule::NoteErrorShare(PetscReal share)
{
  since_.errorShare = PetscMin(1, share);
  since_.wasted += since_.errorShare * std::exchange(since_.suspected, 0);
}

Cause RefreshRule::Verdict(PetscReal target, PetscInt lostSteps) const
{
  // With no end of the solves in sight, this spends as much on assemblies as on waste, which is the optimum.
  if (last_.step == 0) return since_.wasted > cost_ ? Cause::SlowSolves : Cause::None;
  const PetscReal ahead = since_.errorShare * since_.lastWaste * StepsToGo(target);
  return since_.wasted >= constants.refreshPatience * Price() && ahead > Price() + lostSteps ? Cause::SlowProgress
                                                                                             : Cause::None;
}

PetscReal RefreshRule::StepsToGo(PetscReal target) const
{
  if (last_.step == 0) return 0;
  const PetscReal rate = PetscLogReal(older_.norm / last_.norm) / (last_.step - older_.step);
  target = PetscMax(target, PETSC_MACHINE_EPSILON * last_.norm);
  return rate > 0 ? PetscLogReal(last_.norm / target) / rate : static_cast<PetscReal>(PETSC_MAX_INT);
}

PetscReal RequiredRate(PetscReal norm, PetscReal target, PetscInt stepsLeft)
{
  if (target <= 0 || target >= norm) return 1;
  return PetscPowReal(target / norm, 1 / static_cast<PetscReal>(PetscMax(stepsLeft - 1, 1)));
}

} // namespace momentum
