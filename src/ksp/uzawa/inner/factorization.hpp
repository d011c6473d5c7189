// The last resort: M = K, by a sparse factorisation.
#pragma once

#include "ksp/uzawa/entries.hpp"

namespace momentum::uzawa
{

// The number of entries that A stores on all ranks.
PetscErrorCode CountEntries(Mat A, PetscLogDouble *entries);

// Makes the PC an LU factorisation that works on any number of ranks.
PetscErrorCode UseLU(PC pc);

class Factorization
{
public:
  // K is AIJ. The solver reads options under the owner's prefix and
  // uzawa_factor_.
  PetscErrorCode SetUp(PetscObject owner, Mat K, IS constraints, bool *failed);
  PetscErrorCode Solve(Vec b, Vec x, bool transposed);

private:
  OwnedKSP solver_;
  OwnedVec scale_, b_, x_;
};

} // namespace momentum::uzawa
