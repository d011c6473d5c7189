// Reading and rewriting the entries of sparse matrices and of vectors.
#pragma once

#include "ksp/uzawa/objects.hpp"

#include <algorithm>
#include <array>
#include <tuple>
#include <vector>

namespace momentum::uzawa
{

PetscErrorCode IsAIJ(Mat A, bool *aij);
// Of an AIJ matrix.
bool IsSequential(Mat A);
// Whether AsAIJ() gives an AIJ matrix.
PetscErrorCode CanBeAIJ(Mat A, bool *possible);
// A copy of A in the AIJ format, or A itself if it has that format or cannot be converted.
PetscErrorCode AsAIJ(Mat A, OwnedMat *aij);

struct Row {
  PetscInt local, global, length;
  const PetscInt *columns;
  const PetscScalar *values;

  PetscScalar Diagonal() const;
  // Whether the entry is more than rounding error beside a diagonal entry of this size.
  bool Counts(PetscInt k, PetscReal diagonal) const
  {
    return !(PetscAbsScalar(values[k]) <= 500 * PETSC_MACHINE_EPSILON * diagonal);
  }
  // Whether it has nothing but its diagonal entry, as the row of a boundary value does.
  bool IsIsolated() const;
};

// Calls visit(row of A, row of each further matrix) for the rows that this rank owns. The matrices are distinct.
template <class Visit, class... More>
PetscErrorCode ForEachRow(Mat A, Visit visit, const More &...more)
{
  const Mat matrices[] = {A, more...};
  std::array<Row, 1 + sizeof...(More)> rows;
  PetscInt begin, end;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(A, &begin, &end));
  for (PetscInt i = begin; i < end; ++i) {
    rows.fill({i - begin, i, 0, nullptr, nullptr});
    for (size_t k = 0; k < rows.size(); ++k)
      PetscCall(MatGetRow(matrices[k], i, &rows[k].length, &rows[k].columns, &rows[k].values));
    PetscCallCXX(std::apply(visit, rows));
    for (size_t k = 0; k < rows.size(); ++k)
      PetscCall(MatRestoreRow(matrices[k], i, &rows[k].length, &rows[k].columns, &rows[k].values));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Calls visit(column, entry of a, entry of b) for the columns of either row, in order.
template <class Visit>
void ForEachColumn(const Row &a, const Row &b, Visit visit)
{
  for (PetscInt j = 0, k = 0; j < a.length || k < b.length;) {
    const bool inA = k == b.length || (j < a.length && a.columns[j] <= b.columns[k]);
    const bool inB = j == a.length || (k < b.length && b.columns[k] <= a.columns[j]);
    visit(inA ? a.columns[j] : b.columns[k], inA ? a.values[j] : PetscScalar(0), inB ? b.values[k] : PetscScalar(0));
    j += inA;
    k += inB;
  }
}

// An AIJ matrix in the making, row after row.
class RowBuilder
{
public:
  void Add(PetscInt column, PetscScalar value)
  {
    columns_.push_back(column);
    values_.push_back(value);
  }
  // Adds to an entry of the present row, which need not have it yet.
  void AddTo(PetscInt column, PetscScalar value);
  size_t Length() const { return columns_.size() - starts_.back(); }
  void EndRow() { starts_.push_back(static_cast<PetscInt>(columns_.size())); }
  void Reserve(size_t entries)
  {
    columns_.reserve(entries);
    values_.reserve(entries);
  }
  // The matrix gets the type and the layout of `model`.
  PetscErrorCode Build(Mat model, PetscInt blockSize, OwnedMat *A) const;

private:
  std::vector<PetscInt> starts_ = {0}, columns_;
  std::vector<PetscScalar> values_;
};

// Finite element programs store zeros between components that are not coupled, and multigrid pays for each.
PetscErrorCode WithoutZeros(Mat A, PetscInt blockSize, OwnedMat *lean);
// The matrix of the entries' magnitudes.
PetscErrorCode Magnitudes(Mat A, OwnedMat *magnitudes);
// A + diag(d), whether or not A stores its diagonal.
PetscErrorCode PlusDiagonal(Mat A, Vec d, OwnedMat *sum);
// The product of A and the transpose of B, entry by entry. Times a vector w it gives the diagonal of A diag(w) B.
PetscErrorCode TimesTransposedEntries(Mat A, Mat B, OwnedMat *product);
// A B, and A diag(w) B
PetscErrorCode Product(Mat A, Mat B, OwnedMat *product);
PetscErrorCode WeightedProduct(Mat A, Vec w, Mat B, OwnedMat *product);

// Sets y[i] = f(x[i]...) in a new vector like the first x, or in y if that exists. y may be one of the x.
template <class Function, class... More>
PetscErrorCode Map(OwnedVec &y, Function f, Vec first, const More &...more)
{
  const Vec inputs[] = {first, more...};
  const PetscScalar *x[1 + sizeof...(More)];
  PetscScalar *result;
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(EnsureLike(first, y));
  PetscCall(VecGetLocalSize(y, &n));
  PetscCall(VecGetArray(y, &result));
  for (size_t k = 0; k < std::size(inputs); ++k) {
    x[k] = result;
    if (inputs[k] != y) PetscCall(VecGetArrayRead(inputs[k], &x[k]));
  }
  for (PetscInt i = 0; i < n; ++i) {
    std::array<PetscScalar, std::size(inputs)> arguments;
    for (size_t k = 0; k < arguments.size(); ++k) arguments[k] = x[k][i];
    result[i] = std::apply(f, arguments);
  }
  for (size_t k = 0; k < std::size(inputs); ++k)
    if (inputs[k] != y) PetscCall(VecRestoreArrayRead(inputs[k], &x[k]));
  PetscCall(VecRestoreArray(y, &result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// a / b, and zero where b is.
inline PetscScalar Quotient(PetscScalar a, PetscScalar b)
{
  return b == PetscScalar(0) ? PetscScalar(0) : a / b;
}

// a / sqrt(|d|): a residual in the units in which the diagonal d is one.
inline PetscScalar Equilibrated(PetscScalar a, PetscScalar d)
{
  return Quotient(a, PetscSqrtReal(PetscAbsScalar(d)));
}

PetscErrorCode Move(VecScatter scatter, Vec from, Vec to, InsertMode mode, ScatterMode direction);
// On all ranks.
PetscErrorCode CountEntries(Mat A, PetscLogDouble *entries);
// Between vectors of one layout and any two kinds.
PetscErrorCode CopyEntries(Vec from, Vec to);
PetscErrorCode IsFinite(Mat A, bool *finite);
PetscErrorCode GetDiagonal(Mat A, OwnedVec *diagonal);
// y = A x, in a new vector unless y exists.
PetscErrorCode Times(Mat A, Vec x, OwnedVec &y);
// The sum of f(x[i]...) over all ranks, or its real part.
template <class Function, class... More>
PetscErrorCode Sum(PetscReal *sum, Function f, Vec first, const More &...more)
{
  OwnedVec terms;
  PetscScalar total;

  PetscFunctionBegin;
  *sum = 0;
  PetscCall(Map(terms, f, first, more...));
  PetscCall(VecSum(terms, &total));
  *sum = PetscRealPart(total);
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::uzawa
