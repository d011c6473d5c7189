#pragma once

#include <petscsys.h>

namespace momentum
{

PetscErrorCode RegisterARDM();

} // namespace momentum
