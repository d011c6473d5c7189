// What differences of the residual tell about A = M^-1 J.
#pragma once

#include "snes/steps/preconditioner.hpp"

namespace momentum
{

struct Response {
  PetscReal rayleigh, gain; // v.Av and |Av|; both zero if no difference could be taken
};

inline PetscReal DifferenceStep(const Iteration &it)
{
  return PETSC_SQRT_MACHINE_EPSILON * (1 + it.XNorm());
}

// A step size for where the residual does not respond at all.
inline PetscReal BlindStepSize(const Iteration &it)
{
  return constants.blindStep * (1 + it.XNorm()) / it.FNorm();
}

// *product = h A v for a unit vector v, at the saved iterate; v, X() and F() are overwritten. h changes until the
// difference is finite and well above rounding.
PetscErrorCode MeasureResponse(Iteration &it, Preconditioner &M, Vec v, PetscReal *h, Vec *product, Response *response);

} // namespace momentum
