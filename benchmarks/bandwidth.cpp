static const char help[] = "Times the solvers' own vector work against the triad bandwidth; prints a JSON line each.\n"
                           "  -n UNKNOWNS (10000000)\n\n";

#include "petsc/handle.hpp"

#include <algorithm>
#include <petscmomentum.h>
#include <vector>

namespace
{

using momentum::OwnedVec;
using OwnedSNES = momentum::Handle<SNES, SNESDestroy>;

struct Method {
  const char *name, *options;
  int streams;     // vectors that an ordinary step must read, plus those that it must write
  PetscInt warmUp; // steps until every work vector has been touched and the history is full
};

// The step is given, so that none is estimated.
const Method methods[] = {
    {"ardm classic", "-snes_type ardm -snes_ardm_extrapolation classic -snes_ardm_alpha 0.5", 12, 3},
    {"ardm subspace", "-snes_type ardm -snes_ardm_extrapolation subspace -snes_ardm_depth 11 -snes_ardm_alpha 0.5",
     3 * 11 + 11, 14},
    {"nesterov", "-snes_type nesterov -snes_nesterov_alpha 0.5", 10, 3},
};

constexpr PetscInt timedSteps = 15;
constexpr int triadRuns = 7;

struct Stopwatch {
  double residualSeconds = 0;
  std::vector<double> ownSeconds; // the clock at each iteration, less the time in the residual
};

// A diagonal operator whose spectrum is too wide for any method to finish in the steps allowed.
PetscErrorCode Residual(SNES, Vec x, Vec f, void *context)
{
  const PetscScalar *xs;
  PetscScalar *fs;
  PetscInt first, end;

  PetscFunctionBeginUser;
  // Between barriers, so that waiting for another rank counts towards the work waited for.
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  const double start = MPI_Wtime();
  PetscCall(VecGetOwnershipRange(x, &first, &end));
  PetscCall(VecGetArrayRead(x, &xs));
  PetscCall(VecGetArrayWrite(f, &fs));
  for (PetscInt i = 0; i < end - first; ++i) {
    const PetscReal root = static_cast<PetscReal>((first + i) % 1024 + 1) / 1024;
    fs[i] = root * root * xs[i] - 1;
  }
  PetscCall(VecRestoreArrayWrite(f, &fs));
  PetscCall(VecRestoreArrayRead(x, &xs));
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  static_cast<Stopwatch *>(context)->residualSeconds += MPI_Wtime() - start;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MarkStep(SNES, PetscInt, PetscReal, void *context)
{
  auto *watch = static_cast<Stopwatch *>(context);
  watch->ownSeconds.push_back(MPI_Wtime() - watch->residualSeconds);
  return PETSC_SUCCESS;
}

// STREAM's triad a = b + 3c and its conventions: three streams, the best of several runs.
PetscErrorCode SecondsPerStream(Vec like, double *seconds)
{
  OwnedVec vectors[3];
  PetscScalar *arrays[3];
  PetscInt size;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(like, &size));
  for (int k = 0; k < 3; ++k) {
    PetscCall(VecDuplicate(like, vectors[k].Out()));
    PetscCall(VecSet(vectors[k], 1));
    PetscCall(VecGetArray(vectors[k], &arrays[k]));
  }
  PetscScalar *a = arrays[0];
  const PetscScalar *b = arrays[1], *c = arrays[2];
  *seconds = PETSC_MAX_REAL;
  for (int run = 0; run < triadRuns; ++run) {
    PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
    const double start = MPI_Wtime();
#pragma omp simd
    for (PetscInt i = 0; i < size; ++i) a[i] = b[i] + PetscReal(3) * c[i];
    PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
    *seconds = std::min(*seconds, (MPI_Wtime() - start) / 3);
  }
  for (int k = 0; k < 3; ++k) PetscCall(VecRestoreArray(vectors[k], &arrays[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The median, which passes over the odd restart and the odd interruption.
PetscErrorCode OwnSecondsPerStep(const Method &method, Vec x, double *seconds)
{
  const PetscInt steps = method.warmUp + timedSteps;
  Stopwatch watch;
  OwnedSNES snes;

  PetscFunctionBeginUser;
  watch.ownSeconds.reserve(steps + 1);
  PetscCall(PetscOptionsInsertString(nullptr, method.options));
  PetscCall(PetscOptionsInsertString(nullptr, "-pc_type none"));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, snes.Out()));
  PetscCall(SNESSetFunction(snes, nullptr, Residual, &watch));
  PetscCall(SNESMonitorSet(snes, MarkStep, &watch, nullptr));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESSetTolerances(snes, 0, 0, 0, steps, 100 * steps));
  PetscCall(VecZeroEntries(x));
  PetscCall(SNESSolve(snes, nullptr, x));
  PetscCheck(static_cast<PetscInt>(watch.ownSeconds.size()) > steps, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED,
             "%s stopped before its %" PetscInt_FMT " steps", method.name, steps);

  std::vector<double> durations;
  for (PetscInt k = method.warmUp; k < steps; ++k) durations.push_back(watch.ownSeconds[k + 1] - watch.ownSeconds[k]);
  std::sort(durations.begin(), durations.end());
  *seconds = durations[durations.size() / 2];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Run()
{
  PetscInt unknowns = 10000000;
  PetscMPIInt ranks;
  OwnedVec x;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(nullptr, nullptr, "-n", &unknowns, nullptr));
  PetscCheck(unknowns >= 1024, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE, "-n must be at least 1024");
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, unknowns, x.Out()));
  for (const Method &method : methods) {
    double before = 0, after = 0, step = 0;
    PetscCall(SecondsPerStream(x, &before));
    PetscCall(OwnSecondsPerStep(method, x, &step));
    PetscCall(SecondsPerStream(x, &after));
    const double stream = std::min(before, after);
    PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                          "{\"method\": \"%s\", \"ranks\": %d, \"unknowns\": %" PetscInt_FMT ", \"streams\": %d, "
                          "\"seconds_per_step\": %.4e, \"triad\": %.4e, \"ratio\": %.3f}\n",
                          method.name, ranks, unknowns, method.streams, step,
                          static_cast<double>(unknowns) * sizeof(PetscScalar) / stream,
                          step / (method.streams * stream)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, nullptr, help));
  PetscCall(PetscMomentumInitializePackage());
  PetscCall(Run());
  PetscCall(PetscFinalize());
  return 0;
}
