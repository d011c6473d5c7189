#include "compare/outcome.hpp"

#include "petsc/handle.hpp"

#include <petsc/private/hashtable.h>
#include <petsc/private/snesimpl.h>
#include <petscdm.h>

#include <cmath>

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

PetscErrorCode GetSketch(Vec x, Sketch *sketch)
{
  const PetscScalar *entries;
  PetscInt first, end;
  PetscMPIInt ranks;

  PetscFunctionBegin;
  sketch->fill(0);
  PetscCallMPI(MPI_Comm_size(CommOf(x), &ranks));
  PetscCall(VecGetOwnershipRange(x, &first, &end));
  PetscCall(VecGetArrayRead(x, &entries));
  const auto *parts = reinterpret_cast<const PetscReal *>(entries);
  constexpr PetscInt64 width = PetscDefined(USE_COMPLEX) ? 2 : 1;
  for (PetscInt64 i = width * first; i < width * end; ++i) {
    const PetscHash64_t hash = PetscHash_UInt64_64(static_cast<PetscHash64_t>(i));
    const auto part = static_cast<double>(parts[i - width * first]);
    if (ranks == 1) (*sketch)[hash / 2 % sketch->size()] += hash % 2 ? part : -part;
    else (*sketch)[part < 0 ? 1 : 0] += part * part;
  }
  PetscCall(VecRestoreArrayRead(x, &entries));
  PetscCall(compat::Allreduce(sketch->data(), static_cast<int>(sketch->size()), MPI_DOUBLE, MPI_SUM, CommOf(x)));
  if (ranks > 1)
    for (double &sum : *sketch) sum = std::sqrt(sum);
  PetscFunctionReturn(PETSC_SUCCESS);
}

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
