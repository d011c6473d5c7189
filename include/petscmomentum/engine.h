#ifndef PETSCMOMENTUM_ENGINE_H
#define PETSCMOMENTUM_ENGINE_H

#include <petscmomentum/export.h>
#include <petscsnes.h>

/* What SNESLAGQN, SNESARDM and SNESNESTEROV share. See docs/engine.md. Setters are logically collective and do nothing
   on a SNES of another type; there, getters raise an error. */

/* How many earlier solves predict the first step of the next, with two vectors each; 0 for none. */
PETSCMOMENTUM_EXTERN PetscErrorCode SNESMomentumSetMemory(SNES snes, PetscInt solves);
PETSCMOMENTUM_EXTERN PetscErrorCode SNESMomentumGetMemory(SNES snes, PetscInt *solves);

/* What a Jacobian with its preconditioner costs, in steps of the solver. PETSC_DECIDE estimates that from counts.
   SNES_MOMENTUM_COST_TIMED uses a clock, so runs no longer repeat. */
#define SNES_MOMENTUM_COST_TIMED (-10)
PETSCMOMENTUM_EXTERN PetscErrorCode SNESMomentumSetAssemblyCost(SNES snes, PetscReal steps);
PETSCMOMENTUM_EXTERN PetscErrorCode SNESMomentumGetAssemblyCost(SNES snes, PetscReal *steps);

/* Whether a new Jacobian is solved with the old preconditioner, for as long as that is cheaper than a set-up. */
PETSCMOMENTUM_EXTERN PetscErrorCode SNESMomentumSetKeepPreconditioner(SNES snes, PetscBool keep);
PETSCMOMENTUM_EXTERN PetscErrorCode SNESMomentumGetKeepPreconditioner(SNES snes, PetscBool *keep);

/* Whether a solve that has stalled goes on in pseudo-time. */
PETSCMOMENTUM_EXTERN PetscErrorCode SNESMomentumSetRescue(SNES snes, PetscBool rescue);
PETSCMOMENTUM_EXTERN PetscErrorCode SNESMomentumGetRescue(SNES snes, PetscBool *rescue);

/* How long a stalled solve goes on. BRIEF fails when Newton's method from the initial guess does, for a caller that can
   cut its step. LONG goes on with the rescue. AUTO is LONG until the SNES has solved something, unless a TS will retry.
 */
typedef enum {
  SNES_MOMENTUM_PERSISTENCE_AUTO,
  SNES_MOMENTUM_PERSISTENCE_BRIEF,
  SNES_MOMENTUM_PERSISTENCE_LONG
} SNESMomentumPersistenceType;
PETSCMOMENTUM_EXTERN PetscErrorCode SNESMomentumSetPersistence(SNES snes, SNESMomentumPersistenceType type);
PETSCMOMENTUM_EXTERN PetscErrorCode SNESMomentumGetPersistence(SNES snes, SNESMomentumPersistenceType *type);

/* Whether the preconditioned residual has to confirm the default relative test. */
PETSCMOMENTUM_EXTERN PetscErrorCode SNESMomentumSetConfirm(SNES snes, PetscBool confirm);
PETSCMOMENTUM_EXTERN PetscErrorCode SNESMomentumGetConfirm(SNES snes, PetscBool *confirm);

/* Whether a solve that converges assembles the Jacobian at its solution, for an application that reads the matrix or
   solves with the KSP afterwards. */
PETSCMOMENTUM_EXTERN PetscErrorCode SNESMomentumSetFinalJacobian(SNES snes, PetscBool assemble);
PETSCMOMENTUM_EXTERN PetscErrorCode SNESMomentumGetFinalJacobian(SNES snes, PetscBool *assemble);

/* What limits, monitors, convergence tests and SNESGetIterationNumber() see as one iteration: each of the method's
   STEPS, or a group of them that gains about what one of NEWTON's would. AUTO is NEWTON where a method that lags a
   Jacobian adaptively meets a convergence test of the application's, a limit of 5 to 50, or a higher one set in code
   before the type. */
typedef enum {
  SNES_MOMENTUM_ITERATIONS_AUTO,
  SNES_MOMENTUM_ITERATIONS_STEPS,
  SNES_MOMENTUM_ITERATIONS_NEWTON
} SNESMomentumIterationsType;
PETSCMOMENTUM_EXTERN PetscErrorCode SNESMomentumSetIterations(SNES snes, SNESMomentumIterationsType type);
PETSCMOMENTUM_EXTERN PetscErrorCode SNESMomentumGetIterations(SNES snes, SNESMomentumIterationsType *type);

/* Whether the work of all solves is printed, when the SNES is destroyed or else in PetscFinalize(). */
PETSCMOMENTUM_EXTERN PetscErrorCode SNESMomentumSetSummary(SNES snes, PetscBool print);
PETSCMOMENTUM_EXTERN PetscErrorCode SNESMomentumGetSummary(SNES snes, PetscBool *print);

/* Totals since the type was set. Not collective. */
typedef enum {
  SNES_MOMENTUM_COUNT_SOLVES,
  SNES_MOMENTUM_COUNT_FAILURES,
  SNES_MOMENTUM_COUNT_ITERATIONS,
  SNES_MOMENTUM_COUNT_RESIDUALS,
  SNES_MOMENTUM_COUNT_LINEAR_ITERATIONS,
  SNES_MOMENTUM_COUNT_JACOBIANS,
  SNES_MOMENTUM_COUNT_PREDICTIONS, /* those that were taken */
  SNES_MOMENTUM_COUNT_RESCUES      /* solves that stalled, and went on with Newton's method or the rescue */
} SNESMomentumCounter;
PETSCMOMENTUM_EXTERN PetscErrorCode SNESMomentumGetCount(SNES snes, SNESMomentumCounter counter, PetscInt64 *count);

/* The next solve takes no prediction and no Jacobian from earlier ones, as suits unloading or a restart. */
PETSCMOMENTUM_EXTERN PetscErrorCode SNESMomentumForget(SNES snes);

#endif
