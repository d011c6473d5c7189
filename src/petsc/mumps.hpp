// What MUMPS offers beyond a PC's interface. Both functions do nothing on a PC that is not its LU factorisation.
#pragma once

#include <petscpc.h>

namespace momentum::mumps
{

// Runs the symbolic analysis ahead of PCSetUp(), and gives its estimates: the most memory on a rank, and all work.
PetscErrorCode Analyse(PC pc, PetscLogDouble *megabytes, PetscLogDouble *flops);

// After a PCSetUp() in which pivoting has outgrown the workspace, factors again with up to `growth` times as much.
PetscErrorCode RetryWithMoreWorkspace(PC pc, PetscReal growth);

} // namespace momentum::mumps
