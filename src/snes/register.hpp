#pragma once

#include <petscsys.h>

namespace momentum
{

PetscErrorCode RegisterARDM();
PetscErrorCode RegisterNesterov();
PetscErrorCode RegisterLagQN();
PetscErrorCode RegisterSafeCP();

} // namespace momentum
