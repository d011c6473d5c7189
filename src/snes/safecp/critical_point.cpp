#include "snes/safecp/critical_point.hpp"

#include <algorithm>

namespace momentum::safecp
{
namespace
{

constexpr PetscReal largestFactor = 10; // between one trial and the next
constexpr PetscReal retreatFactor = 0.25;
constexpr PetscInt exactingTrials = 6; // after these, any step that probably lowers the energy will do
constexpr PetscReal lenientSlope = 0.9;

} // namespace

// Power-law materials make 1 - g a power of lambda, so the secant is taken between the logarithms of the two.
PetscReal CriticalPointSearch::Interpolate(const Trial &trial) const
{
  const PetscReal rise = 1 - trial.slope, previousRise = 1 - previous_.slope;
  if (rise <= 0) return largestFactor * trial.lambda;
  PetscReal exponent = 1;
  if (previous_.usable && previousRise > 0 && previous_.lambda != trial.lambda) {
    const PetscReal measured = PetscLogReal(rise / previousRise) / PetscLogReal(trial.lambda / previous_.lambda);
    if (measured > 0) exponent = measured;
  }
  return trial.lambda * std::clamp(PetscPowReal(rise, -1 / exponent), 1 / largestFactor, largestFactor);
}

bool CriticalPointSearch::DecreasesEnough(const Trial &trial)
{
  return trial.usable && trial.slope > -lenientSlope;
}

Verdict CriticalPointSearch::Judge(const Trial &trial)
{
  const bool descending = trial.usable && trial.slope > 0;
  (descending ? tooShort_ : tooLong_) = trial.lambda;
  if (trial.usable) {
    const bool settles = ++usableTrials_ >= exactingTrials || tooLong_ - tooShort_ <= widthTolerance_ * trial.lambda ||
                         trial.lambda <= limits_.smallest;
    if (PetscAbsReal(trial.slope) <= slopeTolerance_ || (settles && DecreasesEnough(trial)) ||
        (descending && trial.lambda >= limits_.largest))
      return {Verdict::Accept};
  }
  if (!descending && trial.lambda <= limits_.smallest) return {Verdict::Fail};

  PetscReal next = trial.usable ? Interpolate(trial) : retreatFactor * trial.lambda;
  if (next <= tooShort_ || next >= tooLong_) next = PetscSqrtReal(tooShort_ * tooLong_);
  if (trial.usable) previous_ = trial;
  return {Verdict::Retry, std::clamp(next, limits_.smallest, limits_.largest)};
}

} // namespace momentum::safecp
