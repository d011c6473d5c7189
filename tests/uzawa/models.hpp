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
  PetscInt components = 1; // consecutive primal rows that belong on one rank

  PetscScalar &operator()(PetscInt i, PetscInt j) { return entries[{i, j}]; }
  Model Scaled(PetscScalar a00, PetscScalar a01, PetscScalar a10, PetscScalar a11 = 1) const;
  Model WithA11(PetscReal diagonal) const;
};

// A00 = diag(L, L), A01 = [I x F; F x I], A10 = -A01^T on a p x p grid, for which the optima are known.
Model Reference(PetscInt p);

// A staggered grid of n x n cells within walls. A00 = viscosity Laplacian + wind d/dx + drag.
Model Cavity(PetscInt n, PetscReal viscosity = 1, PetscReal wind = 0, PetscReal drag = 0);

// The coefficients of A00 = viscosity 2 sym grad + gradDiv + drag + wind d/dx and A11 = -storage - permeability
// Laplacian.
struct Medium {
  PetscReal viscosity = 1, gradDiv = 0, drag = 0, wind = 0, storage = 0, permeability = 0;
  PetscReal dragContrast = 1; // from the left side to the right
};

// Q2-Q1 elements on n x n squares. The left side is clamped, and its rows are those of the identity.
Model TaylorHood(PetscInt n, const Medium &medium);

// The same with more primal rows: a temperature in the wind, which lifts the flow and is stirred by it; or a flux along
// each edge of the pressure's grid, as in Biot's equations with three fields.
Model WithTemperature(PetscInt n, const Medium &medium);
Model WithFlux(PetscInt n, const Medium &medium, PetscReal permeability);

// The Laplacian on n x n points with natural boundaries, and multipliers for the boundary values or for the mean.
Model BoundaryMultiplier(PetscInt n);
Model MeanMultiplier(PetscInt n);

// Hermitian, with A00 positive definite, A01 of full rank and A11 = 0.
Model Random(unsigned seed, PetscInt n, PetscInt m);

// A late step of an interior point method: n variables near or far from their bounds, m equations and n multipliers.
Model InteriorPoint(PetscInt n, PetscInt m);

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
