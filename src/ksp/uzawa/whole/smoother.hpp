// ILU(0) of each rank's rows and their neighbours, in an order that follows the mesh: restricted additive Schwarz.
//
// PCASM would keep two more copies of the matrix, and PCILU takes several times as long if it has to reorder.
#pragma once

#include "ksp/uzawa/inner/approximate_inverse.hpp"

namespace momentum::uzawa
{

class Smoother
{
public:
  PetscErrorCode SetUp(PetscObject owner, OwnedMat M, bool *failed);
  bool Exists() const { return ilu_; }
  PetscErrorCode Apply(Vec r, Vec z, bool transposed) const;

private:
  OwnedPC ilu_;
  Handle<VecScatter, VecScatterDestroy> toSubdomain_;
  OwnedVec r_, z_, owned_; // the last is 1 in the rank's own rows, and 0 in the overlap
};

} // namespace momentum::uzawa
