// Small systems that every rank holds whole, so that a test can judge a result without the solver's help.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <petscsys.h>
#include <random>
#include <vector>

namespace momentum::test
{

using Values = std::vector<PetscScalar>;
using Matrix = std::vector<Values>;
using Curve = std::function<PetscScalar(PetscScalar)>;

PetscReal Norm(const Values &x);
Values Difference(const Values &x, const Values &y);
PetscReal Distance(const Values &x, const Values &y);

// f(x) = scale (A (x - shift) + g(x - shift) - b), with g applied to each entry.
struct Equations {
  Matrix A;
  Curve g, slope;
  Values b, guess, root;
  PetscReal scale = 1, shift = 0;
  std::vector<bool> constraints = {}; // the rows, if any, that have no g

  PetscInt Size() const { return static_cast<PetscInt>(guess.size()); }
  bool IsConstraint(std::size_t i) const { return i < constraints.size() && constraints[i]; }
  Values Residual(const Values &x) const;
  Matrix Jacobian(const Values &x) const;
  // A generous bound on the residual that rounding alone can leave at x.
  PetscReal RoundingLevel(const Values &x) const;
  // Chooses b so that this is a root.
  void PlantRoot(const Values &x);
};

// A chain of springs with a cubic reaction: symmetric, monotone and well conditioned.
Equations Chain(PetscInt n = 12);
// g(x) = 0 in each of six unknowns, from guesses near `start`.
Equations Uncoupled(const Curve &g, const Curve &slope, PetscReal start);
// Strongly monotone, sparse and, for two seeds in three, nonsymmetric.
Equations RandomMonotone(std::mt19937 &random);

// The same on every platform, which the standard distributions are not.
PetscReal Uniform(std::mt19937 &random, PetscReal low, PetscReal high);

} // namespace momentum::test
