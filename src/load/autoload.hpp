#pragma once

#include <petscsys.h>

namespace momentum
{

// If the library was linked or preloaded, sees that it is registered again after PetscFinalize() and PetscInitialize().
PetscErrorCode KeepAutoloading();

} // namespace momentum
