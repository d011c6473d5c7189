#include "snes/lagqn/inner_solver.hpp"

#include <cstring>
#include <petsc/private/kspimpl.h>

namespace momentum::lagqn
{
namespace
{

bool HasType(KSP ksp, KSPType type)
{
  return ksp && AsObject(ksp)->type_name && std::strcmp(AsObject(ksp)->type_name, type) == 0;
}

PetscErrorCode OptionValue(KSP ksp, const char *option, char (&value)[32])
{
  value[0] = '\0';
  return PetscOptionsGetString(AsObject(ksp)->options, AsObject(ksp)->prefix, option, value, sizeof value, nullptr);
}

} // namespace

InnerSolver::InnerSolver(SNES snes) : snes_(snes), typeIsOurs_(!HasType(snes->ksp, KSPFGMRES)) {}

PetscErrorCode InnerSolver::TypeIsOpen(bool *open) const
{
  char type[32];

  PetscFunctionBegin;
  PetscCall(OptionValue(snes_->ksp, "-ksp_type", type));
  *open = typeIsOurs_ && !type[0] && HasType(snes_->ksp, flexible_ ? KSPFGMRES : KSPGMRES);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// FGMRES would refuse these settings.
PetscErrorCode InnerSolver::NeedsLeftPreconditioning(bool *left) const
{
  const KSP ksp = snes_->ksp;
  char side[32], norm[32];
  PetscBool leftSide, symmetricSide, preconditionedNorm;

  PetscFunctionBegin;
  PetscCall(OptionValue(ksp, "-ksp_pc_side", side));
  PetscCall(OptionValue(ksp, "-ksp_norm_type", norm));
  PetscCall(PetscStrcasecmp(side, "left", &leftSide));
  PetscCall(PetscStrcasecmp(side, "symmetric", &symmetricSide));
  PetscCall(PetscStrcasecmp(norm, "preconditioned", &preconditionedNorm));
  *left = leftSide || symmetricSide || preconditionedNorm || ksp->pc_side_set == PC_LEFT ||
          ksp->pc_side_set == PC_SYMMETRIC || ksp->normtype_set == KSP_NORM_PRECONDITIONED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InnerSolver::SwitchType(bool flexible)
{
  bool open = false, left = false;
  PetscInt restart;

  PetscFunctionBegin;
  PetscCall(TypeIsOpen(&open));
  PetscCall(NeedsLeftPreconditioning(&left));
  if (left) flexible = false;
  if (!open || flexible == flexible_) PetscFunctionReturn(PETSC_SUCCESS);
  PetscErrorCode (*orthogonalize)(KSP, PetscInt);
  KSPGMRESCGSRefinementType refinement;
  PetscCall(KSPGMRESGetRestart(snes_->ksp, &restart));
  PetscCall(KSPGMRESGetOrthogonalization(snes_->ksp, &orthogonalize));
  PetscCall(KSPGMRESGetCGSRefinementType(snes_->ksp, &refinement));
  PetscCall(KSPSetType(snes_->ksp, flexible ? KSPFGMRES : KSPGMRES));
  PetscCall(KSPGMRESSetRestart(snes_->ksp, restart));
  PetscCall(KSPGMRESSetOrthogonalization(snes_->ksp, orthogonalize));
  PetscCall(KSPGMRESSetCGSRefinementType(snes_->ksp, refinement));
  flexible_ = flexible;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InnerSolver::SetDefaults(bool loose)
{
  KSP ksp;
  char given[32];

  PetscFunctionBegin;
  PetscCall(SNESGetKSP(snes_, &ksp));
  PetscCall(OptionValue(ksp, "-ksp_rtol", given));
  if (!given[0] && ksp->rtol == (loose_ ? looseTolerance : newtonTolerance))
    ksp->rtol = loose ? looseTolerance : newtonTolerance;
  loose_ = loose;
  PetscCall(SwitchType(loose));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InnerSolver::Borrow()
{
  PetscFunctionBegin;
  PetscCall(GiveBack());
  toleranceIsBorrowed_ = snes_->ksp->rtol == looseTolerance && !snes_->ksp_ewconv;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InnerSolver::GiveBack()
{
  PetscFunctionBegin;
  PetscCall(SetTolerance(looseTolerance));
  toleranceIsBorrowed_ = false;
  PetscCall(SwitchType(loose_));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InnerSolver::SetTolerance(PetscReal tolerance) const
{
  if (toleranceIsBorrowed_) snes_->ksp->rtol = tolerance;
  return PETSC_SUCCESS;
}

PetscErrorCode InnerSolver::ImitateNewton()
{
  return SwitchType(false);
}

PetscErrorCode InnerSolver::StoppedEarly(PetscReal norm, bool *early) const
{
  const KSP ksp = snes_->ksp;
  const bool exact =
      HasType(ksp, KSPPREONLY) || (ksp->normtype == KSP_NORM_UNPRECONDITIONED && ksp->rnorm <= newtonTolerance * norm);
  *early = toleranceIsBorrowed_ && ksp->rtol > newtonTolerance && !exact;
  return PETSC_SUCCESS;
}

} // namespace momentum::lagqn
