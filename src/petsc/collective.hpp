#pragma once

#include "petsc/compat.hpp"

namespace momentum
{

// Turns a rank's own flag into one that every rank agrees on. One reduction.
inline PetscErrorCode OnAnyRank(MPI_Comm comm, bool local, bool *global)
{
  int flag = local;

  PetscFunctionBegin;
  PetscCall(compat::Allreduce(&flag, 1, MPI_INT, MPI_LOR, comm));
  *global = flag;
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
