#include "snes/steps/preconditioner.hpp"

#include <petscdm.h>

namespace momentum
{
namespace
{

PetscErrorCode UseDifferencedJacobian(SNES snes)
{
  OwnedMat J;

  PetscFunctionBegin;
  PetscCall(MatCreateSNESMF(snes, J.Out()));
  PetscCall(SNESSetJacobian(snes, J, J, MatMFFDComputeJacobian, nullptr));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

PetscErrorCode Preconditioner::HasJacobian(bool *has) const
{
  SNES snes = it_.Snes();
  DM dm;
  PetscErrorCode (*routine)(SNES, Vec, Mat, Mat, void *);

  PetscFunctionBegin;
  PetscCall(SNESGetDM(snes, &dm));
  PetscCall(DMSNESGetJacobian(dm, &routine, nullptr));
  // The DMSHELL that stands in for a missing DM would make a dense matrix.
  *has = snes->jacobian_pre || routine || !HasType(dm, DMSHELL);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Preconditioner::SetUp()
{
  SNES snes = it_.Snes();
  KSP ksp;
  PC pc;
  bool hasJacobian = false;
  const Kind before = kind_;

  PetscFunctionBegin;
  if (snes->npc && snes->npcside == PC_LEFT) {
    kind_ = Kind::Nonlinear;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  const bool direct = jacobian_.solver.AppliesOnce(SolveMethod::Apply);
  const bool none = HasType(pc, PCNONE);
  PetscCall(HasJacobian(&hasJacobian));
  const bool needsNoEntries = HasType(pc, PCSHELL) || !direct;
  kind_ = (direct && none) || (!hasJacobian && !needsNoEntries) ? Kind::Identity : Kind::Linear;
  if (kind_ == Kind::Identity) {
    if (!none) PetscCall(PetscInfo(snes, "No Jacobian and no DM to make one: the PC is ignored\n"));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!hasJacobian) PetscCall(UseDifferencedJacobian(snes));
  if (!snes->jacobian_pre || kind_ != before || !snes->setupcalled) PetscCall(SNESSetUpMatrices(snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Preconditioner::Apply(Vec f, Vec *z)
{
  PetscFunctionBegin;
  if (!IsIdentity()) {
    PetscCall(EnsureLike(f, z_));
    PetscCall(ApplyInto(f, z_));
  }
  *z = IsIdentity() ? f : z_;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Preconditioner::ApplyInto(Vec f, Vec z)
{
  SNES snes = it_.Snes();
  bool failed = false;

  PetscFunctionBegin;
  PetscCall(it_.Pass().Run());
  if (kind_ == Kind::Identity) {
    PetscCall(VecCopy(f, z));
  } else if (kind_ == Kind::Linear) {
    SolveResult result;
    PetscCall(jacobian_.Solve(SolveMethod::Apply, 0, f, z, &result));
    // A solve that ran out of iterations still preconditions.
    failed = result.reason < 0 && result.reason != KSP_DIVERGED_ITS;
  } else {
    SNESConvergedReason reason;
    PetscCall(SNESApplyNPC(snes, it_.X(), f, z));
    it_.NoteForeignEvaluations();
    PetscCall(SNESGetConvergedReason(snes->npc, &reason));
    failed = reason < 0 && reason != SNES_DIVERGED_MAX_IT;
  }
  // Only some ranks may know; the next reduction tells the others.
  if (failed) PetscCall(FillLocallyWithInfinity(z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
