// Context for the callbacks that PETSc gives none of their own.
#pragma once

#include "petsc/handle.hpp"

namespace momentum
{

// Calls action() while Attached() finds `context` on the object.
template <class Action>
PetscErrorCode WithAttachment(PetscObject object, const char *name, void *context, Action action)
{
  Handle<PetscContainer, PetscContainerDestroy> container;

  PetscFunctionBegin;
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, container.Out()));
  PetscCall(PetscContainerSetPointer(container, context));
  PetscCall(PetscObjectCompose(object, name, container.Object()));
  const PetscErrorCode code = action();
  PetscCall(PetscObjectCompose(object, name, nullptr));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

template <class Context>
PetscErrorCode Attached(PetscObject object, const char *name, Context **context)
{
  PetscObject container;
  void *pointer;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery(object, name, &container));
  PetscCheck(container, PETSC_COMM_SELF, PETSC_ERR_PLIB, "%s is not attached to this %s", name, object->class_name);
  PetscCall(PetscContainerGetPointer(reinterpret_cast<PetscContainer>(container), &pointer));
  *context = static_cast<Context *>(pointer);
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
