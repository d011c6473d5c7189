// Registration and the load hook: the only file that knows every method.
#include "core/compat.hpp"

#include <petscmomentum.h>

namespace
{

bool registered = false;

PetscErrorCode Finalize()
{
  registered = false;
  return PETSC_SUCCESS;
}

} // namespace

PetscErrorCode PetscMomentumInitializePackage(void)
{
  PetscFunctionBegin;
  if (registered) PetscFunctionReturn(PETSC_SUCCESS);
  registered = true;
  PetscCall(PetscRegisterFinalize(Finalize));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PETSCMOMENTUM_EXTERN PetscErrorCode PetscDLLibraryRegister_petscmomentum(void)
{
  return PetscMomentumInitializePackage();
}
