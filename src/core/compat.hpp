// Every difference between the PETSc versions that the project supports.
#pragma once

#include <petscsys.h>

#if PETSC_VERSION_LT(3, 18, 0)
#error "petsc-momentum needs PETSc 3.18 or later"
#endif

#if PETSC_VERSION_LT(3, 19, 0)
#define PETSC_SUCCESS 0
#endif

namespace momentum::compat
{

// The second argument of a type's setfromoptions operation.
#if PETSC_VERSION_LT(3, 23, 0)
using OptionItems = PetscOptionItems *;
#else
using OptionItems = PetscOptionItems;
#endif

inline PetscErrorCode Allreduce(void *values, int count, MPI_Datatype type, MPI_Op op, MPI_Comm comm)
{
  PetscFunctionBegin;
#if PETSC_VERSION_LT(3, 22, 0)
  PetscCall(MPIU_Allreduce(MPI_IN_PLACE, values, count, type, op, comm));
#else
  PetscCallMPI(MPIU_Allreduce(MPI_IN_PLACE, values, count, type, op, comm));
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::compat
