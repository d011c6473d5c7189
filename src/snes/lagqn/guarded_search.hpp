#pragma once

#include "snes/common/iteration.hpp"
#include "snes/common/search_guidance.hpp"

namespace momentum::lagqn
{

// Applies the SNES's line search, of any type, to the direction in it.Y(), and leaves the trial point in it.X() and its
// residual in it.F(). safecp follows the guidance. PETSc's own searches get what they lack: they cannot end the solve,
// and a direction that leads them to NaN is shortened. it.Save() must have been run.
PetscErrorCode GuardedSearch(Iteration &it, SearchGuidance &guidance, bool *found);

} // namespace momentum::lagqn
