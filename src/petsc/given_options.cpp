#include "petsc/given_options.hpp"

#include <cstring>

namespace momentum
{

PetscErrorCode HasAnyOption(PetscObject object, std::initializer_list<const char *> names, bool *found)
{
  char *database;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetAll(object->options, &database));
  PetscCall(PetscStrtolower(database));
  *found = false;
  for (const char *name : names) {
    char option[512];
    const bool isStem = name[std::strlen(name) - 1] == '_';
    PetscCall(
        PetscSNPrintf(option, sizeof option, "-%s%s%s", object->prefix ? object->prefix : "", name, isStem ? "" : " "));
    PetscCall(PetscStrtolower(option));
    for (const char *at = std::strstr(database, option); at; at = std::strstr(at + 1, option))
      *found |= at == database || at[-1] == ' ';
  }
  PetscCall(PetscFree(database));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
