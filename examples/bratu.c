/* A plain PETSc application: it neither includes nor links the plugin, and takes the solvers by -dll_append. */
static const char help[] = "The Bratu problem -laplace(u) = lambda exp(u) in the unit cube, with u = 0 outside.\n"
                           "  bratu -n 32 -lambda 9 -dll_append /path/to/libpetscmomentum.so -snes_type lagqn\n\n";

#include <petscdmda.h>
#include <petscsnes.h>

enum { NEIGHBOURS = 6 };

/* Lists the neighbours of a node that are unknowns, and returns their number. */
static int GetNeighbours(const DMDALocalInfo *grid, MatStencil node, MatStencil neighbours[])
{
  int count = 0;

  for (int side = 0; side < NEIGHBOURS; ++side) {
    MatStencil other = node;
    PetscInt *index = side < 2 ? &other.i : side < 4 ? &other.j : &other.k;
    *index += side % 2 ? 1 : -1;
    if (*index >= 0 && *index < grid->mx) neighbours[count++] = other;
  }
  return count;
}

/* The equations are multiplied by the square of the spacing. */
static PetscReal SourceFactor(const DMDALocalInfo *grid, const void *lambda)
{
  return *(const PetscReal *)lambda / PetscSqr((PetscReal)(grid->mx + 1));
}

static PetscErrorCode Residual(DMDALocalInfo *grid, void *values, void *residuals, void *lambda)
{
  PetscScalar ***u = values, ***f = residuals;
  const PetscReal source = SourceFactor(grid, lambda);
  const PetscInt last = grid->mx - 1;

  PetscFunctionBeginUser;
  for (PetscInt k = grid->zs; k < grid->zs + grid->zm; ++k)
    for (PetscInt j = grid->ys; j < grid->ys + grid->ym; ++j)
      for (PetscInt i = grid->xs; i < grid->xs + grid->xm; ++i) {
        const PetscScalar around = (i > 0 ? u[k][j][i - 1] : 0) + (i < last ? u[k][j][i + 1] : 0) +
                                   (j > 0 ? u[k][j - 1][i] : 0) + (j < last ? u[k][j + 1][i] : 0) +
                                   (k > 0 ? u[k - 1][j][i] : 0) + (k < last ? u[k + 1][j][i] : 0);
        f[k][j][i] = NEIGHBOURS * u[k][j][i] - around - source * PetscExpScalar(u[k][j][i]);
      }
  PetscFunctionReturn(0);
}

static PetscErrorCode Jacobian(DMDALocalInfo *grid, void *values, Mat J, Mat P, void *lambda)
{
  PetscScalar ***u = values;
  const PetscReal source = SourceFactor(grid, lambda);

  PetscFunctionBeginUser;
  for (PetscInt k = grid->zs; k < grid->zs + grid->zm; ++k)
    for (PetscInt j = grid->ys; j < grid->ys + grid->ym; ++j)
      for (PetscInt i = grid->xs; i < grid->xs + grid->xm; ++i) {
        MatStencil columns[1 + NEIGHBOURS] = {{.i = i, .j = j, .k = k}};
        const PetscScalar entries[] = {NEIGHBOURS - source * PetscExpScalar(u[k][j][i]), -1, -1, -1, -1, -1, -1};
        const int count = 1 + GetNeighbours(grid, columns[0], columns + 1);
        PetscCall(MatSetValuesStencil(P, 1, columns, count, columns, entries, INSERT_VALUES));
      }
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  if (J != P) {
    PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  }
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  PetscInt n = 32;
  PetscReal lambda = 9, largest, norm;
  DM dm;
  SNES snes;
  Vec u, f;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "The Bratu problem", NULL);
  PetscCall(PetscOptionsInt("-n", "Unknowns along each edge", NULL, n, &n, NULL));
  PetscCall(PetscOptionsReal("-lambda", "The source; no solution exists above about 9.9", NULL, lambda, &lambda, NULL));
  PetscOptionsEnd();
  PetscCheck(n >= 1, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE, "-n must be positive");

  PetscCall(DMDACreate3d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, n,
                         n, n, PETSC_DECIDE, PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL, NULL, &dm));
  PetscCall(DMSetUp(dm));
  PetscCall(DMDASNESSetFunctionLocal(dm, INSERT_VALUES, Residual, &lambda));
  PetscCall(DMDASNESSetJacobianLocal(dm, Jacobian, &lambda));
  PetscCall(DMCreateGlobalVector(dm, &u));
  PetscCall(VecDuplicate(u, &f));

  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetDM(snes, dm));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESSolve(snes, NULL, u));

  PetscCall(SNESComputeFunction(snes, u, f));
  PetscCall(VecNorm(f, NORM_2, &norm));
  PetscCall(VecNorm(u, NORM_INFINITY, &largest));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "largest value: %.6f\nresidual norm: %.1e\n", (double)largest, (double)norm));

  PetscCall(SNESDestroy(&snes));
  PetscCall(VecDestroy(&f));
  PetscCall(VecDestroy(&u));
  PetscCall(DMDestroy(&dm));
  PetscCall(PetscFinalize());
  return 0;
}
