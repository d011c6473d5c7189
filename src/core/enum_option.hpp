#pragma once

#include "core/handle.hpp"

#include <array>

namespace momentum
{

// An option that takes one of a few names, which are in the order of the enumeration.
template <class Enum, size_t Count>
struct EnumOption {
  const char *option, *help, *setter;
  std::array<const char *, Count> names;

  const char *Name(Enum value) const { return names[value]; }

  PetscErrorCode Check(PetscObject owner, Enum value) const
  {
    PetscFunctionBegin;
    PetscCheck(static_cast<size_t>(value) < Count, PetscObjectComm(owner), PETSC_ERR_ARG_OUTOFRANGE,
               "%s() got %d, which is no value of its enumeration", setter, static_cast<int>(value));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  // Call it between PetscOptionsHeadBegin() and PetscOptionsHeadEnd(). PETSc's error lists the valid names.
  PetscErrorCode Read(compat::OptionItems PetscOptionsObject, Enum *value, PetscBool *given) const
  {
    PetscInt index = *value;

    PetscFunctionBegin;
    PetscCall(PetscOptionsEList(option, help, setter, names.data(), Count, Name(*value), &index, given));
    if (*given) *value = static_cast<Enum>(index);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
};

} // namespace momentum
