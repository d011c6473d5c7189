#include "petsc/matrix_copy.hpp"

#include <algorithm>
#include <petsc/private/matimpl.h>
#include <tuple>

namespace momentum
{
namespace
{

bool Contains(const std::vector<Mat> &list, Mat matrix)
{
  return std::find(list.begin(), list.end(), matrix) != list.end();
}

// Lists the matrix and, if it is a nest, all below it. Empty blocks are left out.
PetscErrorCode ListBlocks(Mat matrix, bool onlyDiagonal, std::vector<Mat> *blocks)
{
  PetscInt rows = 0, columns = 0;
  Mat **parts;

  PetscFunctionBegin;
  if (!matrix) PetscFunctionReturn(PETSC_SUCCESS);
  blocks->push_back(matrix);
  if (HasType(matrix, MATNEST)) PetscCall(MatNestGetSubMats(matrix, &rows, &columns, &parts));
  for (PetscInt i = 0; i < rows; ++i)
    for (PetscInt j = 0; j < columns; ++j)
      if (i == j || !onlyDiagonal) PetscCall(ListBlocks(parts[i][j], onlyDiagonal, blocks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool EachHasEntriesOfItsOwn(const std::vector<Mat> &blocks)
{
  return std::all_of(blocks.begin(), blocks.end(), [&](Mat block) {
    const bool stored = block->ops->setvalues && block->ops->duplicate && block->ops->getrow;
    return block->factortype == MAT_FACTOR_NONE && (HasType(block, MATNEST) || stored) &&
           std::count(blocks.begin(), blocks.end(), block) == 1;
  });
}

// MatDiagonalSet() would insert the missing entries of a zero block.
PetscErrorCode AddToStoredDiagonal(Mat matrix, Vec entries)
{
  const auto claims = [matrix] {
    return std::tie(matrix->symmetric, matrix->hermitian, matrix->structurally_symmetric, matrix->spd);
  };
  const std::tuple<PetscBool3, PetscBool3, PetscBool3, PetscBool3> before = claims();
  PetscInt begin, end;
  const PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(matrix, &begin, &end));
  PetscCall(VecGetArrayRead(entries, &values));
  for (PetscInt i = begin; i < end; ++i)
    if (values[i - begin] != PetscScalar(0)) PetscCall(MatSetValue(matrix, i, i, values[i - begin], ADD_VALUES));
  PetscCall(VecRestoreArrayRead(entries, &values));
  PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  claims() = before; // an assembly forgets them
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Two nests may share a block.
PetscErrorCode AddOnce(Mat matrix, Vec entries, std::vector<Mat> *done)
{
  PetscInt count;
  Mat **parts;

  PetscFunctionBegin;
  if (!matrix || Contains(*done, matrix)) PetscFunctionReturn(PETSC_SUCCESS);
  done->push_back(matrix);
  if (!HasType(matrix, MATNEST)) {
    PetscCall(AddToStoredDiagonal(matrix, entries));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatNestGetSubMats(matrix, &count, nullptr, &parts));
  std::vector<IS> rows(count);
  PetscCall(MatNestGetISs(matrix, rows.data(), nullptr));
  for (PetscInt i = 0; i < count; ++i) {
    Vec part;
    PetscCall(VecGetSubVector(entries, rows[i], &part));
    PetscCall(AddOnce(parts[i][i], part, done));
    PetscCall(VecRestoreSubVector(entries, rows[i], &part));
  }
  PetscCall(PetscObjectStateIncrease(AsObject(matrix)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

PetscErrorCode HasEntries(Mat matrix, bool *has)
{
  std::vector<Mat> blocks;

  PetscFunctionBegin;
  PetscCall(ListBlocks(matrix, false, &blocks));
  *has = EachHasEntriesOfItsOwn(blocks);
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

PetscErrorCode AddToDiagonal(Mat matrix, Vec entries)
{
  std::vector<Mat> done;
  return AddOnce(matrix, entries, &done);
}

PetscErrorCode MatrixCopy::Take(Mat first, Mat second, bool onlyDiagonalChanges)
{
  std::vector<Mat> originals;

  PetscFunctionBegin;
  held_.clear();
  for (Mat matrix : {first, second}) {
    std::vector<Mat> blocks;
    bool whole = false;
    PetscCall(HasEntries(matrix, &whole));
    PetscCall(ListBlocks(matrix, !whole && onlyDiagonalChanges, &blocks));
    if (Holds(matrix) || !EachHasEntriesOfItsOwn(blocks)) continue;
    held_.push_back(matrix);
    for (Mat block : blocks)
      if (!Contains(originals, block)) originals.push_back(block);
  }
  blocks_.resize(originals.size());
  for (size_t i = 0; i < originals.size(); ++i) {
    Block &block = blocks_[i];
    Mat original = originals[i], copy = block.copy;
    if (HasType(original, MATNEST)) {
      PetscCall(block.copy.Reset());
    } else if (block.original == original && block.pattern == original->nonzerostate && !copy->factortype) {
      PetscCall(MatCopy(original, copy, SAME_NONZERO_PATTERN));
    } else {
      PetscCall(MatDuplicate(original, MAT_COPY_VALUES, block.copy.Out()));
      PetscCall(MatSetOption(block.copy, MAT_NEW_NONZERO_LOCATIONS, PETSC_FALSE));
    }
    PetscCall(block.original.Share(original));
    block.pattern = original->nonzerostate;
    block.state = AsObject(original)->state + 1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool MatrixCopy::Holds(Mat matrix) const
{
  return Contains(held_, matrix);
}

void MatrixCopy::Exchange()
{
  lent_ = !lent_;
  for (Block &block : blocks_) {
    Mat original = block.original, copy = block.copy;
    PetscObjectState &state = AsObject(original)->state;
    std::swap(state, block.state);
    // The original never shows a state that the copy has had, so a PC that was set up on one notices the other.
    if (!lent_) state = PetscMax(state, block.state + 1);
    std::swap(original->nonzerostate, block.pattern);
    if (!copy) continue;
    std::swap(*original->ops, *copy->ops);
    std::swap(original->data, copy->data);
    std::swap(original->spptr, copy->spptr);
    std::swap(original->factortype, copy->factortype);
#if defined(PETSC_HAVE_DEVICE)
    std::swap(original->offloadmask, copy->offloadmask);
#endif
  }
}

PetscErrorCode MatrixCopy::Mask(Vec zerosAndOnes)
{
  PetscFunctionBegin;
  for (Mat matrix : held_) PetscCall(MatDiagonalScale(matrix, zerosAndOnes, zerosAndOnes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatrixCopy::AddToDiagonal(Vec entries)
{
  std::vector<Mat> done;

  PetscFunctionBegin;
  for (Mat matrix : held_) PetscCall(AddOnce(matrix, entries, &done));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
