#pragma once

#include <petscvec.h>

namespace momentum::uzawa
{

// An M that is built from all of K, and takes the place of Q1 and Q2.
class WholeInverse
{
public:
  // x = inv(M) b. The vectors may be of any kind that has K's layout.
  virtual PetscErrorCode Apply(Vec b, Vec x, bool transposed) = 0;
  // Of the squared residuals, in a norm in which no rows are heavy.
  virtual Vec Weights(bool transposed) const = 0;

protected:
  ~WholeInverse() = default;
};

} // namespace momentum::uzawa
