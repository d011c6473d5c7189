#pragma once

#include "snes/core/constants.hpp"

namespace momentum
{

// Whether a list of residual norms has stopped falling.
class StallTest
{
public:
  // From this norm on. The steps so far still count towards the limit's growth.
  void Start(PetscReal norm = PETSC_MAX_REAL)
  {
    record_ = norm;
    idle_ = level_ = 0;
  }

  // A step to this norm, which counts as `weight` steps. One that is `level` has left the norm nearly as it was.
  void Note(const StallLimit &limit, PetscReal norm, PetscReal weight = 1, bool level = false)
  {
    ++steps_;
    idle_ += weight;
    level_ = level ? level_ + (weight > 0) : 0;
    if (norm <= limit.gain * record_) Start(norm);
  }

  bool HasStalled(const StallLimit &limit) const
  {
    return level_ >= constants.levelSteps || idle_ >= limit.steps + limit.growth * steps_;
  }
  // The steps since the last gain.
  PetscReal Idle() const { return idle_; }

private:
  PetscReal record_ = PETSC_MAX_REAL, idle_ = 0, steps_ = 0;
  int level_ = 0;
};

} // namespace momentum
