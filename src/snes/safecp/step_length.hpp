// The two scalar searches of safecp. Each is shown one trial after another and says what to do next.
#pragma once

#include <petscsys.h>

namespace momentum::safecp
{

// The point x - lambda y.
struct Trial {
  PetscReal lambda;
  PetscReal norm;  // ||F(x - lambda y)|| / ||F(x)||
  PetscReal slope; // g(lambda) = y.F(x - lambda y) / y.F(x)
  bool usable;     // finite, inside the domain and below the ceiling
};

struct Verdict {
  enum Kind { Accept, Retry, Fail } kind;
  PetscReal lambda = 0; // to try next
};

struct StepLimits {
  PetscReal smallest, largest;
};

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

// Shortens the step until the residual norm falls enough, as in Dennis and Schnabel's algorithm A6.3.1. Its model takes
// y for a Newton direction, which spares a product with the Jacobian.
class NormBacktracking
{
public:
  // `order` is the degree of the model; 1 halves the step. A relative norm up to `tolerated` is accepted as it is.
  NormBacktracking(StepLimits limits, PetscInt order, PetscReal tolerated)
      : limits_(limits), order_(order), tolerated_(tolerated)
  {
  }
  static bool DecreasesEnough(const Trial &trial);
  Verdict Judge(const Trial &trial);

private:
  PetscReal ModelMinimum(const Trial &trial) const;

  StepLimits limits_;
  PetscInt order_;
  PetscReal tolerated_;
  Trial previous_{};
};

} // namespace momentum::safecp
