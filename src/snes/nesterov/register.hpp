#pragma once

#include <petscsys.h>

namespace momentum
{

PetscErrorCode RegisterNesterov();

} // namespace momentum
