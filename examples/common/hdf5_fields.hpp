// Moves fields between a distributed vector and an HDF5 file, through PETSc's parallel viewer.
#pragma once

#include "common/solution_file.hpp"

namespace example
{

PetscErrorCode WriteFields(MPI_Comm comm, const std::string &path, const Contents &contents, Vec solution);
PetscErrorCode ReadFields(MPI_Comm comm, const std::string &path, const Contents &contents, Vec solution);

} // namespace example
