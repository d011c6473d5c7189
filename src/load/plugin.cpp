// Registration and the load hook: the only file that knows every method.
#include "ksp/uzawa/register.hpp"
#include "load/autoload.hpp"
#include "load/build_check.hpp"
#include "petsc/compat.hpp"
#include "snes/register.hpp"

#include <petscmomentum.h>

namespace
{

bool registered = false;

PetscErrorCode Finalize()
{
  registered = false;
  return PETSC_SUCCESS;
}

PetscErrorCode Register()
{
  PetscFunctionBegin;
  registered = true;
  PetscCall(PetscRegisterFinalize(Finalize));
  PetscCall(momentum::KeepAutoloading());
  PetscCall(momentum::RegisterARDM());
  PetscCall(momentum::RegisterNesterov());
  PetscCall(momentum::RegisterLagQN());
  PetscCall(momentum::RegisterSafeCP());
  PetscCall(momentum::RegisterUzawa());
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

PetscErrorCode PetscMomentumInitializePackage(void)
{
  if (registered) return PETSC_SUCCESS;
  const PetscErrorCode mismatch = momentum::CheckPetscBuild();
  return mismatch == PETSC_SUCCESS ? Register() : mismatch;
}

PETSCMOMENTUM_EXTERN PetscErrorCode PetscDLLibraryRegister_petscmomentum(void)
{
  return PetscMomentumInitializePackage();
}
