#pragma once

#include "petsc/handle.hpp"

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

  // Call it between PetscOptionsHeadBegin() and PetscOptionsHeadEnd().
  PetscErrorCode Read(compat::OptionItems PetscOptionsObject, Enum *value, PetscBool *given) const
  {
    PetscInt index = *value;
    char text[64];
    PetscBool known = PETSC_TRUE;

    PetscFunctionBegin;
    // Checked here because PETSc's own error for an unknown name leaks its message.
    PetscCall(PetscOptionsGetString(PetscOptionsObject->options, PetscOptionsObject->prefix, option, text, sizeof text,
                                    given));
    if (*given) PetscCall(PetscEListFind(Count, names.data(), text, &index, &known));
    if (!known) {
      char choices[256] = "";
      for (const char *name : names) {
        PetscCall(PetscStrlcat(choices, " ", sizeof choices));
        PetscCall(PetscStrlcat(choices, name, sizeof choices));
      }
      SETERRQ(PetscOptionsObject->comm, PETSC_ERR_ARG_UNKNOWN_TYPE, "Unknown value '%s' for %s; use one of:%s", text,
              option, choices);
    }
    PetscCall(PetscOptionsEList(option, help, setter, names.data(), Count, Name(*value), &index, given));
    if (*given) *value = static_cast<Enum>(index);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
};

} // namespace momentum
