// Small dense systems, which every rank holds whole, behind a distributed SNES.
#pragma once

#include "support/check.hpp"

#include <algorithm>
#include <array>
#include <complex>
#include <sstream>
#include <tuple>
#include <vector>

namespace momentum::test
{

using Reals = std::vector<PetscReal>;
using Dense = std::vector<Reals>;
// Formulas take complex arguments only so that a complex step gives their exact Jacobian.
using Number = std::complex<PetscReal>;
using Numbers = std::vector<Number>;
using Formula = std::function<Numbers(const Numbers &)>;

Reals Evaluate(const Formula &formula, const Reals &x);
Dense Differentiate(const Formula &formula, const Reals &x);
PetscReal Dot(const Reals &a, const Reals &b);
PetscReal Norm(const Reals &a);
Reals Combine(PetscReal alpha, const Reals &a, PetscReal beta, const Reals &b);
Reals Gather(Vec v);
void Scatter(const Reals &values, Vec v);

// -u'' + drift u' + u^3 = load on a chain of unknowns; a gradient if there is no drift.
Formula Chain(PetscReal load, PetscReal drift = 0);
// The same function of each unknown.
Formula Uncoupled(const std::function<Number(Number)> &function);

struct Result {
  SNESConvergedReason reason;
  PetscInt iterations;
  PetscReal reduction; // of the recomputed residual norm

  bool Solved() const { return reason > 0 && reduction <= 1.01e-8; }
};
std::ostream &operator<<(std::ostream &stream, const Result &result);

class System
{
public:
  // The preconditioner is a direct solver unless the options name another.
  System(const Formula &formula, const Reals &guess, const std::string &options, MPI_Comm comm = PETSC_COMM_WORLD);
  System(const System &) = delete;
  System &operator=(const System &) = delete;

  // Gives the SNES new vectors and a new matrix, whose sparsity follows the Jacobian's.
  void Define(const Formula &replacement, const Reals &guess);
  // From the present x.
  Result Solve();
  SNESLineSearch Search() const;

private:
  ScopedOptions options_; // outlives the objects below

public:
  Formula formula;
  OwnedSNES snes;
  OwnedVec x, f;
  OwnedMat J;
  // Of the last solve.
  PetscInt residuals = 0;
  std::vector<PetscInt> assembledAt;
  std::vector<Reals> iterates;
  std::function<void(Dense &)> spoilJacobian;
};

} // namespace momentum::test
