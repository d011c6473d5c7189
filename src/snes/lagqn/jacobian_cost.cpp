#include "snes/lagqn/jacobian_cost.hpp"

#include "petsc/handle.hpp"

namespace momentum::lagqn
{
namespace
{

constexpr PetscReal shortRow = 8;

PetscErrorCode HasShortRows(Mat matrix, bool *isShort)
{
  PetscBool countable;
  MatInfo info{};
  PetscInt rows;

  PetscFunctionBegin;
  PetscCall(MatHasOperation(matrix, MATOP_GETINFO, &countable));
  if (countable) PetscCall(MatGetInfo(matrix, MAT_GLOBAL_SUM, &info));
  PetscCall(MatGetSize(matrix, &rows, nullptr));
  // A matrix so small that its rows are short even when full says nothing about the cost of its entries.
  *isShort = rows > 2 * shortRow && info.nz_used > 0 && info.nz_used <= shortRow * rows;
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

PetscErrorCode IsCheapToRefresh(SNES snes, bool *cheap)
{
  PC pc;
  PetscBool oneLevel, factored;
  Mat matrix = snes->jacobian_pre;

  PetscFunctionBegin;
  *cheap = false;
  PetscCall(KSPGetPC(snes->ksp, &pc));
  PetscCall(PetscObjectTypeCompareAny(AsObject(pc), &oneLevel, PCNONE, PCJACOBI, PCPBJACOBI, PCSOR, PCBJACOBI, ""));
  PetscCall(PetscObjectTypeCompareAny(AsObject(pc), &factored, PCILU, PCICC, PCLU, PCCHOLESKY, ""));
  if (factored) PetscCall(PCFactorGetMatrix(pc, &matrix));
  if (oneLevel || factored) PetscCall(HasShortRows(matrix, cheap));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::lagqn
