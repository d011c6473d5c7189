// The cube (-1, 1)^3 as a distributed DMPlex with a continuous displacement field.
#pragma once

#include "common/solution_file.hpp"
#include "elasticity/material.hpp"

#include <petscdmplex.h>

namespace elasticity
{

struct Resolution {
  PetscInt cells = 4; // along each edge
  PetscInt degree = 3;
};

// The whole boundary is held at the exact solution, which must outlive the DM.
PetscErrorCode CreateMesh(MPI_Comm comm, Resolution resolution, ExactSolution *exact, DM *dm);

// Describes the DM's local vectors, whose boundary values belong in the picture.
PetscErrorCode DescribeSolution(DM dm, Resolution resolution, example::Contents *contents);

} // namespace elasticity
