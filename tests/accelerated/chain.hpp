#pragma once

#include "support/check.hpp"

#include <vector>

namespace momentum::test
{

using Values = std::vector<PetscReal>;

// f_i = scale_i (diagonal u_i - left u_i-1 - right u_i+1 + cubic u_i^3 - load_i), starting from zero.
struct Chain {
  int size = 60;
  PetscReal diagonal = 2, left = 1, right = 1, cubic = 0;
  std::function<PetscReal(int)> scale = [](int) { return 1.0; };

  static PetscReal Load(int i) { return 0.01 * (1 + i % 7); }
  Values Residual(const Values &u) const;
  // Of which the residual is the gradient, if the chain is symmetric and unscaled.
  PetscReal Energy(const Values &u) const;
};

PetscReal Dot(const Values &a, const Values &b);
PetscReal Norm(const Values &a);
// a + factor b
Values Add(const Values &a, PetscReal factor, const Values &b);

// A chain as a distributed PETSc application.
class ChainSolver
{
public:
  enum class Layout { Plain, Nested };

  ChainSolver(Chain chain, const std::string &options, Layout layout = Layout::Plain);

  SNESConvergedReason Solve();
  Values Solution() const { return Gather(x); }
  // Recomputed from the solution, relative to the zero guess.
  PetscReal RelativeResidual() const;
  PetscInt Iterations() const;
  void UseObjective();

  Chain chain;
  OwnedSNES snes;
  OwnedVec x;
  int residuals = 0, jacobians = 0;

private:
  Values Gather(Vec v) const;
  void Scatter(const Values &values, Vec v) const;
  void Assemble(Vec u, Mat matrix) const;

  ScopedOptions options_;
};

} // namespace momentum::test
