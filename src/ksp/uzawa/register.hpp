#pragma once

#include <petscsys.h>

namespace momentum
{

// Registers KSPUZAWA and its log events.
PetscErrorCode RegisterUzawa();

} // namespace momentum
