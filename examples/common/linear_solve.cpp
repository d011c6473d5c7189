#include "common/linear_solve.hpp"

#include "common/handles.hpp"

#include <petscmomentum.h>

namespace example
{
namespace
{

PetscErrorCode Report(KSP ksp, Vec rightHandSide, Vec solution)
{
  const MPI_Comm comm = momentum::CommOf(ksp);
  const char *reason;
  PetscInt unknowns, iterations;
  PetscReal norm, reference;
  OwnedVec residual;
  Mat K;

  PetscFunctionBeginUser;
  PetscCall(KSPGetOperators(ksp, &K, nullptr));
  PetscCall(VecDuplicate(solution, residual.Out()));
  PetscCall(MatResidual(K, rightHandSide, solution, residual));
  PetscCall(VecNorm(residual, NORM_2, &norm));
  PetscCall(VecNorm(rightHandSide, NORM_2, &reference));
  PetscCall(VecGetSize(solution, &unknowns));
  PetscCall(KSPGetConvergedReasonString(ksp, &reason));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(PetscPrintf(comm, "unknowns: %" PetscInt_FMT "\nreason: %s\niterations: %" PetscInt_FMT "\n", unknowns,
                        reason, iterations));
  PetscCall(
      PetscPrintf(comm, "relative residual: %.4e\n", static_cast<double>(reference > 0 ? norm / reference : norm)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

PetscErrorCode SolveSaddlePointSystem(KSP ksp, IS constraints, Vec rightHandSide, Vec solution,
                                      const SolutionFile &file, const Contents &contents, bool *converged)
{
  KSPConvergedReason reason;
  PC pc;

  PetscFunctionBeginUser;
  PetscCall(file.Load(contents, solution));
  PetscCall(KSPSetInitialGuessNonzero(ksp, file.Loads() ? PETSC_TRUE : PETSC_FALSE));
  PetscCall(KSPSetType(ksp, KSPUZAWA));
  PetscCall(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetFromOptions(ksp));
  // Unlike KSPUzawaSetIS(), this also serves PETSc's own solvers with -pc_type fieldsplit.
  if (constraints) {
    PetscInt begin, end;
    OwnedIS others;
    PetscCall(VecGetOwnershipRange(solution, &begin, &end));
    PetscCall(ISComplement(constraints, begin, end, others.Out()));
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(PCFieldSplitSetIS(pc, "0", others));
    PetscCall(PCFieldSplitSetIS(pc, "1", constraints));
  }
  PetscCall(KSPSolve(ksp, rightHandSide, solution));
  PetscCall(Report(ksp, rightHandSide, solution));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  *converged = reason > 0;
  if (*converged) PetscCall(file.Save(contents, solution));
  else if (file.Saves()) PetscCall(PetscPrintf(momentum::CommOf(ksp), "not saved: the solve has not converged\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace example
