#pragma once

#include <petscvec.h>

namespace momentum
{

// A fixed pseudo-random number of magnitude 1/2 to 1 and either sign for each global index, whatever the partition.
PetscReal Noise(PetscInt index);

PetscErrorCode FillWithNoise(Vec v);

// Multiplies each entry of v by 1 + amplitude times that noise.
PetscErrorCode PerturbRelatively(Vec v, PetscReal amplitude);

} // namespace momentum
