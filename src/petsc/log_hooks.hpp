#pragma once

#include "petsc/compat.hpp"

namespace momentum::compat
{

// Before 3.20 PETSc has one pair of event hooks, which an application's PetscLogDefaultBegin() replaces.
constexpr bool logHooksAreExclusive = PETSC_VERSION_LT(3, 20, 0);

} // namespace momentum::compat
