/* An application that knows nothing of the plugin and misbehaves on request, for tests/test_compare.py.
   It solves x_i^3 + x_i = i + 1 and writes what it counted itself to the file of -counts. */
#include <petscts.h>
#include <signal.h>
#include <unistd.h>

static int residuals, jacobians;

static PetscBool Asked(const char *option)
{
  PetscBool found = PETSC_FALSE;
  (void)PetscOptionsHasName(NULL, NULL, option, &found);
  return found;
}

static PetscErrorCode Identity(SNES snes, Vec x, Vec f, void *context)
{
  return VecCopy(x, f);
}

/* As a constitutive law might, with no prefix of its own. */
static PetscErrorCode SolveInside(void)
{
  SNES snes;
  Vec x;

  PetscFunctionBeginUser;
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, 1, &x));
  PetscCall(VecSet(x, 1));
  PetscCall(SNESCreate(PETSC_COMM_SELF, &snes));
  PetscCall(SNESSetType(snes, SNESNRICHARDSON));
  PetscCall(SNESSetFunction(snes, NULL, Identity, NULL));
  PetscCall(SNESSolve(snes, NULL, x));
  PetscCall(SNESDestroy(&snes));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(0);
}

static PetscErrorCode Residual(SNES snes, Vec x, Vec f, void *context)
{
  const PetscScalar *xs;
  PetscScalar *fs;
  PetscInt first, end;

  PetscFunctionBeginUser;
  if (++residuals == 3) {
    if (Asked("-segfault")) raise(SIGSEGV);
    if (Asked("-quit")) _exit(0);
    PetscCheck(!Asked("-refuse"), PETSC_COMM_SELF, PETSC_ERR_USER, "The density is negative");
    PetscCheck(!Asked("-latin1"), PETSC_COMM_SELF, PETSC_ERR_USER, "Too hot: 90 \260C");
    if (Asked("-hang")) {
      signal(SIGTERM, SIG_IGN);
      for (;;) pause();
    }
  }
  if (Asked("-nested")) PetscCall(SolveInside());
  PetscCall(VecGetOwnershipRange(x, &first, &end));
  PetscCall(VecGetArrayRead(x, &xs));
  PetscCall(VecGetArray(f, &fs));
  for (PetscInt i = 0; i < end - first; ++i) fs[i] = xs[i] * xs[i] * xs[i] + xs[i] - (PetscReal)(first + i + 1);
  PetscCall(VecRestoreArray(f, &fs));
  PetscCall(VecRestoreArrayRead(x, &xs));
  PetscFunctionReturn(0);
}

static PetscErrorCode Jacobian(SNES snes, Vec x, Mat A, Mat P, void *context)
{
  const PetscScalar *xs;
  PetscInt first, end;

  PetscFunctionBeginUser;
  ++jacobians;
  PetscCall(VecGetOwnershipRange(x, &first, &end));
  PetscCall(VecGetArrayRead(x, &xs));
  for (PetscInt i = first; i < end; ++i)
    PetscCall(MatSetValue(P, i, i, 3 * xs[i - first] * xs[i - first] + 1, INSERT_VALUES));
  PetscCall(VecRestoreArrayRead(x, &xs));
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

static PetscErrorCode Bounds(SNES snes, Vec lower, Vec upper)
{
  PetscFunctionBeginUser;
  PetscCall(VecSet(lower, 0));
  PetscCall(VecSet(upper, 1.5));
  PetscFunctionReturn(0);
}

static PetscErrorCode Solve(Mat J, Vec x)
{
  char prefix[64] = "", path[PETSC_MAX_PATH_LEN] = "";
  PetscInt iterations;
  PetscReal norm;
  SNES snes;
  FILE *file;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-solver_prefix", prefix, sizeof prefix, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-counts", path, sizeof path, NULL));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  if (prefix[0]) PetscCall(SNESSetOptionsPrefix(snes, prefix));
  PetscCall(SNESSetFunction(snes, NULL, Residual, NULL));
  PetscCall(SNESSetJacobian(snes, J, J, Jacobian, NULL));
  if (Asked("-bounds")) PetscCall(SNESVISetComputeVariableBounds(snes, Bounds));
  if (Asked("-own_option")) PetscCall(PetscOptionsSetValue(NULL, "-snes_type", "newtonls"));
  PetscCall(SNESSetFromOptions(snes));
  if (Asked("-insist")) PetscCall(SNESSetType(snes, SNESNEWTONLS));
  if (Asked("-own_log")) PetscCall(PetscLogDefaultBegin());
  PetscCall(SNESSolve(snes, NULL, x));
  PetscCall(SNESGetIterationNumber(snes, &iterations));
  PetscCall(SNESGetFunctionNorm(snes, &norm));
  if (path[0]) {
    PetscCall(PetscFOpen(PETSC_COMM_WORLD, path, "w", &file));
    PetscCall(
        PetscFPrintf(PETSC_COMM_WORLD, file, "%d %d %d %.12e\n", (int)iterations, residuals, jacobians, (double)norm));
    PetscCall(PetscFClose(PETSC_COMM_WORLD, file));
  }
  PetscCall(SNESDestroy(&snes));
  PetscFunctionReturn(0);
}

/* x' = -x, whose first evaluation is not a number, so that the first solve fails. */
static PetscErrorCode Decay(TS ts, PetscReal t, Vec x, Vec rate, Vec f, void *context)
{
  PetscFunctionBeginUser;
  PetscCall(VecWAXPY(f, 1, x, rate));
  if (++residuals == 1) PetscCall(VecSet(f, PETSC_MAX_REAL));
  PetscFunctionReturn(0);
}

static PetscErrorCode Step(Vec x)
{
  TS ts;

  PetscFunctionBeginUser;
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetType(ts, TSBEULER));
  PetscCall(TSSetIFunction(ts, NULL, Decay, NULL));
  PetscCall(TSSetMaxSteps(ts, 3));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_STEPOVER));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, x));
  PetscCall(TSDestroy(&ts));
  PetscFunctionReturn(0);
}

static PetscErrorCode Run(int argc, char **argv)
{
  Mat J;
  Vec x;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 8, 8, 1, NULL, 0, NULL, &J));
  PetscCall(MatCreateVecs(J, &x, NULL));
  PetscCall(VecSet(x, 1));
  if (Asked("-step")) PetscCall(Step(x));
  else if (!Asked("-idle")) PetscCall(Solve(J, x));
  PetscCall(VecDestroy(&x));
  PetscCall(MatDestroy(&J));
  return PetscFinalize();
}

int main(int argc, char **argv)
{
  const int runs = argc > 1 && strcmp(argv[1], "-twice") == 0 ? 2 : 1;
  int error = 0;

  MPI_Init(&argc, &argv);
  for (int run = 0; run < runs && !error; ++run) error = Run(argc, argv);
  if (error) MPI_Abort(MPI_COMM_WORLD, error);
  return MPI_Finalize();
}
