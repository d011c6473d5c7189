/* Nesterov's method with restarts. See docs/nesterov.md.
   Setters are logically collective and do nothing on a SNES of another type; getters raise an error there. */
#ifndef PETSCMOMENTUM_NESTEROV_H
#define PETSCMOMENTUM_NESTEROV_H

#include <petscmomentum/export.h>
#include <petscmomentum/refresh.h>
#include <petscsnes.h>

#define SNESNESTEROV "nesterov"

typedef enum {
  SNES_NESTEROV_RESTART_NONE,
  SNES_NESTEROV_RESTART_GRADIENT, /* when the step goes uphill */
  SNES_NESTEROV_RESTART_SPEED,    /* when the step gets shorter */
  SNES_NESTEROV_RESTART_FUNCTION  /* when the objective rises; needs SNESSetObjective() */
} SNESNesterovRestartType;

/* A positive step size, or PETSC_DECIDE for an automatic one. */
PETSCMOMENTUM_EXTERN PetscErrorCode SNESNesterovSetAlpha(SNES, PetscReal);
PETSCMOMENTUM_EXTERN PetscErrorCode SNESNesterovGetAlpha(SNES, PetscReal *);

/* The damping in beta = 1 - gamma / (k + 3). */
PETSCMOMENTUM_EXTERN PetscErrorCode SNESNesterovSetGamma(SNES, PetscReal);
PETSCMOMENTUM_EXTERN PetscErrorCode SNESNesterovGetGamma(SNES, PetscReal *);

PETSCMOMENTUM_EXTERN PetscErrorCode SNESNesterovSetRestart(SNES, SNESNesterovRestartType);
PETSCMOMENTUM_EXTERN PetscErrorCode SNESNesterovGetRestart(SNES, SNESNesterovRestartType *);

PETSCMOMENTUM_EXTERN PetscErrorCode SNESNesterovSetRefresh(SNES, SNESMomentumRefreshType);
PETSCMOMENTUM_EXTERN PetscErrorCode SNESNesterovGetRefresh(SNES, SNESMomentumRefreshType *);

/* An ASCII viewer for the method's decisions, or NULL for none. */
PETSCMOMENTUM_EXTERN PetscErrorCode SNESNesterovSetMonitor(SNES, PetscViewer);
PETSCMOMENTUM_EXTERN PetscErrorCode SNESNesterovGetMonitor(SNES, PetscViewer *);

#endif
