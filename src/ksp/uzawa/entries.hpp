// Reading and rewriting the entries of sparse matrices and of vectors.
#pragma once

#include "ksp/uzawa/objects.hpp"

#include <array>
#include <tuple>
#include <vector>

namespace momentum::uzawa
{

PetscErrorCode IsAIJ(Mat A, bool *aij);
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

// Calls visit(row) for the rows that this rank owns.
template <class Visit>
PetscErrorCode ForEachRow(Mat A, Visit visit)
{
  PetscInt begin, end;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(A, &begin, &end));
  for (PetscInt i = begin; i < end; ++i) {
    Row row = {i - begin, i, 0, nullptr, nullptr};
    PetscCall(MatGetRow(A, i, &row.length, &row.columns, &row.values));
    PetscCallCXX(visit(row));
    PetscCall(MatRestoreRow(A, i, &row.length, &row.columns, &row.values));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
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
// A diag(w) B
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
