/* KSPUZAWA: inexact Uzawa iterations with momentum for saddle point systems K X = F. See docs/uzawa.md.

     K = [A00 A01; A10 A11],  M = [Q1/omega 0; A10 Q2/s],  X+ = X + tau inv(M) (F - K X) + mu (X - X-)

   Setters are logically collective and do nothing on another KSP type. A getter returns the value given, or else the
   one that the last solve chose. */
#ifndef PETSCMOMENTUM_UZAWA_H
#define PETSCMOMENTUM_UZAWA_H

#include <petscksp.h>
#include <petscmomentum/export.h>

#define KSPUZAWA "uzawa"

typedef enum {
  KSP_UZAWA_CONJUGATE, /* tau and mu from inner products at each step */
  KSP_UZAWA_FIXED,     /* omega, s, tau and mu as given */
  KSP_UZAWA_CLASSICAL, /* this and the following: optimal parameters from eigenvalue bounds */
  KSP_UZAWA_MOMENTUM,
  KSP_UZAWA_GSOR,
  KSP_UZAWA_SORLIKE
} KSPUzawaType;
PETSCMOMENTUM_EXTERN const char *const KSPUzawaTypes[];

typedef enum {
  KSP_UZAWA_PC_AUTO,         /* one of the following, by measurement and by the pace of the solve */
  KSP_UZAWA_PC_BLOCKS,       /* Q1 and Q2 */
  KSP_UZAWA_PC_MULTIGRID,    /* algebraic multigrid on all of K, for flows with convection */
  KSP_UZAWA_PC_FACTORIZATION /* an LU factorization of K */
} KSPUzawaPreconditioner;
PETSCMOMENTUM_EXTERN const char *const KSPUzawaPreconditioners[];

/* Forgets the parameters that were given for the old type and that the new one chooses itself. */
PETSCMOMENTUM_EXTERN PetscErrorCode KSPUzawaSetType(KSP ksp, KSPUzawaType type);
PETSCMOMENTUM_EXTERN PetscErrorCode KSPUzawaGetType(KSP ksp, KSPUzawaType *type);

/* What M is. The last two need the type conjugate and the entries of K. The getter returns the value given. */
PETSCMOMENTUM_EXTERN PetscErrorCode KSPUzawaSetPreconditioner(KSP ksp, KSPUzawaPreconditioner preconditioner);
PETSCMOMENTUM_EXTERN PetscErrorCode KSPUzawaGetPreconditioner(KSP ksp, KSPUzawaPreconditioner *preconditioner);

/* For the types conjugate and fixed; finite and not zero. */
PETSCMOMENTUM_EXTERN PetscErrorCode KSPUzawaSetOmega(KSP ksp, PetscReal omega);
PETSCMOMENTUM_EXTERN PetscErrorCode KSPUzawaGetOmega(KSP ksp, PetscReal *omega);
PETSCMOMENTUM_EXTERN PetscErrorCode KSPUzawaSetSchurScale(KSP ksp, PetscReal s);
PETSCMOMENTUM_EXTERN PetscErrorCode KSPUzawaGetSchurScale(KSP ksp, PetscReal *s);

/* For the type fixed; tau is finite and not zero, and |mu| < 1. */
PETSCMOMENTUM_EXTERN PetscErrorCode KSPUzawaSetTau(KSP ksp, PetscReal tau);
PETSCMOMENTUM_EXTERN PetscErrorCode KSPUzawaGetTau(KSP ksp, PetscReal *tau);
PETSCMOMENTUM_EXTERN PetscErrorCode KSPUzawaSetMomentum(KSP ksp, PetscReal mu);
PETSCMOMENTUM_EXTERN PetscErrorCode KSPUzawaGetMomentum(KSP ksp, PetscReal *mu);

/* For the optimal types: 0 < a <= b bound the magnitudes of the nonzero eigenvalues of inv(Q2) S. The getter returns
   zeros until they are given or estimated, and takes NULL for either. */
PETSCMOMENTUM_EXTERN PetscErrorCode KSPUzawaSetEigenvalues(KSP ksp, PetscReal a, PetscReal b);
PETSCMOMENTUM_EXTERN PetscErrorCode KSPUzawaGetEigenvalues(KSP ksp, PetscReal *a, PetscReal *b);

/* Whether a solve that has met the relative tolerance goes on while a block has a large error. On by default. */
PETSCMOMENTUM_EXTERN PetscErrorCode KSPUzawaSetCheckError(KSP ksp, PetscBool check);
PETSCMOMENTUM_EXTERN PetscErrorCode KSPUzawaGetCheckError(KSP ksp, PetscBool *check);

/* The most entries that K or A00 may store and still be considered for a factorization; 0 for never. */
PETSCMOMENTUM_EXTERN PetscErrorCode KSPUzawaSetFactorLimit(KSP ksp, PetscInt entries);
PETSCMOMENTUM_EXTERN PetscErrorCode KSPUzawaGetFactorLimit(KSP ksp, PetscInt *entries);

/* The most memory that a factorization may take on a rank, as estimated by its symbolic analysis. */
PETSCMOMENTUM_EXTERN PetscErrorCode KSPUzawaSetFactorMemory(KSP ksp, PetscReal megabytes);
PETSCMOMENTUM_EXTERN PetscErrorCode KSPUzawaGetFactorMemory(KSP ksp, PetscReal *megabytes);

/* The rows of the two blocks, each rank listing rows that it owns. One may be NULL, for all other rows. They replace
   the PC's splits, are named 0 and 1 in options, and last until KSPReset(). */
PETSCMOMENTUM_EXTERN PetscErrorCode KSPUzawaSetIS(KSP ksp, IS primal, IS constraint);
/* Borrowed references to the sets in use after KSPSetUp(), and to those given before it. Takes NULL for either. */
PETSCMOMENTUM_EXTERN PetscErrorCode KSPUzawaGetIS(KSP ksp, IS *primal, IS *constraint);

/* An ASCII viewer for the method's decisions, or NULL for none. */
PETSCMOMENTUM_EXTERN PetscErrorCode KSPUzawaSetMonitor(KSP ksp, PetscViewer viewer);
PETSCMOMENTUM_EXTERN PetscErrorCode KSPUzawaGetMonitor(KSP ksp, PetscViewer *viewer);

/* Whether the work of all solves is printed, when the KSP is destroyed or else in PetscFinalize(). */
PETSCMOMENTUM_EXTERN PetscErrorCode KSPUzawaSetSummary(KSP ksp, PetscBool print);
PETSCMOMENTUM_EXTERN PetscErrorCode KSPUzawaGetSummary(KSP ksp, PetscBool *print);

/* Totals of the solves since the type was set. Not collective. */
typedef enum {
  KSP_UZAWA_COUNT_SOLVES,
  KSP_UZAWA_COUNT_FAILURES,
  KSP_UZAWA_COUNT_ITERATIONS,
  KSP_UZAWA_COUNT_SETUPS,    /* of M */
  KSP_UZAWA_COUNT_Q1_SOLVES, /* outside the set-ups */
  KSP_UZAWA_COUNT_Q2_SOLVES,
  KSP_UZAWA_COUNT_INNER_ITERATIONS, /* of those two */
  KSP_UZAWA_COUNT_WHOLE_SOLVES,     /* with multigrid on K or a factorization of K */
  KSP_UZAWA_COUNT_RESTARTS,         /* of the conjugate steps */
  KSP_UZAWA_COUNT_HANDOVERS,        /* from the conjugate steps to FGMRES, with Q1 and Q2 */
  KSP_UZAWA_COUNT_REPLACEMENTS,     /* of an M that proved too weak */
  KSP_UZAWA_COUNT_REFUSALS,         /* an M that was due and was not built */
  KSP_UZAWA_COUNT_CORRECTIONS       /* rounds of steps for an error that a small residual hid */
} KSPUzawaCounter;
PETSCMOMENTUM_EXTERN PetscErrorCode KSPUzawaGetCount(KSP ksp, KSPUzawaCounter counter, PetscInt64 *count);

#endif
