#include "ksp/uzawa/blocks/fields.hpp"

#include <algorithm>

namespace momentum::uzawa
{
namespace
{

// Nodes of one size are no accident of the mesh if they hold one in this many rows.
constexpr PetscInt commonNode = 20;

// In the interior, a differential operator gives no force in one component for a translation in another.
template <PetscInt components>
bool SeparatesComponents(const Row &row)
{
  PetscScalar sum[components] = {};
  PetscReal size[components] = {};
  for (PetscInt k = 0; k < row.length; ++k) {
    sum[row.columns[k] % components] += row.values[k];
    size[row.columns[k] % components] += PetscAbsScalar(row.values[k]);
  }
  const PetscInt own = row.global % components;
  for (PetscInt c = 0; c < components; ++c)
    if (c != own && PetscAbsScalar(sum[c]) > 0.1 * size[c] + 5e-4 * size[own]) return false;
  return true;
}

// Counts the rows that bear out, or tell against, a number of components that alternate from row to row.
struct ComponentVote {
  PetscInt separated = 0;
  // Rows that store the same columns as the one before in their block, and rows that do not. A mixture shows that
  // boundary values of single components have been removed, which puts the others out of step.
  PetscInt alike = 0, unlike = 0;
};

} // namespace

PetscErrorCode FindNodes(Mat A, const std::vector<char> &skipped, std::vector<Node> *nodes)
{
  std::vector<PetscInt> columns;

  return ForEachRow(A, [&](const Row &row) {
    if (!skipped.empty() && skipped[row.local]) return;
    if (nodes->empty() || !std::equal(columns.begin(), columns.end(), row.columns, row.columns + row.length)) {
      nodes->emplace_back();
      columns.assign(row.columns, row.columns + row.length);
    }
    Node &node = nodes->back();
    node.rows.push_back(row.local);
    node.isolatedAtEnd = row.IsIsolated() ? node.isolatedAtEnd + 1 : 0;
  });
}

PetscErrorCode FindComponents(Mat A, PetscInt *components)
{
  ComponentVote votes[4];
  std::vector<PetscInt> columns;
  PetscInt n, coupled = 0;
  bool followsIsolated = false;

  PetscFunctionBegin;
  PetscCall(ForEachRow(A, [&](const Row &row) {
    const bool repeat = std::equal(columns.begin(), columns.end(), row.columns, row.columns + row.length);
    if (!repeat) columns.assign(row.columns, row.columns + row.length);
    const bool isolated = row.IsIsolated(), comparable = !std::exchange(followsIsolated, isolated);
    if (isolated) return;
    ++coupled;
    votes[2].separated += SeparatesComponents<2>(row);
    votes[3].separated += SeparatesComponents<3>(row);
    for (const PetscInt c : {2, 3})
      if (comparable && row.local % c != 0) ++(repeat ? votes[c].alike : votes[c].unlike);
  }));
  PetscCall(MatGetLocalSize(A, &n, nullptr));
  *components = 1;
  for (const PetscInt c : {2, 3}) {
    PetscInt counts[] = {coupled, votes[c].separated, votes[c].alike, votes[c].unlike, n % c};
    PetscCall(compat::Allreduce(counts, 5, MPIU_INT, MPI_SUM, CommOf(A)));
    const auto [rows, separated, alike, unlike, unevenRanks] = counts;
    if (unevenRanks == 0 && separated > rows / 2 && (unlike == 0 || alike < unlike / 10)) *components = c;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PrimalFields::Find(Mat A)
{
  std::vector<Node> nodes;
  PetscInt n, N, rowsInNodesOf[5] = {};

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(A, &n, nullptr));
  PetscCall(MatGetSize(A, &N, nullptr));
  PetscCall(MatGetBlockSize(A, &components));
  if (components == 1) PetscCall(FindNodes(A, {}, &nodes));
  for (const Node &node : nodes)
    if (node.rows.size() < std::size(rowsInNodesOf)) rowsInNodesOf[node.rows.size()] += node.rows.size();
  PetscCall(compat::Allreduce(rowsInNodesOf, 5, MPIU_INT, MPI_SUM, CommOf(A)));
  for (const PetscInt size : {4, 3, 2})
    if (rowsInNodesOf[size] > N / commonNode) components = size;
  if (components == 1) {
    nodes.clear();
    PetscCall(FindComponents(A, &components));
  }
  PetscCallCXX(ofRow.resize(n));
  for (PetscInt i = 0; i < n; ++i) ofRow[i] = i % components;
  for (const Node &node : nodes) {
    const auto size = static_cast<PetscInt>(node.rows.size());
    for (PetscInt k = 0; k < size; ++k)
      ofRow[node.rows[k]] = k < size - size % components ? k % components : components;
  }
  otherRows = std::count(ofRow.begin(), ofRow.end(), components);
  PetscCall(compat::Allreduce(&otherRows, 1, MPIU_INT, MPI_SUM, CommOf(A)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::uzawa
