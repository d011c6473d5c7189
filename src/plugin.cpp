// Registration and the load hook: the only file that knows every method.
#include "core/compat.hpp"
#include "snes/ardm/register.hpp"
#include "snes/nesterov/register.hpp"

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
  PetscCall(momentum::RegisterARDM());
  PetscCall(momentum::RegisterNesterov());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PETSCMOMENTUM_EXTERN PetscErrorCode PetscDLLibraryRegister_petscmomentum(void)
{
  return PetscMomentumInitializePackage();
}
