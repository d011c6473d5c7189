#pragma once

#include "core/accelerated_method.hpp"
#include "snes/ardm/parameters.hpp"

namespace momentum::ardm
{

// Algorithms 2 and 3 of Nguyen, Fernandez, Freund and Peraire (2018), from a started Iteration to its end.
PetscErrorCode IterateClassic(AcceleratedMethod &method, const Parameters &parameters);

} // namespace momentum::ardm
