#pragma once

#include "snes/driver/strategy.hpp"
#include "snes/steps/search_guidance.hpp"

namespace momentum
{

// Applies a line search, of any type, to the direction in it.Y(), and proposes its step or a failure. safecp follows
// the guidance. PETSc's own searches get what they lack: they cannot end the solve, and a direction that leads them to
// NaN is shortened. it.Save() must have been run. `queueMore` may add to the reduction of the step's norms.
PetscErrorCode GuardedSearch(Workspace &work, SNESLineSearch search, SearchGuidance &guidance, PetscReal directionNorm,
                             const std::function<PetscErrorCode()> &queueMore, Proposal *proposal);

} // namespace momentum
