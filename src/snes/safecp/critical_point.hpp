#pragma once

#include "snes/steps/backtracking.hpp"

namespace momentum::safecp
{

// Looks for a zero of g, which is a critical point of the energy along y, inside a bracket that only shrinks.
class CriticalPointSearch
{
public:
  // Accepts |g| <= slopeTolerance, or a bracket narrower than widthTolerance times lambda.
  CriticalPointSearch(StepLimits limits, PetscReal slopeTolerance, PetscReal widthTolerance)
      : limits_(limits), slopeTolerance_(slopeTolerance), widthTolerance_(widthTolerance)
  {
  }
  // Whether the energy has probably fallen.
  static bool DecreasesEnough(const Trial &trial);
  Verdict Judge(const Trial &trial);

private:
  PetscReal Interpolate(const Trial &trial) const;

  StepLimits limits_;
  PetscReal slopeTolerance_, widthTolerance_;
  PetscReal tooShort_ = 0, tooLong_ = PETSC_MAX_REAL;
  Trial previous_{};
  int usableTrials_ = 0;
};

} // namespace momentum::safecp
