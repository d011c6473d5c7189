// What the diagonal of a saddle point matrix tells about its blocks.
#pragma once

#include "ksp/uzawa/blocks/splits.hpp"

#include <algorithm>
#include <vector>

namespace momentum::uzawa
{

// The signs of the diagonal entries that this rank owns.
struct DiagonalSigns {
  PetscInt firstRow = 0;
  std::vector<signed char> sign;
};

// How many diagonal entries of a set of rows are negative, zero and positive.
struct Census {
  PetscInt count[3] = {};

  int CommonestSign() const { return static_cast<int>(std::max_element(count, count + 3) - count) - 1; }
  PetscInt Zeros() const { return count[1]; }
  bool IsMixed() const { return std::count(count, count + 3, 0) < 2; }
};

PetscErrorCode GetDiagonalSigns(PC pc, DiagonalSigns *signs);
PetscErrorCode TakeCensus(const DiagonalSigns &signs, IS rows, Census *census);
// Of all rows.
PetscErrorCode TakeCensus(const DiagonalSigns &signs, MPI_Comm comm, Census *census);

// The constraints are the rows with a zero diagonal and, in a stabilised system, those with the rarer sign. *source
// becomes one of the two names below.
PetscErrorCode SplitByDiagonal(PC pc, SplitPair *pair, const char **source);
inline constexpr char byZeros[] = "the zeros on the diagonal", bySigns[] = "the signs of the diagonal";

} // namespace momentum::uzawa
