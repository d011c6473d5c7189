#pragma once

#include "snes/driver/totals.hpp"

namespace momentum
{

// One SNES's part in -snes_momentum_summary. Those of one type and prefix add up to one screen, since some
// applications make a SNES for each solve. It is the first rank's alone, and takes no communication.
class RunSummary
{
public:
  PetscErrorCode Add(SNES snes, Totals solve);
  // For the SNES's destruction. One of many that solve once leaves its screen to PetscFinalize().
  PetscErrorCode Close() const;

private:
  std::string title_;
  PetscInt64 solves_ = 0;
};

} // namespace momentum
