// Marker-and-cell finite differences on a DMStag of n x n cells: normal velocities on faces, pressures in cells.
#pragma once

#include "common/solution_file.hpp"
#include "stokes/flow.hpp"

#include <petscdmstag.h>

namespace stokes
{

PetscErrorCode CreateGrid(MPI_Comm comm, PetscInt n, DM *grid);

// A symmetric matrix, with the constant pressure as its null space.
PetscErrorCode AssembleMatrix(DM grid, const Flow &flow, Mat *K);
PetscErrorCode AssembleForce(DM grid, const Flow &flow, Vec force);

// The largest difference from Flow::SmoothVelocity().
PetscErrorCode VelocityError(DM grid, Vec solution, PetscReal *error);

PetscErrorCode DescribeSolution(DM grid, example::Contents *contents);

} // namespace stokes
