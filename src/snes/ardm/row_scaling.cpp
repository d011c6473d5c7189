#include "snes/ardm/row_scaling.hpp"

#include "vector/noise.hpp"

namespace momentum::ardm
{
namespace
{

// Calls visit(global index, entry of a, entry of b) for each row of this rank.
template <class Visit>
PetscErrorCode ForEachRow(Vec a, Vec b, Visit visit)
{
  PetscInt begin, end;
  PetscScalar *first, *second;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(a, &begin, &end));
  PetscCall(VecGetArray(a, &first));
  PetscCall(VecGetArray(b, &second));
  for (PetscInt i = begin; i < end; ++i) visit(i, first[i - begin], second[i - begin]);
  PetscCall(VecRestoreArray(b, &second));
  PetscCall(VecRestoreArray(a, &first));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Each probe moves every 13th unknown, with random signs: a row's entries then come out one by one, or at worst in
// sums that are right on average.
PetscErrorCode ProbeJacobian(Iteration &it, Vec diagonal, Vec rowSquares)
{
  PetscInt size;

  PetscFunctionBegin;
  PetscCall(VecGetSize(it.X(), &size));
  const PetscReal h = PETSC_SQRT_MACHINE_EPSILON * (1 + it.XNorm() / PetscSqrtReal(size));
  const auto direction = [](PetscInt i) { return Noise(i) > 0 ? 1.0 : -1.0; };
  it.Save();
  it.Pass().Combine(rowSquares, {});
  for (int probe = 0; probe < PetscMin(constants.rowProbes, size); ++probe) {
    const auto moves = [probe](PetscInt i) { return i % constants.rowProbes == probe; };
    PetscCall(it.Pass().Run());
    PetscCall(ForEachRow(it.X(), it.SavedX(), [&](PetscInt i, PetscScalar &x, PetscScalar &saved) {
      x = moves(i) ? saved + h * direction(i) : saved;
    }));
    PetscCall(it.Probe());
    it.Pass().Combine(it.F(), {{1, it.F()}, {-1, it.SavedF()}});
    PetscCall(it.Pass().Run());
    PetscCall(ForEachRow(it.F(), diagonal, [&](PetscInt i, PetscScalar &change, PetscScalar &entry) {
      if (moves(i)) entry = change * direction(i) / h;
    }));
    PetscCall(ForEachRow(it.F(), rowSquares, [&](PetscInt, PetscScalar &change, PetscScalar &squares) {
      squares += PetscSqr(PetscAbsScalar(change) / h);
    }));
  }
  PetscCall(it.Restore());
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Zero for a row that gave no usable response.
PetscReal RowNorm(PetscScalar squares)
{
  return PetscIsInfOrNanScalar(squares) ? 0 : PetscSqrtReal(PetscRealPart(squares));
}

int RowSign(PetscScalar diagonal, PetscReal norm)
{
  return norm > 0 && PetscAbsReal(PetscRealPart(diagonal)) > constants.dominance * norm
             ? PetscSign(PetscRealPart(diagonal))
             : 0;
}

} // namespace

PetscErrorCode RowScaling::Measure(Iteration &it)
{
  enum { Rows, Logs, SquaredLogs, Positive, Negative, Count };
  PetscReal sums[Count] = {};
  Vec rowSquares;

  PetscFunctionBegin;
  PetscCall(it.Scratch(&rowSquares));
  PetscCall(EnsureLike(it.X(), weights_));
  PetscCall(ProbeJacobian(it, weights_, rowSquares));
  PetscCall(ForEachRow(weights_, rowSquares, [&](PetscInt, PetscScalar &diagonal, PetscScalar &squares) {
    const PetscReal norm = RowNorm(squares);
    if (norm == 0) return;
    const PetscReal logarithm = PetscLogReal(norm);
    const int sign = RowSign(diagonal, norm);
    sums[Rows] += 1;
    sums[Logs] += logarithm;
    sums[SquaredLogs] += logarithm * logarithm;
    if (sign != 0) sums[sign > 0 ? Positive : Negative] += 1;
  }));
  PetscCall(compat::Allreduce(sums, Count, MPIU_REAL, MPIU_SUM, CommOf(it.X())));

  const PetscReal rows = PetscMax(sums[Rows], 1), mean = sums[Logs] / rows, typical = PetscExpReal(mean);
  const PetscReal variance = sums[SquaredLogs] / rows - mean * mean;
  const int usualSign = sums[Negative] > sums[Positive] ? -1 : 1;
  active_ |= variance > PetscSqr(constants.rowSpread) ||
             PetscMin(sums[Positive], sums[Negative]) > constants.minoritySigns * rows;
  PetscCall(ForEachRow(weights_, rowSquares, [&](PetscInt, PetscScalar &entry, PetscScalar &squares) {
    const PetscReal norm = RowNorm(squares);
    const int sign = RowSign(entry, norm);
    entry = (sign != 0 ? sign : usualSign) / (norm > 0 ? norm : typical);
  }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::ardm
