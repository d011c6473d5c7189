#pragma once

#include "snes/core/iteration.hpp"

#include <vector>

namespace momentum
{

// Rows with only a diagonal entry and a zero residual, which is how some codes hold boundary values. The residual does
// not see those move, so what an inexact linear solve does to them would add up unnoticed.
class FixedRows
{
public:
  // At the current iterate, in X(). One reduction, and a product with the matrix if any entry of F() is zero.
  PetscErrorCode Find(Iteration &it, Mat matrix);
  // Makes the solution x exact, which is zero, in those of them where the right-hand side b is zero.
  PetscErrorCode Hold(Vec b, Vec x) const;

private:
  std::vector<PetscInt> rows_; // local
  bool anyZero_ = false;       // on any rank
};

} // namespace momentum
