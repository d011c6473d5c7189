// What the probe asks of a SNES or KSP, without changing it.
#pragma once

#include "petsc/compat.hpp"

#include <array>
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
};

// A random projection of a vector, the same in every run: the distance of two sketches estimates that of the vectors.
// A partitioner may number the unknowns anew in each run, so on several ranks it holds the norms of the positive and of
// the negative entries, whose distance is a lower bound.
using Sketch = std::array<double, 16>;

PetscErrorCode GetSketch(Vec x, Sketch *sketch); // collective
PetscErrorCode HasBounds(PetscObject solver, bool *bounded);
PetscErrorCode GetProgress(PetscObject solver, Progress *progress);
PetscErrorCode GetSolution(PetscObject solver, Vec *solution);
// Collective; for the end of a solve.
PetscErrorCode GetOutcome(PetscObject solver, Outcome *outcome);

} // namespace momentum
