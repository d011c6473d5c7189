// A linear solve that prints its outcome.
#pragma once

#include "common/solution_file.hpp"

#include <petscksp.h>

namespace example
{

// Solves with KSPUZAWA to 1e-8 unless the options say otherwise, starting from the file's solution if it has one.
// Prints one "name: value" line each for the reason, the iterations and the residual computed afresh, and saves a
// converged solution. `constraints` may be null.
PetscErrorCode SolveSaddlePointSystem(KSP ksp, IS constraints, Vec rightHandSide, Vec solution,
                                      const SolutionFile &file, const Contents &contents, bool *converged);

} // namespace example
