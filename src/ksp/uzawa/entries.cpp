#include "ksp/uzawa/entries.hpp"

#include <algorithm>

namespace momentum::uzawa
{
namespace
{

bool IsConvertible(Mat A)
{
  return IsOneOf(TypeOf(A), {MATNEST, MATTRANSPOSEVIRTUAL, MATHERMITIANTRANSPOSEVIRTUAL, MATSEQBAIJ, MATMPIBAIJ,
                             MATSEQSBAIJ, MATMPISBAIJ, MATSEQDENSE, MATMPIDENSE, MATCONSTANTDIAGONAL});
}

PetscErrorCode ReserveFor(Mat A, RowBuilder *rows)
{
  MatInfo info;

  PetscFunctionBegin;
  PetscCall(MatGetInfo(A, MAT_LOCAL, &info));
  PetscCallCXX(rows->Reserve(static_cast<size_t>(info.nz_used)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

PetscErrorCode IsAIJ(Mat A, bool *aij)
{
  PetscBool match;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny(AsObject(A), &match, MATSEQAIJ, MATMPIAIJ, ""));
  *aij = match;
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool IsSequential(Mat A)
{
  PetscBool match = PETSC_FALSE;
  (void)PetscObjectBaseTypeCompare(AsObject(A), MATSEQAIJ, &match);
  return match;
}

PetscErrorCode CanBeAIJ(Mat A, bool *possible)
{
  PetscFunctionBegin;
  PetscCall(IsAIJ(A, possible));
  *possible |= IsConvertible(A);
  if (!IsOneOf(TypeOf(A), {MATNEST})) PetscFunctionReturn(PETSC_SUCCESS);
  PetscInt rows, columns;
  Mat **blocks;
  PetscCall(MatNestGetSubMats(A, &rows, &columns, &blocks));
  for (PetscInt k = 0; *possible && k < rows * columns; ++k)
    if (Mat block = blocks[k / columns][k % columns]) PetscCall(CanBeAIJ(block, possible));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AsAIJ(Mat A, OwnedMat *aij)
{
  bool possible = false;

  PetscFunctionBegin;
  if (A && IsConvertible(A)) PetscCall(CanBeAIJ(A, &possible));
  if (possible) PetscCall(MatConvert(A, MATAIJ, MAT_INITIAL_MATRIX, aij->Out()));
  else PetscCall(aij->Share(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscScalar Row::Diagonal() const
{
  const PetscInt *at = std::lower_bound(columns, columns + length, global);
  return at != columns + length && *at == global ? values[at - columns] : PetscScalar(0);
}

bool Row::IsIsolated() const
{
  for (PetscInt k = 0; k < length; ++k)
    if (columns[k] != global && values[k] != PetscScalar(0)) return false;
  return true;
}

void RowBuilder::AddTo(PetscInt column, PetscScalar value)
{
  const auto at = std::lower_bound(columns_.begin() + starts_.back(), columns_.end(), column) - columns_.begin();
  if (static_cast<size_t>(at) == columns_.size() || columns_[at] != column) {
    columns_.insert(columns_.begin() + at, column);
    values_.insert(values_.begin() + at, 0);
  }
  values_[at] += value;
}

PetscErrorCode RowBuilder::Build(Mat model, PetscInt blockSize, OwnedMat *A) const
{
  PetscInt m, n, M, N;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(model, &m, &n));
  PetscCall(MatGetSize(model, &M, &N));
  PetscCall(MatCreate(CommOf(model), A->Out()));
  PetscCall(MatSetSizes(*A, m, n, M, N));
  PetscCall(MatSetBlockSize(*A, blockSize));
  PetscCall(MatSetType(*A, TypeOf(model)));
  PetscCall(MatSeqAIJSetPreallocationCSR(*A, starts_.data(), columns_.data(), values_.data()));
  PetscCall(MatMPIAIJSetPreallocationCSR(*A, starts_.data(), columns_.data(), values_.data()));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WithoutZeros(Mat A, PetscInt blockSize, OwnedMat *lean)
{
  RowBuilder rows;

  PetscFunctionBegin;
  PetscCall(ReserveFor(A, &rows));
  PetscCall(ForEachRow(A, [&](const Row &row) {
    const PetscReal diagonal = PetscAbsScalar(row.Diagonal());
    for (PetscInt k = 0; k < row.length; ++k)
      if (row.Counts(k, diagonal) || row.columns[k] == row.global) rows.Add(row.columns[k], row.values[k]);
    rows.EndRow();
  }));
  PetscCall(rows.Build(A, blockSize, lean));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Magnitudes(Mat A, OwnedMat *magnitudes)
{
  Mat parts[2] = {};

  PetscFunctionBegin;
  PetscCall(MatDuplicate(A, MAT_COPY_VALUES, magnitudes->Out()));
  if (!IsSequential(A)) PetscCall(MatMPIAIJGetSeqAIJ(*magnitudes, &parts[0], &parts[1], nullptr));
  else parts[0] = *magnitudes;
  for (Mat part : parts) {
    MatInfo info;
    PetscScalar *values;
    if (!part) continue;
    PetscCall(MatGetInfo(part, MAT_LOCAL, &info));
    PetscCall(MatSeqAIJGetArray(part, &values));
    std::transform(values, values + static_cast<size_t>(info.nz_used), values,
                   [](PetscScalar value) { return PetscAbsScalar(value); });
    PetscCall(MatSeqAIJRestoreArray(part, &values));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlusDiagonal(Mat A, Vec d, OwnedMat *sum)
{
  RowBuilder rows;
  const PetscScalar *shift;

  PetscFunctionBegin;
  PetscCall(ReserveFor(A, &rows));
  PetscCall(VecGetArrayRead(d, &shift));
  PetscCall(ForEachRow(A, [&](const Row &row) {
    for (PetscInt k = 0; k < row.length; ++k)
      if (row.values[k] != PetscScalar(0)) rows.Add(row.columns[k], row.values[k]);
    rows.AddTo(row.global, shift[row.local]);
    rows.EndRow();
  }));
  PetscCall(VecRestoreArrayRead(d, &shift));
  PetscCall(rows.Build(A, 1, sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TimesTransposedEntries(Mat A, Mat B, OwnedMat *product)
{
  OwnedMat transpose;
  RowBuilder rows;
  const auto multiply = [&](const Row &a, const Row &b) {
    ForEachColumn(a, b, [&](PetscInt column, PetscScalar x, PetscScalar y) {
      if (x * y != PetscScalar(0)) rows.Add(column, x * y);
    });
    rows.EndRow();
  };

  PetscFunctionBegin;
  PetscCall(MatTranspose(B, MAT_INITIAL_MATRIX, transpose.Out()));
  PetscCall(ReserveFor(A, &rows));
  PetscCall(ForEachRow(A, multiply, transpose));
  PetscCall(rows.Build(A, 1, product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Product(Mat A, Mat B, OwnedMat *product)
{
  PetscFunctionBegin;
  PetscCall(MatMatMult(A, B, MAT_INITIAL_MATRIX, PETSC_DEFAULT, product->Out()));
  PetscCall(MatProductClear(*product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WeightedProduct(Mat A, Vec w, Mat B, OwnedMat *product)
{
  RowBuilder rows;
  OwnedMat scaled;
  const PetscScalar *weights;

  PetscFunctionBegin;
  PetscCall(ReserveFor(B, &rows));
  PetscCall(VecGetArrayRead(w, &weights));
  PetscCall(ForEachRow(B, [&](const Row &row) {
    for (PetscInt k = 0; k < row.length; ++k)
      if (const PetscScalar value = weights[row.local] * row.values[k]; value != PetscScalar(0))
        rows.Add(row.columns[k], value);
    rows.EndRow();
  }));
  PetscCall(VecRestoreArrayRead(w, &weights));
  PetscCall(rows.Build(B, 1, &scaled));
  PetscCall(Product(A, scaled, product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Move(VecScatter scatter, Vec from, Vec to, InsertMode mode, ScatterMode direction)
{
  PetscFunctionBegin;
  PetscCall(VecScatterBegin(scatter, from, to, mode, direction));
  PetscCall(VecScatterEnd(scatter, from, to, mode, direction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CountEntries(Mat A, PetscLogDouble *entries)
{
  MatInfo info;

  PetscFunctionBegin;
  PetscCall(MatGetInfo(A, MAT_GLOBAL_SUM, &info));
  *entries = info.nz_used;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CopyEntries(Vec from, Vec to)
{
  const auto same = [](PetscScalar a) { return a; };
  OwnedVec result;

  PetscFunctionBegin;
  PetscCall(result.Share(to));
  PetscCall(Map(result, same, from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IsFinite(Mat A, bool *finite)
{
  OwnedVec ones, sums;
  PetscReal norm;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, ones.Out(), nullptr));
  PetscCall(VecSet(ones, 1));
  PetscCall(Times(A, ones, sums));
  PetscCall(VecNorm(sums, NORM_1, &norm));
  *finite = !PetscIsInfOrNanReal(norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GetDiagonal(Mat A, OwnedVec *diagonal)
{
  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, nullptr, diagonal->Out()));
  PetscCall(MatGetDiagonal(A, *diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Times(Mat A, Vec x, OwnedVec &y)
{
  PetscFunctionBegin;
  if (!y) PetscCall(MatCreateVecs(A, nullptr, y.Out()));
  PetscCall(MatMult(A, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::uzawa
