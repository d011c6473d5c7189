#include "ksp/uzawa/whole/level.hpp"

#include "ksp/uzawa/blocks/fields.hpp"

#include <algorithm>

namespace momentum::uzawa
{
namespace
{

// A tenth stalls on discontinuous pressures, and one doubles the steps behind a backward-facing step.
constexpr PetscReal pivotShare = 0.3;
// Entries of the wrong sign, which elements of higher order have, still tie two rows together a little.
constexpr PetscReal weakTie = 0.1;

int AsLabel(PetscScalar value)
{
  return static_cast<int>(std::lround(PetscRealPart(value)));
}

PetscErrorCode ToLabels(Vec v, std::vector<int> *labels)
{
  const PetscScalar *values;
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(v, &n));
  PetscCallCXX(labels->resize(n));
  PetscCall(VecGetArrayRead(v, &values));
  std::transform(values, values + n, labels->begin(), AsLabel);
  PetscCall(VecRestoreArrayRead(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A row of the graph Laplacian with the weights weight(symmetric part, size of the skew part) of a matrix's entries.
template <class Weight>
void AddLaplacian(const Row &row, const Row &column, PetscReal sign, Weight weight, RowBuilder *rows)
{
  PetscReal total = 0;
  ForEachColumn(row, column, [&](PetscInt j, PetscScalar a, PetscScalar b) {
    const PetscReal w = weight(sign * PetscRealPart(a + b) / 2, PetscAbsScalar(a - PetscConj(b)) / 2);
    if (j == row.global || !(w > 0)) return;
    rows->Add(j, -w);
    total += w;
  });
  rows->AddTo(row.global, total);
}

} // namespace

PetscErrorCode LabelRows(Mat K, Mat A00, IS primalRows, OwnedVec &labels)
{
  PrimalFields fields;
  const PetscInt *rows;
  PetscScalar *values;
  PetscInt first;

  PetscFunctionBegin;
  PetscCall(fields.Find(A00));
  PetscCall(MatCreateVecs(K, nullptr, labels.Out()));
  PetscCall(VecSet(labels, constraint));
  PetscCall(MatGetOwnershipRange(K, &first, nullptr));
  PetscCall(VecGetArray(labels, &values));
  PetscCall(ISGetIndices(primalRows, &rows));
  for (size_t i = 0; i < fields.ofRow.size(); ++i)
    values[rows[i] - first] = 1 + static_cast<PetscReal>(fields.ofRow[i]);
  PetscCall(ISRestoreIndices(primalRows, &rows));
  PetscCall(ForEachRow(K, [&](const Row &row) {
    const PetscReal diagonal = PetscAbsScalar(row.Diagonal());
    for (PetscInt k = 0; k < row.length; ++k)
      if (row.columns[k] != row.global && row.Counts(k, diagonal)) return;
    values[row.local] = boundaryValue;
  }));
  PetscCall(VecRestoreArray(labels, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CoarsenLabels(Mat interpolation, Vec fine, OwnedVec &coarse)
{
  OwnedMat magnitudes;
  OwnedVec ones, sums;

  PetscFunctionBegin;
  PetscCall(Magnitudes(interpolation, &magnitudes));
  PetscCall(MatCreateVecs(magnitudes, sums.Out(), ones.Out()));
  PetscCall(VecDuplicate(sums, coarse.Out()));
  PetscCall(VecSet(ones, 1));
  PetscCall(MatMultTranspose(magnitudes, ones, sums));
  PetscCall(MatMultTranspose(magnitudes, fine, coarse));
  const auto mean = [](PetscScalar sum, PetscScalar count) { return AsLabel(Quotient(sum, count)); };
  PetscCall(Map(coarse, mean, coarse, sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LevelMatrices::ReadLabels()
{
  Mat offDiagonal;
  const PetscInt *columns;
  PetscInt count;
  OwnedIS ghosts;
  Vec part;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(K_, &firstRow_, nullptr));
  PetscCall(ToLabels(labels_, &ownLabels_));
  if (IsSequential(K_)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatMPIAIJGetSeqAIJ(K_, nullptr, &offDiagonal, &columns));
  PetscCall(MatGetSize(offDiagonal, nullptr, &count));
  PetscCallCXX(ghosts_.assign(columns, columns + count));
  PetscCall(ISCreateGeneral(CommOf(K_), count, columns, PETSC_COPY_VALUES, ghosts.Out()));
  PetscCall(VecGetSubVector(labels_, ghosts, &part));
  PetscCall(ToLabels(part, &ghostLabels_));
  PetscCall(VecRestoreSubVector(labels_, ghosts, &part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int LevelMatrices::LabelOf(PetscInt column) const
{
  if (const auto local = static_cast<size_t>(column - firstRow_); local < ownLabels_.size()) return ownLabels_[local];
  return ghostLabels_[std::lower_bound(ghosts_.begin(), ghosts_.end(), column) - ghosts_.begin()];
}

PetscErrorCode LevelMatrices::Build(Mat K, Vec labels, PetscReal upwinding, PetscReal *sign)
{
  RowBuilder within, gradient, divergence, added;
  OwnedMat G, B;
  OwnedVec diagonal, inverseD;
  PetscReal sizes[2];

  PetscFunctionBegin;
  K_ = K;
  labels_ = labels;
  PetscCall(ReadLabels());
  PetscCall(ForEachRow(K, [&](const Row &row) {
    const int own = ownLabels_[row.local];
    for (PetscInt k = 0; own != boundaryValue && k < row.length; ++k) {
      if (row.values[k] == PetscScalar(0)) continue;
      const int other = LabelOf(row.columns[k]);
      if (own == constraint ? other > constraint : other == constraint || other == own)
        (own == constraint ? divergence : other == own ? within : gradient).Add(row.columns[k], row.values[k]);
    }
    for (RowBuilder *rows : {&within, &gradient, &divergence}) rows->EndRow();
  }));
  PetscCall(std::exchange(within, {}).Build(K, 1, &within_));
  PetscCall(std::exchange(gradient, {}).Build(K, 1, &G));
  PetscCall(std::exchange(divergence, {}).Build(K, 1, &B));
  PetscCall(MatTranspose(within_, MAT_INITIAL_MATRIX, withinTransposed_.Out()));

  PetscCall(GetDiagonal(within_, &diagonal));
  const auto unit = [](PetscScalar d) { return Quotient(d, PetscAbsScalar(d)); };
  if (*sign == 0) PetscCall(Sum(sign, unit, diagonal));
  sign_ = *sign = *sign < 0 ? -1 : 1;
  const auto viscosity = [&](PetscReal symmetric, PetscReal skew) {
    return upwinding * skew + std::min<PetscReal>(symmetric, 0);
  };
  const auto upwind = [&](const Row &row, const Row &column) {
    AddLaplacian(row, column, sign_, viscosity, &added);
    added.EndRow();
  };
  PetscCall(ForEachRow(within_, upwind, withinTransposed_));
  PetscCall(added.Build(K, 1, &U));
  PetscCall(MatScale(U, sign_));

  PetscCall(GetDiagonal(U, &D_));
  PetscCall(VecAXPY(D_, 1, diagonal));
  PetscCall(VecAbs(D_));
  const auto invert = [this](PetscScalar d) { return Quotient(sign_, d); };
  PetscCall(Map(inverseD, invert, D_));
  PetscCall(WeightedProduct(B, inverseD, G, &L_));
  PetscCall(MatNorm(B, NORM_FROBENIUS, &sizes[0]));
  PetscCall(MatNorm(G, NORM_FROBENIUS, &sizes[1]));
  couplingRatio_ = sizes[0] > 0 && sizes[1] > 0 ? sizes[0] / sizes[1] : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LevelMatrices::BuildLaplacians(OwnedMat *laplacians) const
{
  RowBuilder rows;
  const auto tie = [](PetscReal symmetric, PetscReal) {
    return weakTie * PetscAbsReal(symmetric) - std::min<PetscReal>(symmetric, 0);
  };
  const auto addRow = [&](const Row &k, const Row &a, const Row &transposed, const Row &l) {
    const PetscReal pivot = PetscRealPart(l.Diagonal() - k.Diagonal());
    if (ownLabels_[k.local] != constraint) AddLaplacian(a, transposed, sign_, tie, &rows);
    else if (pivot != 0)
      ForEachColumn(k, l, [&](PetscInt j, PetscScalar c, PetscScalar product) {
        if (c != PetscScalar(0) && LabelOf(j) == constraint) product -= c;
        if (product != PetscScalar(0)) rows.Add(j, PetscSign(pivot) * PetscRealPart(product));
      });
    if (rows.Length() <= 1) rows.AddTo(k.global, 1);
    rows.EndRow();
  };

  PetscFunctionBegin;
  PetscCall(ForEachRow(K_, addRow, within_, withinTransposed_, L_));
  PetscCall(rows.Build(K_, 1, laplacians));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LevelMatrices::BuildSmoother(bool allOfA, OwnedMat *M) const
{
  RowBuilder rows;
  const auto addRow = [&](const Row &k, const Row &u, const Row &l) {
    const int own = ownLabels_[k.local];
    const PetscScalar product = l.Diagonal(), diagonal = k.Diagonal();
    ForEachColumn(k, own == constraint ? l : u, [&](PetscInt j, PetscScalar a, PetscScalar added) {
      if (a == PetscScalar(0) && added == PetscScalar(0)) return;
      if (own == constraint) return rows.Add(j, a);
      if (const int other = LabelOf(j); allOfA || other == own || other <= constraint) rows.Add(j, a + added);
    });
    const PetscReal lift = std::max<PetscReal>(pivotShare * PetscAbsScalar(product) - PetscAbsScalar(diagonal), 0);
    const bool empty = product == PetscScalar(0) && diagonal + u.Diagonal() == PetscScalar(0);
    rows.AddTo(k.global, empty ? 1 : -lift * Quotient(product, PetscAbsScalar(product)));
    rows.EndRow();
  };

  PetscFunctionBegin;
  PetscCall(ForEachRow(K_, addRow, U, L_));
  PetscCall(rows.Build(K_, 1, M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LevelMatrices::BuildWeights(bool transposed, OwnedVec &weights) const
{
  const PetscReal ratio = transposed ? 1 / couplingRatio_ : couplingRatio_;
  const auto weight = [ratio](PetscScalar label, PetscScalar d, PetscScalar k, PetscScalar l) {
    if (AsLabel(label) > constraint) return Quotient(1, d);
    return Quotient(1, (AsLabel(label) == constraint ? ratio : 1) * PetscAbsScalar(l - k));
  };
  OwnedVec ofK, ofL;

  PetscFunctionBegin;
  PetscCall(GetDiagonal(K_, &ofK));
  PetscCall(GetDiagonal(L_, &ofL));
  PetscCall(Map(weights, weight, labels_, D_, ofK, ofL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::uzawa
