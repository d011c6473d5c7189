/* A C application that uses the plugin's header and registers it itself. */
#include <petscmomentum.h>

int main(int argc, char **argv)
{
  SNES snes;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscMomentumInitializePackage());
  PetscCall(PetscMomentumInitializePackage());
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetType(snes, SNESARDM));
  PetscCall(SNESARDMSetAlpha(snes, 0.125));
  PetscCall(SNESView(snes, PETSC_VIEWER_STDOUT_WORLD));
  PetscCall(SNESDestroy(&snes));
  PetscCall(PetscFinalize());
  return 0;
}
