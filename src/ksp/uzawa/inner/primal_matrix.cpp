#include "ksp/uzawa/inner/primal_matrix.hpp"

#include "ksp/uzawa/blocks/fields.hpp"
#include "vector/noise.hpp"

#include <algorithm>

namespace momentum::uzawa
{
namespace
{

// A constraint is dense if it has this many times the entries of the longest row of A00.
constexpr PetscInt denseFactor = 8;

// Of the rows with more than a diagonal entry, how many there are and how many do not sum to zero. Rows that hold
// boundary values count as zeros in that sum, whether or not their columns were removed.
PetscErrorCode CountAnchoredRows(Mat A, PetscReal *coupled, PetscReal *anchored)
{
  const auto isAnchored = [](PetscScalar mask, PetscScalar sum, PetscScalar d) {
    return PetscAbsScalar(sum) > PETSC_SQRT_MACHINE_EPSILON * PetscAbsScalar(d) ? mask : 0;
  };
  OwnedVec mask, sums, d;
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(GetDiagonal(A, &d));
  PetscCall(VecDuplicate(d, mask.Out()));
  PetscCall(VecGetArray(mask, &values));
  PetscCall(ForEachRow(A, [&](const Row &row) { values[row.local] = row.IsIsolated() ? 0 : 1; }));
  PetscCall(VecRestoreArray(mask, &values));
  PetscCall(Times(A, mask, sums));
  PetscCall(VecNorm(mask, NORM_1, coupled));
  PetscCall(Sum(anchored, isAnchored, mask, sums, d));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The number of entries in each dense row of `coupling`, and 1 in the others.
PetscErrorCode FindDenseRows(Mat A00, Mat coupling, OwnedVec *spread)
{
  PetscInt longest = 0;
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(ForEachRow(A00, [&](const Row &row) { longest = std::max(longest, row.length); }));
  PetscCall(compat::Allreduce(&longest, 1, MPIU_INT, MPI_MAX, CommOf(A00)));
  PetscCall(MatCreateVecs(coupling, nullptr, spread->Out()));
  PetscCall(VecGetArray(*spread, &values));
  PetscCall(ForEachRow(coupling, [&](const Row &row) {
    values[row.local] = static_cast<PetscReal>(row.length > denseFactor * longest ? row.length : 1);
  }));
  PetscCall(VecRestoreArray(*spread, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Multipliers on a boundary or an interface have a Schur complement of fractional order, which no sparse matrix
// matches; and they may be all that holds a part of the domain.
PetscErrorCode FindCause(const SparseBlocks &blocks, PetscReal coupled, PetscReal anchored, const char **cause)
{
  PetscInt constrained = 0;

  PetscFunctionBegin;
  PetscCall(ForEachRow(blocks.A01, [&](const Row &row) {
    constrained += std::any_of(row.values, row.values + row.length, [](PetscScalar a) { return a != PetscScalar(0); });
  }));
  PetscCall(compat::Allreduce(&constrained, 1, MPIU_INT, MPI_SUM, CommOf(blocks.A01.Object())));
  if (constrained == 0) *cause = nullptr;
  else if (anchored == 0) *cause = "its rows sum to zero";
  else if (static_cast<PetscReal>(constrained) < coupled / 2) *cause = "the constraints touch few of its rows";
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Augment(const SparseBlocks &blocks, OwnedMat *A, Augmentation *augmentation)
{
  OwnedMat coupling, penalty, shifted;
  OwnedVec inverseD, L, spread, W, denseWeights, shift;

  PetscFunctionBegin;
  PetscCall(TimesTransposedEntries(blocks.A10, blocks.A01, &coupling));
  PetscCall(FindDenseRows(*A, coupling, &spread));
  PetscCall(GetDiagonal(*A, &inverseD));
  PetscCall(VecReciprocal(inverseD));
  PetscCall(Times(coupling, inverseD, L));
  PetscCall(GetDiagonal(blocks.A11, &W));
  PetscCall(VecAYPX(W, -1, L));
  PetscCall(Map(
      augmentation->inverseW, [](PetscScalar w, PetscScalar n) { return Quotient(n == PetscScalar(1), w); }, W,
      spread));
  PetscCall(Map(
      denseWeights, [](PetscScalar w, PetscScalar n) { return Quotient(n != PetscScalar(1), w); }, W, spread));
  // A dense row shifts each of its n diagonal entries by about 1/n of itself, and sees the inverse of that.
  PetscCall(Map(augmentation->schurDiagonal, std::multiplies<PetscScalar>(), L, spread));
  PetscCall(VecDuplicate(inverseD, shift.Out()));
  PetscCall(MatMultTranspose(coupling, denseWeights, shift));
  PetscCall(PlusDiagonal(*A, shift, &shifted));
  PetscCall(WeightedProduct(blocks.A01, augmentation->inverseW, blocks.A10, &penalty));
  PetscCall(MatAXPY(shifted, 1, penalty, DIFFERENT_NONZERO_PATTERN));
  *A = std::move(shifted);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Leaves the sets null unless the other field has a good part of the rows.
PetscErrorCode SeparateFields(Mat A, std::array<OwnedIS, 2> &sets)
{
  PrimalFields fields;
  std::vector<PetscInt> rows[2];
  PetscInt first, N;

  PetscFunctionBegin;
  PetscCall(fields.Find(A));
  PetscCall(MatGetSize(A, &N, nullptr));
  if (fields.otherRows <= N / 10) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetOwnershipRange(A, &first, nullptr));
  for (const PetscInt field : fields.ofRow) PetscCallCXX(rows[field == fields.components].push_back(first++));
  for (const int k : {0, 1})
    PetscCall(ISCreateGeneral(CommOf(A), rows[k].size(), rows[k].data(), PETSC_COPY_VALUES, sets[k].Out()));
  PetscCall(ISSetBlockSize(sets[0], fields.components));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

PetscErrorCode SparseBlocks::Exist(Mat S, bool *exist)
{
  Mat blocks[4];

  PetscFunctionBegin;
  PetscCall(MatSchurComplementGetSubMatrices(S, nullptr, &blocks[0], &blocks[1], &blocks[2], &blocks[3]));
  *exist = true;
  for (Mat block : blocks)
    if (*exist) PetscCall(CanBeAIJ(block, exist));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SparseBlocks::Take(Mat S)
{
  Mat blocks[4], *block = blocks;

  PetscFunctionBegin;
  PetscCall(MatSchurComplementGetSubMatrices(S, nullptr, &blocks[0], &blocks[1], &blocks[2], &blocks[3]));
  for (OwnedMat *aij : {&A00, &A01, &A10, &A11}) PetscCall(AsAIJ(*block++, aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PrimalMatrix::Build(const SparseBlocks &blocks)
{
  const Trial former = trial;
  const bool first = !matrix;
  OwnedMat lean;
  PetscReal coupled = 0, anchored = 0;

  PetscFunctionBegin;
  PetscCall(MatGetBlockSize(blocks.A00, &components));
  componentsGiven = components > 1;
  if (!componentsGiven) PetscCall(FindComponents(blocks.A00, &components));
  PetscCall(WithoutZeros(blocks.A00, components, &matrix));
  PetscCall(TrySmoother(matrix, &trial, first ? nullptr : &former));
  for (OwnedIS &set : fields) PetscCall(set.Reset());
  if (components == 1 && trial.inverse == Inverse::Multigrid) PetscCall(SeparateFields(blocks.A00, fields));
  PetscCall(CountAnchoredRows(matrix, &coupled, &anchored));
  anchoredShare = coupled > 0 ? anchored / coupled : 1;
  augmentation = Augmentation();
  if (blocks.A01 && trial.inverse == Inverse::Multigrid)
    PetscCall(FindCause(blocks, coupled, anchored, &augmentation.cause));
  if (!augmentation.cause) PetscFunctionReturn(PETSC_SUCCESS);
  lean = std::move(matrix);
  PetscCall(Augment(blocks, &lean, &augmentation));
  PetscCall(WithoutZeros(lean, components, &matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MeasureAsymmetry(Mat A, PetscReal *asymmetry)
{
  const auto square = [](PetscScalar a, PetscScalar d) { return PetscSqr(PetscAbsScalar(Equilibrated(a, d))); };
  OwnedVec d, x, y, adjoint;
  PetscReal whole, skew;

  PetscFunctionBegin;
  PetscCall(GetDiagonal(A, &d));
  PetscCall(VecDuplicate(d, x.Out()));
  PetscCall(VecDuplicate(d, adjoint.Out()));
  PetscCall(FillWithNoise(x));
  PetscCall(Map(x, Equilibrated, x, d));
  PetscCall(Times(A, x, y));
  PetscCall(MatMultHermitianTranspose(A, x, adjoint));
  PetscCall(VecAXPY(adjoint, -1, y));
  PetscCall(Sum(&whole, square, y, d));
  PetscCall(Sum(&skew, square, adjoint, d));
  *asymmetry = whole > 0 ? PetscSqrtReal(skew / whole) : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::uzawa
