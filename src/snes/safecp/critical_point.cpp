#include "snes/safecp/critical_point.hpp"

#include <algorithm>

namespace momentum::safecp
{

// Power-law materials make 1 - g a power of lambda, so the secant is taken between the logarithms of the two.
PetscReal CriticalPointSearch::Interpolate(const Trial &trial) const
{
  const PetscReal rise = 1 - trial.slope, previousRise = 1 - previous_.slope;
  if (rise <= 0) return constants.largestFactor * trial.lambda;
  PetscReal exponent = 1;
  if (previous_.usable && previousRise > 0 && previous_.lambda != trial.lambda) {
    const PetscReal measured = PetscLogReal(rise / previousRise) / PetscLogReal(trial.lambda / previous_.lambda);
    if (measured > 0) exponent = measured;
  }
  return trial.lambda *
         std::clamp(PetscPowReal(rise, -1 / exponent), 1 / constants.largestFactor, constants.largestFactor);
}

bool CriticalPointSearch::DecreasesEnough(const Trial &trial)
{
  return trial.usable && trial.slope > -constants.lenientSlope;
}

Verdict CriticalPointSearch::Judge(const Trial &trial)
{
  const bool descending = trial.usable && trial.slope > 0;
  (descending ? tooShort_ : tooLong_) = trial.lambda;
  if (trial.usable) {
    const bool settles = ++usableTrials_ >= constants.fewTrials ||
                         tooLong_ - tooShort_ <= widthTolerance_ * trial.lambda || trial.lambda <= limits_.smallest;
    if (PetscAbsReal(trial.slope) <= slopeTolerance_ || (settles && DecreasesEnough(trial)) ||
        (descending && trial.lambda >= limits_.largest))
      return {Verdict::Accept};
  }
  if (!descending && trial.lambda <= limits_.smallest) return {Verdict::Fail};

  PetscReal next = trial.usable ? Interpolate(trial) : constants.retreat * trial.lambda;
  if (next <= tooShort_ || next >= tooLong_) next = PetscSqrtReal(tooShort_ * tooLong_);
  if (trial.usable) previous_ = trial;
  return {Verdict::Retry, std::clamp(next, limits_.smallest, limits_.largest)};
}

} // namespace momentum::safecp
