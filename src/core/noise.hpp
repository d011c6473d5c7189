#pragma once

#include <petscvec.h>

namespace momentum
{

// Fills v with fixed pseudo-random numbers of magnitude 1/2 to 1 and either sign. An entry depends on its global
// index alone, so that the partition does not change it.
PetscErrorCode FillWithNoise(Vec v);

// Multiplies each entry of v by 1 + amplitude times that noise.
PetscErrorCode PerturbRelatively(Vec v, PetscReal amplitude);

} // namespace momentum
