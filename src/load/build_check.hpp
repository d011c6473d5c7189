#pragma once

#include <petscsys.h>

namespace momentum
{

// Fails, naming both sides, unless the running PETSc has the version, scalars and indices that this library was built
// for. The methods read PETSc's private structures, so any difference would corrupt memory.
PetscErrorCode CheckPetscBuild();

} // namespace momentum
