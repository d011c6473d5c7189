// The matrices of one level of multigrid on the whole of K = [A G; B C].
//
// With A' the part of A within each field, U upwinds A' lightly, D = |diag(A' + U)| and L = B inv(D) G. The smoother
// factors [A' + U, G; B, C - E] incompletely, where E = a share of diag(L) keeps its pivots away from zero.
#pragma once

#include "ksp/uzawa/entries.hpp"

namespace momentum::uzawa
{

// A vector of labels has, for each row, one of these or else the number of a primal field, from 1 on.
constexpr int boundaryValue = -1, constraint = 0;

PetscErrorCode LabelRows(Mat K, Mat A00, IS primalRows, OwnedVec &labels);
// Each coarse row belongs to the field of the rows that it is interpolated to.
PetscErrorCode CoarsenLabels(Mat interpolation, Vec fine, OwnedVec &coarse);

class LevelMatrices
{
public:
  // `upwinding` is the share of full upwinding. *sign is that of A, or 0 to have it found.
  PetscErrorCode Build(Mat K, Vec labels, PetscReal upwinding, PetscReal *sign);
  // One Laplacian for each field, whose interpolations suit K: the graph of A' for the primal ones, else L - C.
  PetscErrorCode BuildLaplacians(OwnedMat *laplacians) const;
  // What the smoother factors. It has the pattern of L in the last block, to hold the most important fill.
  PetscErrorCode BuildSmoother(bool allOfA, OwnedMat *M) const;
  // Of the squared residuals of K, or of its transpose, in a norm that does not depend on the equations' units.
  PetscErrorCode BuildWeights(bool transposed, OwnedVec &weights) const;

  OwnedMat U;

private:
  PetscErrorCode ReadLabels();
  int LabelOf(PetscInt column) const;

  Mat K_ = nullptr;
  Vec labels_ = nullptr;
  PetscInt firstRow_ = 0;
  std::vector<int> ownLabels_, ghostLabels_;
  std::vector<PetscInt> ghosts_;
  OwnedMat within_, withinTransposed_, L_;
  OwnedVec D_;
  PetscReal sign_ = 1, couplingRatio_ = 1; // the size of B over that of G
};

} // namespace momentum::uzawa
