// Bounds on the variables, with the meaning that vinewtonrsls gives them. A variable is held if it is on a bound and
// the residual pushes it outwards. The reduced residual is zero in the held variables, and so vanishes at a solution.
#pragma once

#include <functional>
#include <petscsnes.h>

namespace momentum::bounds
{

// Computes the bounds if a callback or the DM states them, and checks them. One reduction if there are any.
PetscErrorCode Prepare(SNES snes, bool *anyFinite);
// Where the type was vinewtonrsls or vinewtonssls before, their default convergence test gives way to the usual one.
PetscErrorCode ReplaceInheritedTest(SNES snes);
// For a type's reset operation.
PetscErrorCode Release(SNES snes);

// Moves x to the nearest feasible point.
PetscErrorCode Project(SNES snes, Vec x);

// A feasible point and its whole residual, which say what is held.
struct ActiveSet {
  Vec x, f;
};

// to = from, with zeros in the held variables. NaN and Inf are kept. The two may be the same vector.
PetscErrorCode Reduce(SNES snes, const ActiveSet &set, Vec from, Vec to);
// Project(), and the held variables of x go back to where the set has them.
PetscErrorCode Confine(SNES snes, const ActiveSet &set, Vec x);
// For the held variables their entry of `diagonal`, or `substitute` if that is zero; zero for the others.
PetscErrorCode HeldPivots(SNES snes, const ActiveSet &set, Vec diagonal, PetscReal substitute, Vec pivots);

// For PETSc's differences, which step over the bounds. While action() runs, the residual at an infeasible point is
// extrapolated from two feasible ones. That adds a reduction to each evaluation.
PetscErrorCode WithContinuedResidual(SNES snes, const std::function<PetscErrorCode()> &action);

} // namespace momentum::bounds
