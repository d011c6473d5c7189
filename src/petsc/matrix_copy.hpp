#pragma once

#include "petsc/handle.hpp"

#include <vector>

namespace momentum
{

// A private copy of one of the application's matrices. It stays the same Mat while the nonzero pattern does, so that a
// preconditioner can keep its symbolic work.
class MatrixCopy
{
public:
  // Copies the present entries. Blocks of a nest that have none are shared, and so is any other matrix without them.
  PetscErrorCode Take(Mat original);
  Mat Get() const { return copy_; }

  // Zeroes rows and columns. Every block must have entries.
  PetscErrorCode Mask(Vec zerosAndOnes) const { return MatDiagonalScale(copy_, zerosAndOnes, zerosAndOnes); }
  // Every diagonal block must have entries. Diagonal entries that are not stored stay zero.
  PetscErrorCode AddToDiagonal(Vec entries) const;

private:
  PetscErrorCode TakeBlocks(Mat nest);
  PetscErrorCode TakeEntries(Mat original);

  OwnedMat original_, copy_;
  PetscObjectState pattern_ = 0;
  std::vector<MatrixCopy> blocks_;
};

// The null spaces, and the near one.
PetscErrorCode CopyNullSpaces(Mat from, Mat to);
// Diagonal entries that are not stored stay zero.
PetscErrorCode AddToStoredDiagonal(Mat matrix, Vec entries);

// False for shells, for a nest that has one (if so asked, on its diagonal), and after a factorisation in place.
PetscErrorCode HasEntries(Mat matrix, bool *has, bool onlyDiagonalBlocks = false);
// False also for a differenced operator, whose products cost a residual.
PetscErrorCode CanMultiply(Mat matrix, bool *able);

} // namespace momentum
