#include "common/counted_solve.hpp"

#include "common/handles.hpp"

namespace example
{
namespace
{

// The solver's own counter misses the residuals of finite differences and of nested solvers; PETSc's log has them all.
PetscErrorCode CallsSoFar(const char *eventName, int *calls)
{
  PetscLogEvent event;
  PetscEventPerfInfo info;

  PetscFunctionBeginUser;
  PetscCall(PetscLogEventGetId(eventName, &event));
  PetscCall(PetscLogEventGetPerfInfo(PETSC_DETERMINE, event, &info));
  *calls = info.count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MonitorWork(SNES snes, PetscInt, PetscReal norm, void *callsBefore)
{
  int calls;

  PetscFunctionBeginUser;
  PetscCall(CallsSoFar("SNESFunctionEval", &calls));
  PetscCall(PetscPrintf(PetscObjectComm(reinterpret_cast<PetscObject>(snes)), "after %d residuals the norm is %.4e\n",
                        calls - *static_cast<int *>(callsBefore), static_cast<double>(norm)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

PetscErrorCode SolveAndReport(SNES snes, Vec rightHandSide, Vec solution)
{
  const MPI_Comm comm = PetscObjectComm(reinterpret_cast<PetscObject>(snes));
  struct {
    const char *label, *event;
    int before, after;
  } counts[] = {{"residuals", "SNESFunctionEval", 0, 0},
                {"jacobians", "SNESJacobianEval", 0, 0},
                {"preconditioner applications", "PCApply", 0, 0}};
  const char *reason;
  PetscInt unknowns, iterations, linearIterations;
  PetscReal norm;
  PetscBool monitors = PETSC_FALSE;
  OwnedVec residual;

  PetscFunctionBeginUser;
  PetscOptionsBegin(comm, nullptr, "Report", nullptr);
  PetscCall(PetscOptionsBool("-monitor_work", "Print the residual norm against the number of residual evaluations",
                             nullptr, monitors, &monitors, nullptr));
  PetscOptionsEnd();
  if (monitors) PetscCall(SNESMonitorSet(snes, MonitorWork, &counts[0].before, nullptr));
  PetscCall(PetscLogDefaultBegin());
  for (auto &count : counts) PetscCall(CallsSoFar(count.event, &count.before));
  PetscCall(SNESSolve(snes, rightHandSide, solution));
  for (auto &count : counts) PetscCall(CallsSoFar(count.event, &count.after));
  PetscCall(SNESMonitorCancel(snes)); // its context is about to go

  PetscCall(VecGetSize(solution, &unknowns));
  PetscCall(SNESGetConvergedReasonString(snes, &reason));
  PetscCall(SNESGetIterationNumber(snes, &iterations));
  PetscCall(SNESGetLinearSolveIterations(snes, &linearIterations));
  PetscCall(VecDuplicate(solution, residual.Out()));
  PetscCall(SNESComputeFunction(snes, solution, residual));
  PetscCall(VecNorm(residual, NORM_2, &norm));
  PetscCall(PetscPrintf(comm, "unknowns: %" PetscInt_FMT "\nreason: %s\n", unknowns, reason));
  PetscCall(PetscPrintf(comm, "iterations: %" PetscInt_FMT "\nlinear iterations: %" PetscInt_FMT "\n", iterations,
                        linearIterations));
  for (const auto &count : counts) PetscCall(PetscPrintf(comm, "%s: %d\n", count.label, count.after - count.before));
  PetscCall(PetscPrintf(comm, "residual norm: %.4e\n", static_cast<double>(norm)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace example
