#pragma once

#include "lagqn/system.hpp"

namespace momentum::test
{

struct StandardSystem {
  std::string name;
  Formula formula;
  Reals start;

  // A start at zero is moved instead of scaled.
  Reals ScaledStart(PetscReal factor) const
  {
    return Norm(start) == 0 && factor > 1 ? Reals(start.size(), factor) : Combine(factor, start, 0, start);
  }
};

// The fourteen square systems of Moré, Garbow and Hillstrom, "Testing unconstrained optimization software" (1981), some
// in several sizes.
std::vector<StandardSystem> StandardSystems();

} // namespace momentum::test
