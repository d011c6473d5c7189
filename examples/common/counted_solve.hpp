// A nonlinear solve that prints its outcome and its cost.
#pragma once

#include <petscsnes.h>

namespace example
{

// SNESSolve, then one "name: value" line each for the reason, the counts and the residual norm computed afresh.
PetscErrorCode SolveAndReport(SNES snes, Vec rightHandSide, Vec solution);

} // namespace example
