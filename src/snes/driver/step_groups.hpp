#pragma once

#include "snes/core/constants.hpp"

namespace momentum
{

// Divides a list of norms into groups of steps that gain about what Newton's iterations would: a digit at first, and
// then twice the digits of the last.
class StepGroups
{
public:
  StepGroups() = default;
  StepGroups(PetscReal initialNorm, PetscReal target) : start_(initialNorm), target_(target) {}

  bool IsOpen() const { return steps_ > 0; }
  // Adds a step, and says whether it completes the group. With few iterations left, each has to gain its share.
  bool Add(PetscReal norm, PetscInt iterationsLeft)
  {
    const bool ahead = 0 < target_ && target_ < start_;
    const PetscReal share = ahead ? PetscPowReal(target_ / start_, PetscReal(1) / PetscMax(iterationsLeft, 1)) : 1;
    const PetscReal goal = start_ * PetscMin(PetscMin(rate_ * rate_, constants.fastGain), share);
    return ++steps_ >= constants.longestGroup ||
           norm <= PetscMax(goal * (1 + PETSC_SQRT_MACHINE_EPSILON), ahead ? target_ : 0);
  }
  void Close(PetscReal norm)
  {
    rate_ = norm / start_;
    start_ = norm;
    steps_ = 0;
  }

private:
  PetscReal start_ = 0, target_ = 0, rate_ = 1; // the last is the previous group's contraction
  PetscInt steps_ = 0;
};

} // namespace momentum
