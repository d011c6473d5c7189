// Tells apart the fields within A00: the components of a velocity, and what comes with them.
#pragma once

#include "ksp/uzawa/entries.hpp"

namespace momentum::uzawa
{

// Consecutive rows that store the same columns, as the unknowns of one mesh node do.
struct Node {
  std::vector<PetscInt> rows; // local numbers
  size_t isolatedAtEnd = 0;
};

// `skipped` marks the rows to leave out, or is empty.
PetscErrorCode FindNodes(Mat A, const std::vector<char> &skipped, std::vector<Node> *nodes);

// The number of components that alternate through all rows of A, going by its values; else 1.
PetscErrorCode FindComponents(Mat A, PetscInt *components);

struct PrimalFields {
  PetscInt components = 1;
  // For each local row its component; or `components` for another field, such as a temperature or a flux.
  std::vector<PetscInt> ofRow;
  PetscInt otherRows = 0; // on all ranks

  // From the block size, else from the stored pattern, which Newton's term leaves as it is, else from the values.
  PetscErrorCode Find(Mat A);
};

} // namespace momentum::uzawa
