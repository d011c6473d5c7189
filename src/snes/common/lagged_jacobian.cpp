#include "snes/common/lagged_jacobian.hpp"

#include "petsc/collective.hpp"

namespace momentum
{

PetscErrorCode LaggedJacobian::TakeStamps(Stamp stamps[2]) const
{
  bool differenced = false;

  PetscFunctionBegin;
  PetscCall(IsDifferenced(&differenced));
  const Mat matrices[2] = {snes_->jacobian, snes_->jacobian_pre};
  for (int i = 0; i < 2; ++i) {
    stamps[i] = Stamp();
    if (!matrices[i]) continue;
    PetscCall(PetscObjectGetId(AsObject(matrices[i]), &stamps[i].id));
    // Moving the base of a differenced operator changes its state, but nothing that is kept.
    if (!differenced || matrices[i] != snes_->jacobian)
      PetscCall(PetscObjectStateGet(AsObject(matrices[i]), &stamps[i].state));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LaggedJacobian::Assemble(Iteration &it, Assembly *outcome)
{
  const PetscInt lag = snes_->lagjacobian;
  const bool lagged = lag == -1 || (lag > 1 && (snes_->iter + snes_->jac_iter) % lag != 0);
  bool outsideDomain = false;
  PC pc;

  PetscFunctionBegin;
  PetscCall(it.Pass().Run());
  if (!lagged) PetscCall(it.SynchronizeApplication());
  snes_->jacobiandomainerror = PETSC_FALSE;
  PetscCall(SNESComputeJacobian(snes_, it.X(), snes_->jacobian, snes_->jacobian_pre));
  if (!lagged) PetscCall(OnAnyRank(CommOf(snes_), snes_->jacobiandomainerror, &outsideDomain));
  snes_->jacobiandomainerror = PETSC_FALSE;
  *outcome = outsideDomain ? Assembly::DomainError : lagged ? Assembly::Lagged : Assembly::Done;
  Forget();
  if (outsideDomain) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPSetOperators(snes_->ksp, snes_->jacobian, snes_->jacobian_pre));
  // Preconditioners that contain others never forget a failure of theirs.
  PetscCall(KSPGetPC(snes_->ksp, &pc));
  if (!lagged) PetscCall(PCSetFailedReason(pc, PC_NOERROR));
  if (compat::preonlyReduces) PetscCall(shortcut_.Review(snes_->ksp, snes_));
  // Now, because multigrid linearises its coarse levels at whatever the solution vector holds.
  PetscCall(KSPSetUp(snes_->ksp));
  PetscCall(TakeStamps(stamps_));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LaggedJacobian::IsIntact(bool *intact) const
{
  Stamp now[2];
  bool changed = false;

  PetscFunctionBegin;
  PetscCall(TakeStamps(now));
  PetscCall(OnAnyRank(CommOf(snes_), !(stamps_[1].id && now[0] == stamps_[0] && now[1] == stamps_[1]), &changed));
  *intact = !changed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LaggedJacobian::IsDifferenced(bool *differenced) const
{
  PetscBool match;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare(AsObject(snes_->jacobian), MATMFFD, &match));
  *differenced = match;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LaggedJacobian::Solve(Vec b, Vec x, KSPConvergedReason *reason)
{
  bool differenced = false;
  PetscBool usesGuess;
  PetscInt iterations;

  PetscFunctionBegin;
  PetscCall(IsDifferenced(&differenced));
  if (differenced) {
    PetscCall(MatAssemblyBegin(snes_->jacobian, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(snes_->jacobian, MAT_FINAL_ASSEMBLY));
  }
  // x holds no approximation to start from, and KSPPREONLY refuses one.
  PetscCall(KSPGetInitialGuessNonzero(snes_->ksp, &usesGuess));
  PetscCall(KSPSetInitialGuessNonzero(snes_->ksp, PETSC_FALSE));
  PetscCall(shortcut_.Solve(snes_->ksp, b, x));
  PetscCall(KSPSetInitialGuessNonzero(snes_->ksp, usesGuess));
  PetscCall(KSPGetIterationNumber(snes_->ksp, &iterations));
  snes_->linear_its += iterations;
  PetscCall(KSPGetConvergedReason(snes_->ksp, reason));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
