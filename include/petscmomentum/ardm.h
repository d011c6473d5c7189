/* Accelerated residual descent (Nguyen, Fernandez, Freund and Peraire, 2018). See docs/ardm.md.
   Setters are logically collective and do nothing on a SNES of another type; getters raise an error there. */
#ifndef PETSCMOMENTUM_ARDM_H
#define PETSCMOMENTUM_ARDM_H

#include <petscmomentum/export.h>
#include <petscmomentum/refresh.h>
#include <petscsnes.h>

#define SNESARDM "ardm"

typedef enum {
  SNES_ARDM_EXTRAPOLATION_CLASSIC, /* the published two-step scheme */
  SNES_ARDM_EXTRAPOLATION_SUBSPACE /* n steps, with coefficients chosen from the iteration */
} SNESARDMExtrapolationType;

typedef enum {
  SNES_ARDM_MOMENTUM_RESIDUAL, /* beta = |f(u_k)| / |f(u_k-1)| */
  SNES_ARDM_MOMENTUM_SCHEDULE  /* beta = 1 - gamma / (k + 3) */
} SNESARDMMomentumType;

PETSCMOMENTUM_EXTERN PetscErrorCode SNESARDMSetExtrapolation(SNES, SNESARDMExtrapolationType);
PETSCMOMENTUM_EXTERN PetscErrorCode SNESARDMGetExtrapolation(SNES, SNESARDMExtrapolationType *);

/* A positive step size, or PETSC_DECIDE for an automatic one. */
PETSCMOMENTUM_EXTERN PetscErrorCode SNESARDMSetAlpha(SNES, PetscReal);
PETSCMOMENTUM_EXTERN PetscErrorCode SNESARDMGetAlpha(SNES, PetscReal *);

/* These two select classic extrapolation unless one was chosen; gamma selects the schedule in the same way. */
PETSCMOMENTUM_EXTERN PetscErrorCode SNESARDMSetMomentum(SNES, SNESARDMMomentumType);
PETSCMOMENTUM_EXTERN PetscErrorCode SNESARDMGetMomentum(SNES, SNESARDMMomentumType *);
PETSCMOMENTUM_EXTERN PetscErrorCode SNESARDMSetGamma(SNES, PetscReal);
PETSCMOMENTUM_EXTERN PetscErrorCode SNESARDMGetGamma(SNES, PetscReal *);

/* Whether a step that raises the residual is taken back. */
PETSCMOMENTUM_EXTERN PetscErrorCode SNESARDMSetRestart(SNES, PetscBool);
PETSCMOMENTUM_EXTERN PetscErrorCode SNESARDMGetRestart(SNES, PetscBool *);

/* How many earlier steps subspace extrapolation keeps, at two vectors each. */
PETSCMOMENTUM_EXTERN PetscErrorCode SNESARDMSetDepth(SNES, PetscInt);
PETSCMOMENTUM_EXTERN PetscErrorCode SNESARDMGetDepth(SNES, PetscInt *);

/* How often a step applies a one-level preconditioner, such as ILU, once it proves weak: 1 to 9. */
PETSCMOMENTUM_EXTERN PetscErrorCode SNESARDMSetSweeps(SNES, PetscInt);
PETSCMOMENTUM_EXTERN PetscErrorCode SNESARDMGetSweeps(SNES, PetscInt *);

PETSCMOMENTUM_EXTERN PetscErrorCode SNESARDMSetRefresh(SNES, SNESMomentumRefreshType);
PETSCMOMENTUM_EXTERN PetscErrorCode SNESARDMGetRefresh(SNES, SNESMomentumRefreshType *);

/* An ASCII viewer for the method's decisions, or NULL for none. */
PETSCMOMENTUM_EXTERN PetscErrorCode SNESARDMSetMonitor(SNES, PetscViewer);
PETSCMOMENTUM_EXTERN PetscErrorCode SNESARDMGetMonitor(SNES, PetscViewer *);

#endif
