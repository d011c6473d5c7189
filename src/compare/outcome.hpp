// What the probe asks of a SNES or KSP, without changing it.
#pragma once

#include "petsc/compat.hpp"

#include <petscsnes.h>
#include <string>

namespace momentum
{

struct Progress {
  PetscInt iteration = 0;
  PetscReal norm = 0; // the solver's own
};

struct Outcome {
  int reason = 0;
  std::string reasonName;
  PetscInt iterations = 0;
  double residual = 0;  // computed anew from the solution where the solver claims one
  double reference = 0; // a KSP's right-hand side norm
  bool direct = false;  // a SNES's KSP only applies the preconditioner
};

PetscErrorCode HasBounds(PetscObject solver, bool *bounded);
PetscErrorCode GetProgress(PetscObject solver, Progress *progress);
PetscErrorCode GetSolution(PetscObject solver, Vec *solution);
// Collective; for the end of a solve.
PetscErrorCode GetOutcome(PetscObject solver, Outcome *outcome);

} // namespace momentum
