#ifndef PETSCMOMENTUM_LAGQN_H
#define PETSCMOMENTUM_LAGQN_H

#include <petscmomentum/export.h>
#include <petscmomentum/safecp.h>
#include <petscsnes.h>

/* Quasi-Newton updates on a lagged Jacobian (Brown and Brune 2013). See docs/lagqn.md. */
#define SNESLAGQN "lagqn"

typedef enum {
  SNES_LAGQN_UPDATE_MULTISECANT, /* satisfies every stored secant equation; needs no symmetry */
  SNES_LAGQN_UPDATE_LBFGS,       /* the paper's (8), for symmetric Jacobians */
  SNES_LAGQN_UPDATE_BROYDEN,     /* the paper's (7) */
  SNES_LAGQN_UPDATE_NONE         /* lagged Newton */
} SNESLagQNUpdateType;

typedef enum {
  SNES_LAGQN_REFRESH_ADAPTIVE, /* assemble when progress slows; solve loosely */
  SNES_LAGQN_REFRESH_PERIODIC  /* assemble every lag + 1 steps; solve as Newton's method does */
} SNESLagQNRefreshType;

/* Setters are logically collective and do nothing on a SNES of another type; there, getters raise an error. */

PETSCMOMENTUM_EXTERN PetscErrorCode SNESLagQNSetUpdateType(SNES snes, SNESLagQNUpdateType type);
PETSCMOMENTUM_EXTERN PetscErrorCode SNESLagQNGetUpdateType(SNES snes, SNESLagQNUpdateType *type);

PETSCMOMENTUM_EXTERN PetscErrorCode SNESLagQNSetRefreshType(SNES snes, SNESLagQNRefreshType type);
PETSCMOMENTUM_EXTERN PetscErrorCode SNESLagQNGetRefreshType(SNES snes, SNESLagQNRefreshType *type);

/* The number of steps that reuse a Jacobian after the step that assembled it: exactly with periodic refresh, at most
   with adaptive refresh. PETSC_DECIDE stands for 3 with the first and for no limit with the second. */
PETSCMOMENTUM_EXTERN PetscErrorCode SNESLagQNSetLag(SNES snes, PetscInt lag);
PETSCMOMENTUM_EXTERN PetscErrorCode SNESLagQNGetLag(SNES snes, PetscInt *lag);

/* The largest number of secant pairs, of two vectors each. */
PETSCMOMENTUM_EXTERN PetscErrorCode SNESLagQNSetDepth(SNES snes, PetscInt depth);
PETSCMOMENTUM_EXTERN PetscErrorCode SNESLagQNGetDepth(SNES snes, PetscInt *depth);

/* Whether a solve starts from the Jacobian and the memory that earlier ones left. */
PETSCMOMENTUM_EXTERN PetscErrorCode SNESLagQNSetPersist(SNES snes, PetscBool persist);
PETSCMOMENTUM_EXTERN PetscErrorCode SNESLagQNGetPersist(SNES snes, PetscBool *persist);

/* An ASCII viewer that shows each step, each assembly and its cause; NULL for none. */
PETSCMOMENTUM_EXTERN PetscErrorCode SNESLagQNSetMonitor(SNES snes, PetscViewer viewer);
PETSCMOMENTUM_EXTERN PetscErrorCode SNESLagQNGetMonitor(SNES snes, PetscViewer *viewer);

#endif
