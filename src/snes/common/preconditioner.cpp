#include "snes/common/preconditioner.hpp"

#include <petscdm.h>

namespace momentum
{
namespace
{

constexpr PetscInt windowSteps = 10;
constexpr PetscReal windowGain = 0.3;
// Closer to the last assembly than this, a new Jacobian would be much the same.
constexpr PetscReal minimumDrift = 0.05;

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
  PetscBool isShell;
  PetscErrorCode (*routine)(SNES, Vec, Mat, Mat, void *);

  PetscFunctionBegin;
  PetscCall(SNESGetDM(snes, &dm));
  PetscCall(DMSNESGetJacobian(dm, &routine, nullptr));
  // The DMSHELL that stands in for a missing DM would make a dense matrix.
  PetscCall(PetscObjectTypeCompare(AsObject(dm), DMSHELL, &isShell));
  *has = snes->jacobian_pre || routine || !isShell;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Preconditioner::SetUp()
{
  SNES snes = it_.Snes();
  KSP ksp;
  PC pc;
  PetscBool none, shell;
  bool hasJacobian = false;

  PetscFunctionBegin;
  if (snes->npc && snes->npcside == PC_LEFT) {
    kind_ = Kind::Nonlinear;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  const bool direct = IsPreOnly(ksp);
  PetscCall(PetscObjectTypeCompare(AsObject(pc), PCNONE, &none));
  PetscCall(PetscObjectTypeCompare(AsObject(pc), PCSHELL, &shell));
  PetscCall(HasJacobian(&hasJacobian));
  const bool needsNoEntries = shell || !direct;
  kind_ = (direct && none) || (!hasJacobian && !needsNoEntries) ? Kind::Identity : Kind::Linear;
  if (kind_ == Kind::Identity) {
    if (!none) PetscCall(PetscInfo(snes, "No Jacobian and no DM to make one: the PC is ignored\n"));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!hasJacobian) PetscCall(UseDifferencedJacobian(snes));
  PetscCall(jacobian_.SetUp());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Preconditioner::Start()
{
  bool refreshed = false;

  PetscFunctionBegin;
  PetscCall(SetUp()); // the KSP may have changed since SNESSetUp()
  assemblies_ = stepsSinceAssembly_ = 0;
  path_ = pathSinceAssembly_ = 0;
  if (kind_ == Kind::Linear) PetscCall(Assemble("initial guess", &refreshed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Preconditioner::Assemble(const char *why, bool *refreshed)
{
  auto outcome = LaggedJacobian::Assembly::Lagged;

  PetscFunctionBegin;
  PetscCall(jacobian_.Assemble(it_, &outcome));
  assembledAt_ = it_.Snes()->iter;
  if (outcome == LaggedJacobian::Assembly::DomainError) it_.Fail(SNES_DIVERGED_JACOBIAN_DOMAIN);
  if (outcome != LaggedJacobian::Assembly::Done) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(monitor_.Print(AsObject(it_.Snes()), "new Jacobian: %s", why));
  ++assemblies_;
  stepsSinceAssembly_ = 0;
  pathSinceAssembly_ = 0;
  windowStart_ = assembledAt_;
  windowNorm_ = it_.FNorm();
  *refreshed = true;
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
    KSPConvergedReason reason;
    PetscCall(jacobian_.Solve(f, z, &reason));
    // A solve that ran out of iterations still preconditions.
    failed = reason < 0 && reason != KSP_DIVERGED_ITS;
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

PetscErrorCode Preconditioner::MultiplyLagged(Vec x, Vec y, bool *multiplied)
{
  SNES snes = it_.Snes();
  bool differenced = false;
  PetscBool able = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(jacobian_.IsDifferenced(&differenced));
  Mat J = differenced ? snes->jacobian_pre : snes->jacobian;
  if (!differenced || J != snes->jacobian) PetscCall(MatHasOperation(J, MATOP_MULT, &able));
  if (able) PetscCall(MatMult(J, x, y));
  *multiplied = able;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void Preconditioner::NoteStep(PetscReal ynorm)
{
  ++stepsSinceAssembly_;
  path_ += ynorm;
  pathSinceAssembly_ += ynorm;
}

bool Preconditioner::IsAdaptive() const
{
  return kind_ == Kind::Linear && policy == SNES_MOMENTUM_REFRESH_ADAPTIVE && !jacobian_.UserSetsLag();
}

PetscErrorCode Preconditioner::FollowUserLag(bool *refreshed)
{
  const bool due = kind_ == Kind::Linear && jacobian_.UserSetsLag() && it_.Snes()->iter > assembledAt_;
  return due ? Assemble("-snes_lag_jacobian", refreshed) : PETSC_SUCCESS;
}

PetscErrorCode Preconditioner::RefreshIfSlow(bool *refreshed)
{
  const PetscInt step = it_.Snes()->iter;
  if (!IsAdaptive() || step < windowStart_ + windowSteps) return PETSC_SUCCESS;
  const bool slow = it_.FNorm() > windowGain * windowNorm_;
  windowStart_ = step;
  windowNorm_ = it_.FNorm();
  return slow && Drift() > minimumDrift ? Refresh("slow progress", refreshed) : PETSC_SUCCESS;
}

PetscErrorCode Preconditioner::AfterRestart(bool stepFailed, bool *refreshed)
{
  const bool due = policy == SNES_MOMENTUM_REFRESH_RESTART || (stepFailed && Drift() > minimumDrift);
  return due ? Refresh("restart", refreshed) : PETSC_SUCCESS;
}

PetscErrorCode Preconditioner::Refresh(const char *why, bool *refreshed)
{
  const bool allowed = policy != SNES_MOMENTUM_REFRESH_NEVER && !jacobian_.UserSetsLag();
  return allowed && IsStale() && it_.Running() ? Assemble(why, refreshed) : PETSC_SUCCESS;
}

} // namespace momentum
