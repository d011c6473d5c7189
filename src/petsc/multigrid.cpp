#include "petsc/multigrid.hpp"

#include "petsc/internals.hpp"
#include "petsc/matrix_copy.hpp"

namespace momentum
{

PetscErrorCode FinestLevels::Find(PC pc)
{
  PetscInt count = 0;
  KSP smoother, *splits;
  Mat own, finest;

  PetscFunctionBegin;
  if (!internals::IsSetUp(pc)) PetscFunctionReturn(PETSC_SUCCESS);
  if (HasType(pc, PCMG)) {
    PetscCall(PCMGGetLevels(pc, &count));
    PetscCall(PCMGGetSmoother(pc, count - 1, &smoother));
    PetscCall(KSPGetOperators(smoother, nullptr, &finest));
    PetscCall(PCGetOperators(pc, nullptr, &own));
    if (finest == own) followers_.push_back(pc);
  } else if (HasType(pc, PCFIELDSPLIT)) {
    PetscCall(PCFieldSplitGetSubKSP(pc, &count, &splits));
    for (PetscInt i = 0; i < count; ++i) {
      PetscCall(KSPGetPC(splits[i], &pc));
      PetscCall(Find(pc));
    }
    PetscCall(PetscFree(splits));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FinestLevels::Follow() const
{
  PetscFunctionBegin;
  for (const PC pc : followers_) {
    PetscInt levels;
    PetscBool usesOperator;
    KSP smoother;
    Mat A, P, finest;
    PetscCall(PCGetOperators(pc, &A, &P));
    PetscCall(PCGetUseAmat(pc, &usesOperator));
    if (!usesOperator) A = P;
    PetscCall(PCMGGetLevels(pc, &levels));
    PetscCall(PCMGGetSmoother(pc, levels - 1, &smoother));
    PetscCall(KSPGetOperators(smoother, &finest, nullptr));
    PetscCall(KSPSetOperators(smoother, A, P));
    if (levels == 1 || finest == A) continue;
    PetscCall(KSPSetOperators(internals::PostSmoother(pc, levels - 1), A, P));
    PetscCall(PCMGSetResidual(pc, levels - 1, nullptr, A));
    PetscCall(PCMGSetResidualTranspose(pc, levels - 1, nullptr, A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ChooseGalerkinLevels(PC pc, Mat A, Mat P)
{
  PCMGGalerkinType galerkin;
  bool hasOperator = false, hasPreconditioning = false;

  PetscFunctionBegin;
  if (!HasType(pc, PCMG) || internals::IsSetUp(pc)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCMGGetGalerkin(pc, &galerkin));
  PetscCall(HasEntries(A, &hasOperator));
  PetscCall(HasEntries(P, &hasPreconditioning));
  if (galerkin != PC_MG_GALERKIN_NONE || !hasPreconditioning) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCMGSetGalerkin(pc, PC_MG_GALERKIN_BOTH));
  if (!hasOperator) PetscCall(PCSetUseAmat(pc, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ShiftCoarseLevels(PC pc, Vec shift)
{
  PetscBool reused;
  PetscInt levels = 0;
  OwnedVec fine;

  PetscFunctionBegin;
  PetscCall(PCGetReusePreconditioner(pc, &reused));
  if (HasType(pc, PCMG) && !reused) PetscCall(PCMGGetLevels(pc, &levels));
  PetscCall(fine.Share(shift));
  for (PetscInt level = levels - 2; level >= 0; --level) {
    KSP smoother;
    Mat interpolation, matrix;
    OwnedVec coarse;
    bool hasEntries = false;
    PetscCall(PCMGGetSmoother(pc, level, &smoother));
    PetscCall(KSPGetOperators(smoother, nullptr, &matrix));
    PetscCall(HasEntries(matrix, &hasEntries));
    if (!internals::ComputesOperator(smoother) || !hasEntries || HasType(matrix, MATNEST)) break;
    PetscCall(PCMGGetInterpolation(pc, level + 1, &interpolation));
    PetscCall(MatCreateVecs(matrix, coarse.Out(), nullptr));
    PetscCall(MatRestrict(interpolation, fine, coarse));
    PetscCall(AddToStoredDiagonal(matrix, coarse));
    fine = std::move(coarse);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
