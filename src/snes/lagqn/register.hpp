#pragma once

#include <petscsys.h>

namespace momentum
{

// Also registers lagqn's default line search, safecp.
PetscErrorCode RegisterLagQN();

} // namespace momentum
