#pragma once

#include "petsc/handle.hpp"

#include <vector>

namespace momentum
{

// Private entries for the application's matrices: ones that its callbacks neither see nor overwrite.
//
// Handing the KSP another Mat would not do, since PCMG and others keep the first one that they were given. So for the
// time of a loan, the entries of the copy and of the original trade places inside the original's Mat.
class MatrixCopy
{
public:
  // Copies the present entries of those among the two that have any. If the diagonal is all that will change, a nest
  // may have blocks without entries beside it.
  PetscErrorCode Take(Mat first, Mat second, bool onlyDiagonalChanges);
  bool Holds(Mat matrix) const;
  // Puts the private entries into the application's matrices, or takes them out again.
  void Exchange();

  // These are for the time of a loan. Diagonal entries that are not stored stay zero.
  PetscErrorCode Mask(Vec zerosAndOnes);
  PetscErrorCode AddToDiagonal(Vec entries);

private:
  // A nest has no entries of its own, and is here only for its state.
  struct Block {
    OwnedMat original, copy;
    PetscObjectState state = 0, pattern = 0;
  };

  std::vector<Block> blocks_;
  std::vector<Mat> held_;
  bool lent_ = false;
};

// The diagonal must be stored wherever `entries` is not zero.
PetscErrorCode AddToDiagonal(Mat matrix, Vec entries);

// False for shells, for a nest that has one or repeats a block, and for a matrix that was factored in place.
PetscErrorCode HasEntries(Mat matrix, bool *has);

// False also for a differenced operator, whose products cost a residual.
PetscErrorCode CanMultiply(Mat matrix, bool *able);

} // namespace momentum
