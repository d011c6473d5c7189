// What Q1 reveals about inv(A00), in terms of D = diag(A00).
#pragma once

#include "ksp/uzawa/inner/primal_matrix.hpp"

namespace momentum::uzawa
{

// A row's reach is its response to a smooth force, over the response that D alone would give. It is 1 where A00 is a
// mass matrix, (l/h)^2 where diffusion spreads the force over a length l, and anything between the two in one system.
struct Mobility {
  OwnedVec smooth;     // the response to smooth forces: reach / D
  OwnedVec local;      // the same in rows whose reach is about 1, and zero in the others
  OwnedVec rough;      // the response of those others to rough forces: sigma / D
  PetscReal reach = 1; // its geometric mean
  PetscReal localShare = 1;
  PetscReal sigma = 1;
  // Diffusion reaches far only in rows that nearly sum to zero. Many others do in a mass matrix of fluxes under
  // anisotropy across the grid, whose reach then says nothing about S.
  bool erratic = false;
  // Continuous pressures overlap, and S is then like a mass matrix that is not diagonal. N = |A10| diag(rough) |A01|
  // has such entries, and takes this share in place of its diagonal. Null if that is negligible.
  OwnedMat overlaps;
  PetscReal overlap = 0;

  // For an A00 that is known to be like a mass matrix.
  PetscErrorCode AssumeLocal(Mat A00);
  // For an A00 without a mass term; leaves `smooth` null. At most one solve with Q1.
  PetscErrorCode AssumeDiffusive(const SparseBlocks &blocks, Mat coupling, KSP Q1);
  // Two solves with Q1. `coupling` is the product of A10 and the transpose of A01, entry by entry.
  PetscErrorCode Measure(const SparseBlocks &blocks, Mat coupling, KSP Q1);
  // One more, after Measure() has found rough rows.
  PetscErrorCode MeasureOverlap(const SparseBlocks &blocks, Mat coupling, KSP Q1);
};

} // namespace momentum::uzawa
