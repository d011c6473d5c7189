#include "compare/outcome.hpp"

#include "petsc/handle.hpp"

#include <petsc/private/snesimpl.h>
#include <petscdm.h>

namespace momentum
{
namespace
{

bool IsSNES(PetscObject solver)
{
  return solver->classid == SNES_CLASSID;
}

PetscErrorCode GetNonlinearOutcome(SNES snes, Outcome *outcome)
{
  OwnedVec f;
  PetscReal norm = snes->norm;
  bool bounded = false;

  PetscFunctionBegin;
  // Under bounds the residual of a solution is not zero; only the solver knows which entries count.
  PetscCall(HasBounds(AsObject(snes), &bounded));
  if (snes->reason > 0 && !bounded) {
    const PetscInt evaluations = snes->nfuncs;
    PetscCall(VecDuplicate(snes->vec_func ? snes->vec_func : snes->vec_sol, f.Out()));
    PetscCall(SNESComputeFunction(snes, snes->vec_sol, f));
    PetscCall(VecNorm(f, NORM_2, &norm));
    snes->nfuncs = evaluations;
  }
  *outcome = {snes->reason, SNESConvergedReasons[snes->reason], snes->iter, static_cast<double>(norm), 0};
  outcome->direct = snes->ksp && HasType(snes->ksp, KSPPREONLY);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GetLinearOutcome(KSP ksp, Outcome *outcome)
{
  KSPConvergedReason reason;
  Progress progress;
  PetscReal reference;
  Vec b, x;
  Mat A;
  OwnedVec r;

  PetscFunctionBegin;
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(GetProgress(reinterpret_cast<PetscObject>(ksp), &progress));
  PetscCall(KSPGetRhs(ksp, &b));
  PetscCall(VecNorm(b, NORM_2, &reference));
  // -ksp_diagonal_scale leaves a matrix that the solution does not belong to.
  if (reason > 0 && !compat::ScalesDiagonally(ksp)) {
    PetscCall(KSPGetOperators(ksp, &A, nullptr));
    PetscCall(KSPGetSolution(ksp, &x));
    PetscCall(VecDuplicate(b, r.Out()));
    PetscCall(MatMult(A, x, r));
    PetscCall(VecAXPY(r, -1, b));
    PetscCall(VecNorm(r, NORM_2, &progress.norm));
  }
  *outcome = {reason, KSPConvergedReasons[reason], progress.iteration, static_cast<double>(progress.norm),
              static_cast<double>(reference)};
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

PetscErrorCode HasBounds(PetscObject solver, bool *bounded)
{
  PetscBool fromDM = PETSC_FALSE;

  PetscFunctionBegin;
  if (!IsSNES(solver)) PetscFunctionReturn(PETSC_SUCCESS);
  const SNES snes = reinterpret_cast<SNES>(solver);
  if (snes->dm) PetscCall(DMHasVariableBounds(snes->dm, &fromDM));
  *bounded = snes->xl || snes->xu || snes->ops->computevariablebounds || fromDM;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GetProgress(PetscObject solver, Progress *progress)
{
  PetscFunctionBegin;
  if (IsSNES(solver)) {
    const SNES snes = reinterpret_cast<SNES>(solver);
    *progress = {snes->iter, snes->norm};
  } else {
    PetscCall(KSPGetIterationNumber(reinterpret_cast<KSP>(solver), &progress->iteration));
    PetscCall(KSPGetResidualNorm(reinterpret_cast<KSP>(solver), &progress->norm));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GetSolution(PetscObject solver, Vec *solution)
{
  PetscFunctionBegin;
  if (IsSNES(solver)) PetscCall(SNESGetSolution(reinterpret_cast<SNES>(solver), solution));
  else PetscCall(KSPGetSolution(reinterpret_cast<KSP>(solver), solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GetOutcome(PetscObject solver, Outcome *outcome)
{
  PetscFunctionBegin;
  if (IsSNES(solver)) PetscCall(GetNonlinearOutcome(reinterpret_cast<SNES>(solver), outcome));
  else PetscCall(GetLinearOutcome(reinterpret_cast<KSP>(solver), outcome));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
