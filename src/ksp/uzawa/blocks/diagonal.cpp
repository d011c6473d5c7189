#include "ksp/uzawa/blocks/diagonal.hpp"

#include "ksp/uzawa/blocks/fields.hpp"

namespace momentum::uzawa
{
namespace
{

constexpr PetscReal tinyShare = 1e-6; // of the largest entry in the row

// A boundary value of the pressure has a one on the diagonal, like one of the velocity. Among the primal rows it would
// put the velocity's components out of step. It shows as an isolated row that is left over in its node.
PetscErrorCode ClaimBoundaryValues(Mat K, std::vector<char> *isConstraint)
{
  std::vector<Node> nodes;
  int fits[2] = {1, 1}; // for nodes of 2 and of 3 components
  bool aij;

  PetscFunctionBegin;
  PetscCall(IsAIJ(K, &aij));
  if (!aij) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FindNodes(K, *isConstraint, &nodes));
  int whole[2] = {};
  for (const Node &node : nodes) {
    for (const size_t components : {2, 3}) {
      fits[components - 2] &= node.rows.size() % components <= node.isolatedAtEnd;
      whole[components - 2] |= node.rows.size() >= components + node.isolatedAtEnd;
    }
  }
  PetscCall(compat::Allreduce(fits, 2, MPI_INT, MPI_LAND, CommOf(K)));
  PetscCall(compat::Allreduce(whole, 2, MPI_INT, MPI_LOR, CommOf(K)));
  const size_t components = fits[1] && whole[1] ? 3 : fits[0] && whole[0] ? 2 : 1;
  for (const Node &node : nodes)
    for (size_t i = node.rows.size() / components * components; i < node.rows.size(); ++i)
      (*isConstraint)[node.rows[i]] = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Some programs put a tiny entry of either sign in place of the pressure's zeros. Such entries count as zeros if they
// are the fewer and leave one sign in the other rows.
PetscErrorCode RoundTinyEntries(Mat K, DiagonalSigns *signs)
{
  DiagonalSigns rounded = *signs;
  Census before, after;
  bool aij;

  PetscFunctionBegin;
  PetscCall(IsAIJ(K, &aij));
  PetscCall(TakeCensus(*signs, CommOf(K), &before));
  if (!aij || before.Zeros() > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ForEachRow(K, [&](const Row &row) {
    const PetscReal large = PetscAbsScalar(row.Diagonal()) / tinyShare;
    if (std::any_of(row.values, row.values + row.length, [large](PetscScalar a) { return PetscAbsScalar(a) > large; }))
      rounded.sign[row.local] = 0;
  }));
  PetscCall(TakeCensus(rounded, CommOf(K), &after));
  const auto [negative, zero, positive] = after.count;
  if (std::min(negative, positive) == 0 && zero < negative + positive) *signs = std::move(rounded);
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

// Amat's where it has one: Pmat often holds a mass matrix in place of the zero block.
PetscErrorCode GetDiagonalSigns(PC pc, DiagonalSigns *signs)
{
  Mat K, P;
  bool stored;
  PetscBool available;
  OwnedVec diagonal;
  const PetscScalar *values;
  PetscInt end;

  PetscFunctionBegin;
  PetscCall(PCGetOperators(pc, &K, &P));
  PetscCall(HasEntries(K, &stored));
  if (!stored) K = P;
  PetscCall(MatGetOwnershipRange(K, &signs->firstRow, &end));
  PetscCallCXX(signs->sign.assign(end - signs->firstRow, 1));
  PetscCall(HasEntries(K, &stored));
  PetscCall(MatHasOperation(K, MATOP_GET_DIAGONAL, &available));
  if (!stored || !available) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(K, nullptr, diagonal.Out()));
  PetscCall(MatGetDiagonal(K, diagonal));
  PetscCall(VecGetArrayRead(diagonal, &values));
  for (size_t i = 0; i < signs->sign.size(); ++i)
    signs->sign[i] = static_cast<signed char>(values[i] == PetscScalar(0) ? 0 : PetscRealPart(values[i]) < 0 ? -1 : 1);
  PetscCall(VecRestoreArrayRead(diagonal, &values));
  PetscCall(RoundTinyEntries(K, signs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TakeCensus(const DiagonalSigns &signs, IS rows, Census *census)
{
  const PetscInt *indices;
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(ISGetLocalSize(rows, &n));
  PetscCall(ISGetIndices(rows, &indices));
  for (PetscInt i = 0; i < n; ++i) {
    const auto local = static_cast<size_t>(indices[i] - signs.firstRow);
    if (local < signs.sign.size()) ++census->count[signs.sign[local] + 1];
  }
  PetscCall(ISRestoreIndices(rows, &indices));
  PetscCall(compat::Allreduce(census->count, 3, MPIU_INT, MPI_SUM, CommOf(rows)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TakeCensus(const DiagonalSigns &signs, MPI_Comm comm, Census *census)
{
  for (const signed char sign : signs.sign) ++census->count[sign + 1];
  return compat::Allreduce(census->count, 3, MPIU_INT, MPI_SUM, comm);
}

PetscErrorCode SplitByDiagonal(PC pc, SplitPair *pair, const char **source)
{
  DiagonalSigns diagonal;
  Census census;
  std::vector<char> isConstraint;
  std::vector<PetscInt> rows;
  OwnedIS constraint;
  Mat K;

  PetscFunctionBegin;
  PetscCall(PCGetOperators(pc, &K, nullptr));
  PetscCall(GetDiagonalSigns(pc, &diagonal));
  PetscCall(TakeCensus(diagonal, CommOf(pc), &census));
  PetscCheck(census.IsMixed(), CommOf(pc), PETSC_ERR_ARG_WRONGSTATE,
             "KSPUZAWA found no blocks: there are no splits, no DM with fields and no MATNEST, and the diagonal does "
             "not tell the rows apart. Call KSPUzawaSetIS() or PCFieldSplitSetIS(), or pass -pc_fieldsplit_block_size "
             "with -pc_fieldsplit_0_fields and -pc_fieldsplit_1_fields");
  const auto [negative, zero, positive] = census.count;
  // Beside zeros, a few positive entries are the boundary values of a negative A00.
  const int rarer = negative <= positive ? -1 : zero > 0 ? 0 : 1;
  *source = zero > 0 ? byZeros : bySigns;
  for (const signed char sign : diagonal.sign) PetscCallCXX(isConstraint.push_back(sign == 0 || sign == rarer));
  PetscCall(ClaimBoundaryValues(K, &isConstraint));
  for (size_t i = 0; i < isConstraint.size(); ++i)
    if (isConstraint[i]) PetscCallCXX(rows.push_back(diagonal.firstRow + static_cast<PetscInt>(i)));
  PetscCall(ISCreateGeneral(CommOf(pc), static_cast<PetscInt>(rows.size()), rows.data(), PETSC_COPY_VALUES,
                            constraint.Out()));
  PetscCall(SplitByIndexSets(K, nullptr, constraint, pair));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::uzawa
