// What the nonlinear solvers need of PETSc, and its public interface does not offer. docs/architecture.md lists these.
#pragma once

#include <petscsnes.h>

namespace momentum::internals
{

bool HasReadOptions(KSP ksp);
// Reading options and setting up leave GMRES behind too, without anyone having asked for it.
bool WasTypeSetInCode(KSP ksp);
// Whether it has something that would not work under another type: a scaled matrix, a generator of initial guesses,
// estimates of the spectrum, or the monitor of GMRES's basis.
bool ReliesOnItsType(KSP ksp);
// Whether the side and the norm that the user has asked for are those of right preconditioning, or open.
bool AllowsRightPC(KSP ksp);
// Whether it scales the system, or has a hook that may change it. Those of an `owner` only choose a tolerance.
bool ChangesSystem(KSP ksp, SNES owner);
// That, or monitors, a history, a convergence test, or the owner's choice of a tolerance.
bool HasCallbacks(KSP ksp, SNES owner);
// Of the last solve; 1 unless it measured the true residual.
PetscReal ResidualShareLeft(KSP ksp);
// Makes the last solve of one KSP show in the other's reason, residual norm and counts of iterations.
void CreditSolve(KSP from, KSP to);
// KSPSetUp() with work vectors like these, and not of the matrix's kind.
PetscErrorCode SetUpWithVectorsLike(KSP ksp, Vec solution, Vec rightHandSide);
// Whether its DM discretises its operator, as on the coarse levels of geometric multigrid.
bool ComputesOperator(KSP ksp);
// PCMGGetSmootherUp() would make it a second KSP where it is the pre-smoother too.
KSP PostSmoother(PC multigrid, PetscInt level);
// Whether PCSetUp() has run.
bool IsSetUp(PC pc);
// The flag of PCSetReusePreconditioner(), which would need the same value on all ranks.
PetscBool &ReuseFlag(PC pc);

// SNESComputeJacobian() at the solution, where -snes_lag_jacobian would skip it.
PetscErrorCode ComputeJacobianOutOfTurn(SNES snes);
// Whether the SNES belongs to a TS that will answer a failure, or one by a domain error, with a shorter step.
bool TimeStepperWillRetry(SNES snes, bool domainError);
// Whether the application has put a pre- or post-check on the line search.
bool HasStepChecks(SNES snes);
PetscErrorCode CopyStepChecks(SNESLineSearch from, SNESLineSearch to);

} // namespace momentum::internals
