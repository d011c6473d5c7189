/* An application that knows nothing of the plugin. It initialises PETSc twice, and each time solves x^3 + x = 2 with
   the SNES types of -types, and asks for KSP type uzawa. */
#include <petscsnes.h>

static PetscErrorCode Residual(SNES snes, Vec x, Vec f, void *context)
{
  PetscFunctionBeginUser;
  (void)snes;
  (void)context;
  PetscCall(VecPointwiseMult(f, x, x));
  PetscCall(VecPointwiseMult(f, f, x));
  PetscCall(VecAXPY(f, 1, x));
  PetscCall(VecShift(f, -2));
  PetscFunctionReturn(0);
}

static PetscErrorCode Solve(SNESType type)
{
  SNES snes;
  Vec x;
  PetscReal error;

  PetscFunctionBeginUser;
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, 4, &x));
  PetscCall(VecSet(x, 2));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetType(snes, type));
  PetscCall(SNESSetFunction(snes, NULL, Residual, NULL));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESSolve(snes, NULL, x));
  PetscCall(VecShift(x, -1));
  PetscCall(VecNorm(x, NORM_INFINITY, &error));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s %s\n", type, error < 1e-6 ? "solved" : "failed"));
  PetscCall(SNESDestroy(&snes));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  MPI_Init(&argc, &argv);
  for (int round = 0; round < 2; ++round) {
    char *types[8];
    PetscInt count = 8;
    KSP ksp;

    PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
    PetscCall(PetscOptionsGetStringArray(NULL, NULL, "-types", types, &count, NULL));
    for (PetscInt i = 0; i < count; ++i) {
      PetscCall(Solve(types[i]));
      PetscCall(PetscFree(types[i]));
    }
    PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
    PetscCall(KSPSetType(ksp, "uzawa"));
    PetscCall(KSPDestroy(&ksp));
    PetscCall(PetscFinalize());
  }
  return MPI_Finalize();
}
