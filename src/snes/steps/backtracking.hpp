#pragma once

#include "snes/driver/strategy.hpp"

#include <functional>

namespace momentum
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

// Shown one trial after another, it shortens the step until the norm falls enough, as in Dennis and Schnabel's
// algorithm A6.3.1. Its model takes y for a Newton direction, which spares a product with the Jacobian.
class NormBacktracking
{
public:
  // `order` is the degree of the model; 1 halves the step.
  NormBacktracking(StepLimits limits, PetscInt order) : limits_(limits), order_(order) {}
  static bool DecreasesEnough(const Trial &trial);
  Verdict Judge(const Trial &trial);

private:
  PetscReal ModelMinimum(const Trial &trial) const;

  StepLimits limits_;
  PetscInt order_;
  Trial previous_{};
};

// Gives another norm than that of F(), at the trial point and relative to the current iterate's.
using Merit = std::function<PetscErrorCode(PetscReal *)>;

// NormBacktracking along -Y(), from the step `first`. If it finds a step, that becomes the proposal.
PetscErrorCode Backtrack(Iteration &it, PetscReal first, PetscInt trials, Proposal *proposal, const Merit &merit = {});

// Deuflhard's natural monotonicity test: whether J^-1 F at the trial point is at most half the direction
// that led there. The norm of F weighs the equations as they happen to be written, and often rises in a step that
// removes most of the error.
PetscErrorCode NaturalTest(Workspace &work, PetscReal directionNorm, bool *passes);

} // namespace momentum
