#pragma once

#include "lagqn/system.hpp"

namespace momentum::test
{

struct StandardSystem {
  std::string name;
  Formula formula;
  Reals start;
};

// The fourteen square systems of Moré, Garbow and Hillstrom, "Testing unconstrained optimization software" (1981), some
// in several sizes.
std::vector<StandardSystem> StandardSystems();

} // namespace momentum::test
