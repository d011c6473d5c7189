#include "ksp/uzawa/blocks/splits.hpp"

#include "ksp/uzawa/blocks/diagonal.hpp"
#include "ksp/uzawa/entries.hpp"

#include <algorithm>
#include <cstring>
#include <petscdm.h>
#include <vector>

namespace momentum::uzawa
{
namespace
{

using Fields = std::vector<Split>;

PetscErrorCode AddField(Fields *fields, IS rows, const char *name)
{
  PetscFunctionBegin;
  PetscCallCXX(fields->emplace_back());
  PetscCall(fields->back().rows.Share(rows));
  PetscCall(PetscStrncpy(fields->back().name, name ? name : "", sizeof Split::name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Fields that alternate row by row get a block size, by which multigrid tells the components of a velocity apart.
PetscErrorCode SetBlockSizeIfInterleaved(IS merged, IS firstField, PetscInt fieldCount)
{
  const PetscInt *all, *first;
  PetscInt n, m;

  PetscFunctionBegin;
  PetscCall(ISGetLocalSize(merged, &n));
  PetscCall(ISGetLocalSize(firstField, &m));
  PetscCall(ISGetIndices(merged, &all));
  PetscCall(ISGetIndices(firstField, &first));
  int interleaved = n == m * fieldCount;
  for (PetscInt i = 0; interleaved && i < n; ++i) interleaved = all[i] == first[i / fieldCount] + i % fieldCount;
  PetscCall(ISRestoreIndices(firstField, &first));
  PetscCall(ISRestoreIndices(merged, &all));
  PetscCall(compat::Allreduce(&interleaved, 1, MPI_INT, MPI_LAND, CommOf(merged)));
  if (interleaved) PetscCall(ISSetBlockSize(merged, fieldCount));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A single field keeps its name, and its index set with the null spaces and matrices attached to that.
PetscErrorCode Merge(const Fields &fields, const std::vector<char> &isConstraint, bool constraint, Split *merged)
{
  std::vector<IS> members;
  const char *name = "";

  PetscFunctionBegin;
  for (size_t f = 0; f < fields.size(); ++f) {
    if (static_cast<bool>(isConstraint[f]) != constraint) continue;
    PetscCallCXX(members.push_back(fields[f].rows));
    name = members.size() == 1 ? fields[f].name : "";
  }
  PetscCall(PetscStrncpy(merged->name, name[0] ? name : constraint ? "1" : "0", sizeof merged->name));
  if (members.size() == 1) {
    PetscCall(merged->rows.Share(members[0]));
  } else {
    const auto count = static_cast<PetscInt>(members.size());
    PetscCall(ISConcatenate(CommOf(members[0]), count, members.data(), merged->rows.Out()));
    PetscCall(ISSort(merged->rows));
    PetscCall(SetBlockSizeIfInterleaved(merged->rows, members[0], count));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The constraints are the fields with a zero diagonal; else one that is called pressure; else those whose diagonal
// has the other sign than the first field's; else the last.
PetscErrorCode Group(PC pc, const Fields &fields, SplitPair *pair)
{
  DiagonalSigns diagonal;
  std::vector<int> signs;
  std::vector<char> isConstraint;

  PetscFunctionBegin;
  PetscCall(GetDiagonalSigns(pc, &diagonal));
  for (const Split &field : fields) {
    Census census;
    PetscCall(TakeCensus(diagonal, field.rows, &census));
    PetscCallCXX(signs.push_back(census.CommonestSign()));
  }
  PetscCallCXX(isConstraint.resize(fields.size()));
  const auto divides = [&](auto rule) {
    size_t chosen = 0;
    for (size_t f = 0; f < fields.size(); ++f) chosen += isConstraint[f] = rule(f);
    return chosen > 0 && chosen < fields.size();
  };
  if (!divides([&](size_t f) { return signs[f] == 0; }) && !divides([&](size_t f) {
        return IsOneOf(fields[f].name, {"p", "P", "pressure", "Pressure"});
      }) &&
      !divides([&](size_t f) { return signs[f] != signs[0]; }))
    divides([&](size_t f) { return f + 1 == fields.size(); });
  PetscCall(Merge(fields, isConstraint, false, &pair->primal));
  PetscCall(Merge(fields, isConstraint, true, &pair->constraint));
  // Splits that are named by number may have changed places.
  if (!std::strcmp(pair->primal.name, pair->constraint.name)) {
    PetscCall(PetscStrncpy(pair->primal.name, "0", sizeof Split::name));
    PetscCall(PetscStrncpy(pair->constraint.name, "1", sizeof Split::name));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GetDMFields(DM dm, Fields *fields)
{
  PetscInt count = 0;
  char **names = nullptr;
  IS *rows = nullptr;
  DM *subDMs = nullptr;

  PetscFunctionBegin;
  PetscCall(DMCreateFieldDecomposition(dm, &count, &names, &rows, &subDMs));
  for (PetscInt f = 0; f < count; ++f) {
    if (rows) PetscCall(AddField(fields, rows[f], names ? names[f] : nullptr));
    if (rows) PetscCall(ISDestroy(&rows[f]));
    if (names) PetscCall(PetscFree(names[f]));
    if (subDMs) PetscCall(DMDestroy(&subDMs[f]));
  }
  PetscCall(PetscFree(names));
  PetscCall(PetscFree(rows));
  PetscCall(PetscFree(subDMs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GetNestFields(Mat nest, Fields *fields)
{
  PetscInt count;
  std::vector<IS> rows;

  PetscFunctionBegin;
  PetscCall(MatNestGetSize(nest, &count, nullptr));
  PetscCallCXX(rows.resize(count));
  PetscCall(MatNestGetISs(nest, rows.data(), nullptr));
  for (IS field : rows) PetscCall(AddField(fields, field, nullptr));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Whether the rows, or the others, are in fields of the nest that are not neighbours, which it cannot merge.
PetscErrorCode IsScattered(Mat nest, IS rows, bool *scattered)
{
  Fields fields;
  std::vector<int> inside;

  PetscFunctionBegin;
  PetscCall(GetNestFields(nest, &fields));
  for (const Split &field : fields) {
    PetscInt n, first, position = -1;
    PetscCall(ISGetLocalSize(field.rows, &n));
    PetscCall(ISGetMinMax(field.rows, &first, nullptr));
    if (n > 0) PetscCall(ISLocate(rows, first, &position));
    PetscCallCXX(inside.push_back(position >= 0));
  }
  PetscCall(compat::Allreduce(inside.data(), static_cast<int>(inside.size()), MPI_INT, MPI_LOR, CommOf(nest)));
  *scattered = std::unique(inside.begin(), inside.end()) - inside.begin() > 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CheckIndexSets(Mat K, IS primal, IS constraint)
{
  PetscInt begin, end, rows;
  std::vector<char> listed;
  PetscInt sums[3] = {}; // rows that are misplaced, primal and constraints

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(K, &begin, &end));
  PetscCall(MatGetSize(K, &rows, nullptr));
  PetscCallCXX(listed.resize(end - begin));
  for (const int block : {1, 2}) {
    IS set = block == 1 ? primal : constraint;
    const PetscInt *indices;
    if (!set) continue;
    PetscCall(ISGetLocalSize(set, &sums[block]));
    PetscCall(ISGetIndices(set, &indices));
    for (PetscInt i = 0; i < sums[block]; ++i)
      sums[0] += indices[i] < begin || indices[i] >= end || std::exchange(listed[indices[i] - begin], 1);
    PetscCall(ISRestoreIndices(set, &indices));
  }
  PetscCall(compat::Allreduce(sums, 3, MPIU_INT, MPI_SUM, CommOf(K)));
  PetscCheck(sums[0] == 0, CommOf(K), PETSC_ERR_ARG_WRONG,
             "KSPUZAWA: %" PetscInt_FMT " rows in the index sets are listed twice or by a rank that does not own them. "
             "Pass each row to KSPUzawaSetIS() once, on its own rank",
             sums[0]);
  if (!primal) sums[1] = rows - sums[2];
  if (!constraint) sums[2] = rows - sums[1];
  PetscCheck(sums[1] > 0 && sums[2] > 0 && sums[1] + sums[2] == rows, CommOf(K), PETSC_ERR_ARG_SIZ,
             "KSPUZAWA: blocks of %" PetscInt_FMT " and %" PetscInt_FMT " rows do not divide a matrix of %" PetscInt_FMT
             ". Pass KSPUzawaSetIS() two sets that cover it and are not empty, or one and NULL for the rest",
             sums[1], sums[2], rows);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SortedSet(IS set, OwnedIS *result)
{
  PetscBool sortedHere;

  PetscFunctionBegin;
  PetscCall(ISSorted(set, &sortedHere));
  int sorted = sortedHere;
  PetscCall(compat::Allreduce(&sorted, 1, MPI_INT, MPI_LAND, CommOf(set)));
  if (sorted) {
    PetscCall(result->Share(set));
  } else {
    PetscCall(ISDuplicate(set, result->Out()));
    PetscCall(ISSort(*result));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

PetscErrorCode SplitByIndexSets(Mat K, IS primal, IS constraint, SplitPair *pair)
{
  PetscInt begin, end;

  PetscFunctionBegin;
  PetscCall(CheckIndexSets(K, primal, constraint));
  PetscCall(MatGetOwnershipRange(K, &begin, &end));
  if (primal) PetscCall(SortedSet(primal, &pair->primal.rows));
  if (constraint) PetscCall(SortedSet(constraint, &pair->constraint.rows));
  else PetscCall(ISComplement(pair->primal.rows, begin, end, pair->constraint.rows.Out()));
  if (!primal) PetscCall(ISComplement(pair->constraint.rows, begin, end, pair->primal.rows.Out()));
  PetscCall(PetscStrncpy(pair->primal.name, "0", sizeof Split::name));
  PetscCall(PetscStrncpy(pair->constraint.name, "1", sizeof Split::name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GetSplitSolvers(PC pc, PetscInt *count, KSP **solvers)
{
  PCCompositeType type;

  PetscFunctionBegin;
  // A Schur factorisation does not answer before it is set up.
  PetscCall(PCFieldSplitGetType(pc, &type));
  PetscCall(PCFieldSplitSetType(pc, PC_COMPOSITE_ADDITIVE));
  PetscCall(PCFieldSplitGetSubKSP(pc, count, solvers));
  PetscCall(PCFieldSplitSetType(pc, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SplitByPC(PC pc, SplitPair *pair)
{
  Fields fields;
  PetscInt count;
  KSP *solvers;
  size_t prefixLength;

  PetscFunctionBegin;
  PetscCall(PetscStrlen(AsObject(pc)->prefix, &prefixLength));
  PetscCall(GetSplitSolvers(pc, &count, &solvers));
  for (PetscInt f = 0; f < count; ++f) {
    IS rows;
    PetscCall(PCFieldSplitGetISByIndex(pc, f, &rows));
    // A split's name shows only in its solver's prefix, <prefix>fieldsplit_<name>_.
    const char *prefix = AsObject(solvers[f])->prefix;
    const size_t skip = prefixLength + std::strlen("fieldsplit_");
    PetscCall(AddField(&fields, rows, prefix && std::strlen(prefix) > skip ? prefix + skip : nullptr));
    if (char *end = std::strrchr(fields.back().name, '_')) *end = '\0';
  }
  PetscCall(PetscFree(solvers));
  PetscCall(Group(pc, fields, pair));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SplitByDiscovery(PC pc, SplitPair *pair, const char **source)
{
  Fields fields;
  DM dm;
  Mat K, P;
  PetscBool useDM;

  PetscFunctionBegin;
  PetscCall(PCGetDM(pc, &dm));
  PetscCall(PCFieldSplitGetDMSplits(pc, &useDM));
  PetscCall(PCGetOperators(pc, &K, &P));
  if (dm && useDM) {
    PetscInt declared;
    *source = "the DM's fields";
    PetscCall(DMGetNumFields(dm, &declared));
    if (declared != 2) PetscCall(GetDMFields(dm, &fields));
    if (declared == 2 || fields.size() == 2) PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (Mat candidate : {P, K}) {
    if (fields.size() > 1 || !IsOneOf(TypeOf(candidate), {MATNEST})) continue;
    *source = "the MATNEST";
    fields.clear();
    PetscCall(GetNestFields(candidate, &fields));
  }
  if (fields.size() > 1) PetscCall(Group(pc, fields, pair));
  else PetscCall(SplitByDiagonal(pc, pair, source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ConstraintComesFirst(PC pc, bool *first)
{
  DiagonalSigns diagonal;
  Census census[2];

  PetscFunctionBegin;
  PetscCall(GetDiagonalSigns(pc, &diagonal));
  for (const PetscInt split : {0, 1}) {
    IS rows;
    PetscCall(PCFieldSplitGetISByIndex(pc, split, &rows));
    PetscCall(TakeCensus(diagonal, rows, &census[split]));
  }
  *first = census[0].CommonestSign() == 0 && census[1].CommonestSign() != 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IsDivisible(PC pc, Mat A, bool *divisible)
{
  PetscInt fields = 0, count = 0;
  bool convert = IsOneOf(TypeOf(A), {MATSEQSBAIJ, MATMPISBAIJ, MATSEQBAIJ, MATMPIBAIJ});
  KSP *solvers;
  IS primal = nullptr;

  PetscFunctionBegin;
  if (IsOneOf(TypeOf(A), {MATNEST})) PetscCall(MatNestGetSize(A, &fields, nullptr));
  if (fields > 2) {
    PetscCall(GetSplitSolvers(pc, &count, &solvers));
    PetscCall(PetscFree(solvers));
    if (count == 2) PetscCall(PCFieldSplitGetISByIndex(pc, 0, &primal));
    if (primal) PetscCall(IsScattered(A, primal, &convert));
  }
  *divisible = !convert;
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::uzawa
