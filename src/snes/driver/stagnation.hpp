#pragma once

#include <petscsys.h>

namespace momentum
{

// Notices when the best residual has stopped falling.
class Stagnation
{
public:
  // Once per step.
  void Note(PetscReal bestNorm)
  {
    ++steps_;
    if (bestNorm >= 0.99 * gainNorm_) return;
    gainNorm_ = bestNorm;
    Excuse();
  }
  void Excuse() { gainStep_ = steps_; }
  // A long solve is an ill-conditioned one, and is allowed longer pauses.
  bool HasStalled(PetscInt patience) const { return steps_ - gainStep_ > patience + steps_ / 5; }

private:
  PetscInt steps_ = 0, gainStep_ = 0;
  PetscReal gainNorm_ = PETSC_MAX_REAL;
};

} // namespace momentum
