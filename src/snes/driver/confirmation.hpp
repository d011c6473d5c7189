#pragma once

#include "snes/linear/lagged_jacobian.hpp"

namespace momentum
{

// Where a few heavy rows make up the initial norm, the relative test passes long before the others are solved. The
// preconditioned residual, an estimate of the error, is blind to the weight of a row, so it has to agree. If it does
// not, Newton's steps go on in that norm. The solve has converged before, and has afterwards, whatever they do.
//
// *compliance is the ratio of the two norms when it was last measured, or zero. It spares most solves of a sequence the
// application of the preconditioner.
PetscErrorCode Confirm(Iteration &it, LaggedJacobian &jacobian, const DecisionMonitor &monitor, PetscReal *compliance);

} // namespace momentum
