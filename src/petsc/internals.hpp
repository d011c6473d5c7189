// What the nonlinear solvers need of PETSc, and its public interface does not offer. docs/architecture.md lists these.
#pragma once

#include <petscsnes.h>

namespace momentum::internals
{

// Whether PCSetUp() has run.
bool IsSetUp(PC pc);

// SNESComputeJacobian() at the solution, where -snes_lag_jacobian would skip it.
PetscErrorCode ComputeJacobianOutOfTurn(SNES snes);
// Whether the SNES belongs to a TS that will answer a failure with a shorter step.
PetscErrorCode TimeStepperWillRetry(SNES snes, bool *retries);
// Whether the application has put a pre- or post-check on the line search.
bool HasStepChecks(SNES snes);
PetscErrorCode CopyStepChecks(SNESLineSearch from, SNESLineSearch to);

} // namespace momentum::internals
