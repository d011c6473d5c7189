// A few numbers from which the distance between the solutions of two runs can be estimated.
#pragma once

#include "petsc/compat.hpp"

#include <array>

namespace momentum
{

using Sketch = std::array<double, 16>;

// This rank's part of a random projection that is the same in every run. The distance of two projections estimates
// that of the vectors, if both number their unknowns alike.
PetscErrorCode ProjectLocally(Vec x, Sketch *sketch);
PetscErrorCode SumOverRanks(MPI_Comm comm, Sketch *sketch);
// Collective: both of the above.
PetscErrorCode Project(Vec x, Sketch *sketch);

// Collective. The projection of the sorted entries on equal steps, which no numbering changes. The distance of two is
// a lower bound on that of the vectors.
PetscErrorCode ProjectSorted(Vec x, Sketch *sketch);

} // namespace momentum
