#pragma once

#include <petscsys.h>

namespace momentum
{

PetscErrorCode RegisterSafeCP();

} // namespace momentum
