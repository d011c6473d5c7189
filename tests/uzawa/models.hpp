// Small saddle point matrices, built alike on every rank, with the primal rows first.
#pragma once

#include <map>
#include <petscsys.h>

namespace momentum::test
{

struct Model {
  PetscInt n = 0, m = 0; // primal rows and constraints
  std::map<std::pair<PetscInt, PetscInt>, PetscScalar> entries;
  bool constantPressureIsNull = false;

  PetscScalar &operator()(PetscInt i, PetscInt j) { return entries[{i, j}]; }
  Model Scaled(PetscScalar a00, PetscScalar a01, PetscScalar a10, PetscScalar a11 = 1) const;
  Model WithA11(PetscReal diagonal) const;
};

// A00 = diag(L, L), A01 = [I x F; F x I], A10 = -A01^T on a p x p grid, for which the optima are known.
Model Reference(PetscInt p);

// A staggered grid of n x n cells within walls. A00 = viscosity Laplacian + wind d/dx + drag.
Model Cavity(PetscInt n, PetscReal viscosity = 1, PetscReal wind = 0, PetscReal drag = 0);

// Hermitian, with A00 positive definite, A01 of full rank and A11 = 0.
Model Random(unsigned seed, PetscInt n, PetscInt m);

// A fixed sequence in [0, 1), the same with every standard library.
class Dice
{
public:
  explicit Dice(unsigned seed) : state_(seed * 7919ULL + 1) {}
  PetscReal operator()();
  PetscInt Below(PetscInt bound) { return static_cast<PetscInt>((*this)() * bound); }

private:
  unsigned long long state_;
};

} // namespace momentum::test
