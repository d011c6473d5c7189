// Small nonlinear systems, written row by row in real numbers. Every rank sees all the unknowns.
#pragma once

#include <functional>
#include <petscsys.h>
#include <vector>

namespace momentum::test
{

using Real = PetscReal;
using Values = std::vector<Real>;

// One row of a Jacobian. Entries in the same column add up.
struct Slopes {
  static constexpr int capacity = 128;
  PetscInt count = 0, columns[capacity];
  PetscScalar values[capacity];

  void Add(PetscInt column, Real value)
  {
    columns[count] = column;
    values[count++] = value;
  }
};

struct Problem {
  PetscInt size = 0;
  // Returns the residual of row i and adds its derivatives, in the same columns at every u.
  std::function<Real(PetscInt i, const Real *u, Slopes &slopes)> row;

  Values Residual(const Values &u) const;
  // A norm of the residual that rounding in u explains, with a wide margin.
  Real RoundingLevel(const Values &u) const;
};

// Finite differences on the unit interval (ny = 1) or square, between walls at zero or insulated ones.
struct Grid {
  PetscInt nx, ny = 1;
  bool insulated = false;

  PetscInt Size() const { return nx * ny; }
  Real X(PetscInt i) const { return (i % nx + 1.0) / (nx + 1); }
  bool OnEdge(PetscInt i) const { return i % nx == 0 || i % nx == nx - 1 || (ny > 1 && (i < nx || i >= Size() - nx)); }
  // -conductivity Δ(u + cubic u³)
  Real Diffusion(PetscInt i, const Real *u, Slopes &slopes, Real conductivity = 1, Real cubic = 0) const;
};

// The last solution and the length of the step from it. A steady problem has an infinite one.
struct TimeStep {
  Values old;
  Real dt = INFINITY;

  Real Rate(PetscInt i, const Real *u, Slopes &slopes) const
  {
    slopes.Add(i, 1 / dt);
    return old.empty() ? 0 : (u[i] - old[i]) / dt;
  }
};

// These keep references to `step` and `load`, which the caller changes between solves.
// du/dt - Δ(u + u³) = load
Problem Conduction(Grid grid, const TimeStep &step, const Real &load);
// -Δu = load exp(u), which has no root beyond a load of 3.52 on the interval and 6.81 on the square.
Problem Bratu(Grid grid, const Real &load);
// Coupled arches, which snap through above a load of about 0.385. Newton's method with bt stalls on the way.
Problem Arches(PetscInt count, const Real &load);
// A free body on supports that carry tanh(u), so that a load above 1 has no root.
Problem Supports(Grid grid, const Real &load);
// The rows on the left edge are held at `wall` by a penalty.
Problem WithPenalty(Problem problem, Grid grid, Real weight, const Real &wall);

// Minus the rate of change of species i in Robertson's reaction, whose three species follow each other in u.
Real Robertson(PetscInt i, const Real *u, Slopes &slopes, Real slow = 0.04, Real medium = 1e4, Real fast = 3e7);

// The Euclidean norm; the others are maximum norms. Each is NaN if an entry is.
Real Norm(const Values &u);
Real Largest(const Values &u);
Real Distance(const Values &u, const Values &v);

} // namespace momentum::test
