#include "petsc/matrix_copy.hpp"

namespace momentum
{
namespace
{

PetscErrorCode Reassemble(Mat matrix)
{
  PetscFunctionBegin;
  PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

PetscErrorCode HasEntries(Mat matrix, bool *has, bool onlyDiagonalBlocks)
{
  PetscInt rows = 0, columns = 0;
  MatFactorType factored;
  Mat **blocks;

  PetscFunctionBegin;
  *has = true;
  if (!matrix) PetscFunctionReturn(PETSC_SUCCESS);
  if (HasType(matrix, MATNEST)) {
    PetscCall(MatNestGetSubMats(matrix, &rows, &columns, &blocks));
    for (PetscInt i = 0; i < rows; ++i)
      for (PetscInt j = 0; j < columns && *has; ++j)
        if (i == j || !onlyDiagonalBlocks) PetscCall(HasEntries(blocks[i][j], has, onlyDiagonalBlocks));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatGetFactorType(matrix, &factored));
  *has = factored == MAT_FACTOR_NONE;
  for (const MatOperation operation : {MATOP_SET_VALUES, MATOP_DUPLICATE, MATOP_GET_ROW}) {
    PetscBool offered;
    PetscCall(MatHasOperation(matrix, operation, &offered));
    *has = *has && offered;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CanMultiply(Mat matrix, bool *able)
{
  PetscBool assembled = PETSC_FALSE, multiplies = PETSC_FALSE;
  MatFactorType factored = MAT_FACTOR_NONE;

  PetscFunctionBegin;
  if (matrix && !HasType(matrix, MATMFFD)) {
    PetscCall(MatAssembled(matrix, &assembled));
    PetscCall(MatHasOperation(matrix, MATOP_MULT, &multiplies));
    PetscCall(MatGetFactorType(matrix, &factored));
  }
  *able = assembled && multiplies && factored == MAT_FACTOR_NONE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CopyNullSpaces(Mat from, Mat to)
{
  MatNullSpace space;

  PetscFunctionBegin;
  PetscCall(MatGetNullSpace(from, &space));
  PetscCall(MatSetNullSpace(to, space));
  PetscCall(MatGetTransposeNullSpace(from, &space));
  PetscCall(MatSetTransposeNullSpace(to, space));
  PetscCall(MatGetNearNullSpace(from, &space));
  PetscCall(MatSetNearNullSpace(to, space));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// MatDiagonalSet() would insert the missing entries of a zero block.
PetscErrorCode AddToStoredDiagonal(Mat matrix, Vec entries)
{
  PetscInt begin, end;
  const PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(matrix, &begin, &end));
  PetscCall(VecGetArrayRead(entries, &values));
  for (PetscInt i = begin; i < end; ++i)
    if (values[i - begin] != PetscScalar(0)) PetscCall(MatSetValue(matrix, i, i, values[i - begin], ADD_VALUES));
  PetscCall(VecRestoreArrayRead(entries, &values));
  PetscCall(Reassemble(matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatrixCopy::Take(Mat original)
{
  bool stored = false;

  PetscFunctionBegin;
  if (original) PetscCall(HasEntries(original, &stored));
  if (original != original_) *this = MatrixCopy();
  if (original && HasType(original, MATNEST)) PetscCall(TakeBlocks(original));
  else PetscCall(stored ? TakeEntries(original) : copy_.Share(original));
  PetscCall(original_.Share(original));
  if (copy_ != original) PetscCall(CopyNullSpaces(original, copy_));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatrixCopy::TakeBlocks(Mat nest)
{
  PetscInt rows, columns;
  Mat **originals;
  OwnedVec model;
  bool same = copy_;

  PetscFunctionBegin;
  PetscCall(MatNestGetSubMats(nest, &rows, &columns, &originals));
  blocks_.resize(rows * columns);
  std::vector<Mat> copies(blocks_.size());
  for (PetscInt k = 0; k < rows * columns; ++k) {
    const Mat before = blocks_[k].Get();
    PetscCall(blocks_[k].Take(originals[k / columns][k % columns]));
    copies[k] = blocks_[k].Get();
    same = same && copies[k] == before;
  }
  if (!same) {
    std::vector<IS> rowSets(rows), columnSets(columns);
    PetscCall(MatNestGetISs(nest, rowSets.data(), columnSets.data()));
    PetscCall(
        MatCreateNest(CommOf(nest), rows, rowSets.data(), columns, columnSets.data(), copies.data(), copy_.Out()));
    PetscCall(MatCreateVecs(nest, model.Out(), nullptr));
    if (HasType(model.Object(), VECNEST)) PetscCall(MatNestSetVecType(copy_, VECNEST));
  }
  PetscCall(PetscObjectStateIncrease(copy_.Object()));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatrixCopy::TakeEntries(Mat original)
{
  // These formats cannot be scaled or copied into, and every PC that takes them takes AIJ.
  const bool foreign =
      HasType(original, "hypre") || std::string_view(TypeName(original)).find("sell") != std::string_view::npos;
  PetscObjectState pattern;
  OwnedMat source;

  PetscFunctionBegin;
  PetscCall(foreign ? MatConvert(original, MATAIJ, MAT_INITIAL_MATRIX, source.Out()) : source.Share(original));
  PetscCall(MatGetNonzeroState(original, &pattern));
  if (copy_ && pattern == pattern_ && !foreign) {
    PetscCall(MatCopy(source, copy_, SAME_NONZERO_PATTERN));
  } else {
    PetscCall(MatDuplicate(source, MAT_COPY_VALUES, copy_.Out()));
    PetscCall(MatSetOption(copy_, MAT_NEW_NONZERO_LOCATIONS, PETSC_FALSE));
  }
  pattern_ = pattern;
  PetscCall(MatPropagateSymmetryOptions(original, copy_));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatrixCopy::AddToDiagonal(Vec entries) const
{
  PetscInt count;

  PetscFunctionBegin;
  if (!copy_) PetscFunctionReturn(PETSC_SUCCESS);
  if (blocks_.empty()) {
    PetscCall(AddToStoredDiagonal(copy_, entries));
    PetscCall(MatPropagateSymmetryOptions(original_, copy_)); // an assembly forgets them
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatNestGetSize(copy_, &count, nullptr));
  std::vector<IS> rows(count);
  PetscCall(MatNestGetISs(copy_, rows.data(), nullptr));
  for (PetscInt i = 0; i < count; ++i) {
    Vec part;
    PetscCall(VecGetSubVector(entries, rows[i], &part));
    PetscCall(blocks_[i * (count + 1)].AddToDiagonal(part));
    PetscCall(VecRestoreSubVector(entries, rows[i], &part));
  }
  PetscCall(PetscObjectStateIncrease(copy_.Object()));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
