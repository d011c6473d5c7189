#include "compare/sketch.hpp"

#include "petsc/handle.hpp"

#include <petsc/private/hashtable.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

namespace momentum
{
namespace
{

// A complex entry counts as two.
constexpr PetscInt64 width = PetscDefined(USE_COMPLEX) ? 2 : 1;
constexpr std::size_t steps = std::tuple_size_v<Sketch>;

PetscErrorCode GetLocalParts(Vec x, std::vector<double> *parts)
{
  const PetscScalar *entries;
  PetscInt size;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(x, &size));
  PetscCall(VecGetArrayRead(x, &entries));
  const auto *first = reinterpret_cast<const PetscReal *>(entries);
  parts->assign(first, first + width * size);
  PetscCall(VecRestoreArrayRead(x, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

double CountBelow(const std::vector<double> &sorted, double threshold)
{
  return static_cast<double>(std::lower_bound(sorted.begin(), sorted.end(), threshold) - sorted.begin());
}

// By bisection, the values below which those counts of all the ranks' entries lie. None exceeds `largest` in size.
PetscErrorCode FindQuantiles(MPI_Comm comm, const std::vector<double> &sorted, double largest, const Sketch &counts,
                             Sketch *quantiles)
{
  constexpr int halvings = 26;
  Sketch below;

  PetscFunctionBegin;
  quantiles->fill(0);
  for (int halving = 1; halving <= halvings; ++halving) {
    for (std::size_t k = 0; k < steps; ++k) below[k] = CountBelow(sorted, (*quantiles)[k]);
    PetscCall(SumOverRanks(comm, &below));
    for (std::size_t k = 0; k < steps; ++k)
      (*quantiles)[k] += std::ldexp(below[k] < counts[k] ? largest : -largest, -halving);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

PetscErrorCode ProjectLocally(Vec x, Sketch *sketch)
{
  const PetscScalar *entries;
  PetscInt first, end;

  PetscFunctionBegin;
  sketch->fill(0);
  PetscCall(VecGetOwnershipRange(x, &first, &end));
  PetscCall(VecGetArrayRead(x, &entries));
  const auto *parts = reinterpret_cast<const PetscReal *>(entries);
  for (PetscInt64 i = width * first; i < width * end; ++i) {
    const PetscHash64_t hash = PetscHash_UInt64_64(static_cast<PetscHash64_t>(i));
    const auto part = static_cast<double>(parts[i - width * first]);
    (*sketch)[hash / 2 % steps] += hash % 2 ? part : -part;
  }
  PetscCall(VecRestoreArrayRead(x, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SumOverRanks(MPI_Comm comm, Sketch *sketch)
{
  return compat::Allreduce(sketch->data(), static_cast<int>(steps), MPI_DOUBLE, MPI_SUM, comm);
}

PetscErrorCode Project(Vec x, Sketch *sketch)
{
  PetscFunctionBegin;
  PetscCall(ProjectLocally(x, sketch));
  PetscCall(SumOverRanks(CommOf(x), sketch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProjectSorted(Vec x, Sketch *sketch)
{
  std::vector<double> sorted;
  Sketch counts, quantiles, shortfalls;
  PetscInt size;
  double largest = 0;

  PetscFunctionBegin;
  PetscCall(GetLocalParts(x, &sorted));
  for (const double part : sorted) largest = std::isfinite(part) ? std::max(largest, std::abs(part)) : HUGE_VAL;
  PetscCall(compat::Allreduce(&largest, 1, MPI_DOUBLE, MPI_MAX, CommOf(x)));
  PetscCall(VecGetSize(x, &size));
  sketch->fill(NAN);
  if (std::isinf(largest) || size == 0) PetscFunctionReturn(PETSC_SUCCESS);

  std::sort(sorted.begin(), sorted.end());
  const double length = static_cast<double>(width * size) / steps;
  for (std::size_t k = 0; k < steps; ++k) counts[k] = static_cast<double>(k + 1) * length;
  PetscCall(FindQuantiles(CommOf(x), sorted, largest, counts, &quantiles));
  // With q their quantile, the c smallest entries add up to c q less what the entries below q lack of it.
  for (std::size_t k = 0; k < steps; ++k) {
    const double q = quantiles[k];
    shortfalls[k] = std::accumulate(sorted.begin(), std::lower_bound(sorted.begin(), sorted.end(), q), 0.0,
                                    [q](double sum, double part) { return sum + (q - part); });
  }
  PetscCall(SumOverRanks(CommOf(x), &shortfalls));
  for (std::size_t k = 0; k < steps; ++k) (*sketch)[k] = (counts[k] * quantiles[k] - shortfalls[k]) / std::sqrt(length);
  std::adjacent_difference(sketch->begin(), sketch->end(), sketch->begin());
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
