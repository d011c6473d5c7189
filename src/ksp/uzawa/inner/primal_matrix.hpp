// The matrix that Q1 is built from.
#pragma once

#include "ksp/uzawa/inner/approximate_inverse.hpp"

namespace momentum::uzawa
{

// The blocks of a MATSCHURCOMPLEMENT in the AIJ format, with Pmat's in place of A00.
struct SparseBlocks {
  OwnedMat A00, A01, A10, A11;

  static PetscErrorCode Exist(Mat S, bool *exist);
  PetscErrorCode Take(Mat S);
};

// Adding A01 inv(W) times the second block row of K to the first leaves the solution as it is. It makes A00 definite
// wherever K is regular, and the Schur complement close to -W = A11 - diag(A10 inv(diag A00) A01).
struct Augmentation {
  const char *cause = nullptr; // null for none
  OwnedVec inverseW;           // zero in dense rows, which would fill A00 and add only to its diagonal instead
  OwnedVec schurDiagonal;      // what the augmented A00 contributes to -S
};

struct PrimalMatrix {
  OwnedMat matrix; // without stored zeros, with a block size, and augmented where that is called for
  Trial trial;
  PetscInt components = 1;
  bool componentsGiven = false;
  // Where A00 holds another field beside a vector, the rows of the vector and the others; else null.
  std::array<OwnedIS, 2> fields;
  PetscReal anchoredShare = 1; // of rows that do not sum to zero, as at walls and wherever there is a mass term
  Augmentation augmentation;

  // Measures A00 and keeps what it has chosen for the former one unless the two differ in character. The other blocks
  // are null if A00 is not to be augmented.
  PetscErrorCode Build(const SparseBlocks &blocks);
};

// The size of A - A^H relative to A, on one vector.
PetscErrorCode MeasureAsymmetry(Mat A, PetscReal *asymmetry);

} // namespace momentum::uzawa
