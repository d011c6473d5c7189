#pragma once

#include "snes/ardm/history.hpp"
#include "snes/ardm/parameters.hpp"
#include "snes/ardm/row_scaling.hpp"
#include "snes/ardm/sweeps.hpp"
#include "snes/common/accelerated_method.hpp"

namespace momentum::ardm
{

// The vectors of subspace extrapolation, kept from one solve to the next.
struct SubspaceWork {
  History history;
  RowScaling scaling;
  Sweeps sweeps;
  OwnedVec offset; // the current iterate minus the minimiser that the step to it started from
  OwnedVec z;      // M^-1 f at the current iterate, where that is not f itself
};

// Equation 36 of Nguyen, Fernandez, Freund and Peraire (2018) with coefficients from a least-squares model, from a
// started Iteration to its end.
PetscErrorCode IterateSubspace(AcceleratedMethod &method, const Parameters &parameters, SubspaceWork &work);

} // namespace momentum::ardm
