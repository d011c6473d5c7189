#pragma once

#include "snes/core/stall_test.hpp"

#include <algorithm>
#include <utility>

namespace momentum
{

// Whether the steps with a new Jacobian still lower the norm, whichever strategy takes them.
class NewtonWatch
{
public:
  void Start(PetscReal norm) { stall_.Start(norm); }
  void ForgetLengths() { longest_ = freeSteps_ = 0; }

  // A step of this `length`, as a share of its direction, that counts as `weight` steps. From a degenerate start the
  // first steps are tiny, and each doubling of their length earns a free one.
  void Note(PetscReal norm, PetscReal length, PetscReal weight, bool level)
  {
    const PetscReal longest = std::clamp<PetscReal>(length, longest_, 1);
    if (longest_ > 0) freeSteps_ += PetscLog2Real(longest / longest_);
    longest_ = longest;
    const bool isFree = freeSteps_ >= 1;
    freeSteps_ -= isFree;
    stall_.Note(constants.newtonStall, norm, isFree ? 0 : weight, level);
  }
  bool HasStalled(bool brief) const { return stall_.HasStalled(brief ? constants.briefStall : constants.newtonStall); }

private:
  StallTest stall_;
  PetscReal longest_ = 0, freeSteps_ = 0;
};

// Whether linear iterations go by without a gain in the best norm.
class LinearWatch
{
public:
  void Start(PetscInt iterations) { counted_ = iterations; }

  // `iterations` is the total so far, and `longest` the limit of one linear solve.
  bool HasStalled(PetscReal bestNorm, PetscInt iterations, PetscInt longest)
  {
    const StallLimit limit{constants.clearGain,
                           constants.idleLinearSolves * PetscMax(longest, constants.leastLinearLimit)};
    stall_.Note(limit, bestNorm, iterations - std::exchange(counted_, iterations));
    return stall_.HasStalled(limit);
  }

private:
  StallTest stall_;
  PetscInt counted_ = 0;
};

} // namespace momentum
