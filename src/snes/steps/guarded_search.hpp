#pragma once

#include "snes/core/iteration.hpp"
#include "snes/steps/search_guidance.hpp"

namespace momentum
{

// Applies a line search, of any type, to the direction in it.Y(), and leaves the trial point in it.X() and its
// residual in it.F(). safecp follows the guidance. PETSc's own searches get what they lack: they cannot end the solve,
// and a direction that leads them to NaN is shortened. Only the application's own search may
// give a `verdict` on the solve. it.Save() must have been run.
PetscErrorCode GuardedSearch(Iteration &it, SNESLineSearch search, SearchGuidance &guidance, bool *found,
                             SNESConvergedReason *verdict);

} // namespace momentum
