#pragma once

#include <petscsnes.h>

namespace momentum::lagqn
{

// Whether the Jacobian that was just assembled, with its preconditioner, costs no more than a few residuals: very short
// rows, and a preconditioner with next to no set-up. It judges by structure and not by time, so that runs are
// repeatable, and says no when in doubt. Collective; at most one reduction.
PetscErrorCode IsCheapToRefresh(SNES snes, bool *cheap);

} // namespace momentum::lagqn
