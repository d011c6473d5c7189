// -save_solution and -load_solution: a solution in an HDF5 file that does not depend on the number of ranks.
#pragma once

#include "common/field.hpp"

#include <petscvec.h>

namespace example
{

// What a solution file holds.
struct Contents {
  // Whatever gives the entries their meaning, such as "stokes, 32 x 32 cells". A file of anything else is refused.
  std::string discretisation;
  std::vector<Field> fields;
};

// Every call is collective. The vector may be a DM's local one if its fields have axes.
class SolutionFile
{
public:
  // Also refuses a folder that cannot be written to, before a solve is spent on it.
  PetscErrorCode SetFromOptions(MPI_Comm comm);

  bool Loads() const { return !loadPath_.empty(); }
  bool Saves() const { return !savePath_.empty(); }

  // Does nothing without -load_solution.
  PetscErrorCode Load(const Contents &contents, Vec solution) const;

  // Does nothing without -save_solution. Writes FILE and, if there is a mesh, FILE.xmf for ParaView.
  // Earlier files are replaced only after the new one has been read back.
  PetscErrorCode Save(const Contents &contents, Vec solution) const;

private:
  MPI_Comm comm_ = MPI_COMM_NULL;
  std::string loadPath_, savePath_;
};

} // namespace example
