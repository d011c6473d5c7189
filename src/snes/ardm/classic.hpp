#pragma once

#include "snes/ardm/parameters.hpp"
#include "snes/common/accelerated_method.hpp"

#include <limits>

namespace momentum::ardm
{

// Where to stop short of the end of the solve.
struct Goal {
  PetscReal norm = 0;
  PetscInt step = std::numeric_limits<PetscInt>::max();
};

// Algorithms 2 and 3 of Nguyen, Fernandez, Freund and Peraire (2018). Returns at the end of the solve, at the goal, or
// when no step helps any more.
PetscErrorCode IterateClassic(AcceleratedMethod &method, const Parameters &parameters, const Goal &goal = {});

} // namespace momentum::ardm
