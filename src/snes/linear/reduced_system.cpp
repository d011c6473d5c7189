#include "snes/linear/reduced_system.hpp"

#include "petsc/internals.hpp"

namespace momentum
{
namespace
{

PetscErrorCode IsPlainAIJ(Mat matrix, bool *plain)
{
  MatNullSpace null, nearNull;

  PetscFunctionBegin;
  PetscCall(MatGetNullSpace(matrix, &null));
  PetscCall(MatGetNearNullSpace(matrix, &nearNull));
  *plain = (HasType(matrix, MATSEQAIJ) || HasType(matrix, MATMPIAIJ)) && !null && !nearNull;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// They expect vectors of the whole size.
bool OthersUseTheKSP(SNES snes)
{
  const SNESLineSearch search = snes->linesearch;
  return internals::HasCallbacks(snes->ksp, snes) || internals::ReliesOnItsType(snes->ksp) ||
         (search && (HasType(search, SNESLINESEARCHNLEQERR) || HasType(search, SNESLINESEARCHSHELL)));
}

PetscErrorCode NonzeroEntries(Vec v, IS *set)
{
  std::vector<PetscInt> indices;
  const PetscScalar *values;
  PetscInt begin, end;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(v, &begin, &end));
  PetscCall(VecGetArrayRead(v, &values));
  for (PetscInt i = begin; i < end; ++i)
    if (values[i - begin] != PetscScalar(0)) indices.push_back(i);
  PetscCall(VecRestoreArrayRead(v, &values));
  PetscCall(ISCreateGeneral(CommOf(v), static_cast<PetscInt>(indices.size()), indices.data(), PETSC_COPY_VALUES, set));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

PetscErrorCode ReducedSystem::Take(SNES snes, const AlteredOperator &altered)
{
  const Mat A = altered.Operator(), P = altered.Preconditioning();
  const Vec mask = altered.Mask();
  bool plainA = false, plainP = false;
  PetscBool algebraic;
  PetscReal free;
  PetscInt all;
  PC pc;

  PetscFunctionBegin;
  *this = ReducedSystem();
  if (!mask || OthersUseTheKSP(snes)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetPC(snes->ksp, &pc));
  // A PC that contains others does not always start afresh after a reset.
  PetscCall(PetscObjectTypeCompareAny(AsObject(pc), &algebraic, PCLU, PCCHOLESKY, PCILU, PCICC, PCHYPRE, ""));
  PetscCall(IsPlainAIJ(A, &plainA));
  PetscCall(IsPlainAIJ(P, &plainP));
  if (!algebraic || !plainA || !plainP) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecNorm(mask, NORM_1, &free));
  PetscCall(VecGetSize(mask, &all));
  if (free == 0 || free > constants.fewFree * all) PetscFunctionReturn(PETSC_SUCCESS);

  PetscCall(NonzeroEntries(mask, free_.Out()));
  PetscCall(MatCreateSubMatrix(A, free_, free_, MAT_INITIAL_MATRIX, operator_.Out()));
  PetscCall(P == A ? preconditioning_.Share(operator_)
                   : MatCreateSubMatrix(P, free_, free_, MAT_INITIAL_MATRIX, preconditioning_.Out()));
  PetscCall(MatPropagateSymmetryOptions(P, preconditioning_));
  PetscCall(MatCreateVecs(operator_, x_.Out(), b_.Out()));
  PetscCall(VecDuplicate(mask, inverseDiagonal_.Out()));
  PetscCall(MatGetDiagonal(A, inverseDiagonal_));
  PetscCall(VecReciprocal(inverseDiagonal_));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
