// What the user has asked of the inner solvers in the options database.
#pragma once

#include "petsc/compat.hpp"

#include <initializer_list>
#include <map>
#include <string>
#include <vector>

namespace momentum::uzawa
{

// As HasAnyOption(), but also under the spellings that leave numbers out of the prefix, which PETSc accepts.
PetscErrorCode IsGiven(PetscObject object, std::initializer_list<const char *> names, bool *given);

// The inner solvers do not exist when the KSP reads its options, and some applications delete those right afterwards.
class OptionMemory
{
public:
  // Adds the options that are now in the database for the solvers within the KSP.
  PetscErrorCode Remember(PetscObject ksp);

  // Runs `action` with the options that have been deleted since back in the database.
  template <class Action>
  PetscErrorCode With(PetscObject ksp, Action action) const
  {
    std::vector<const char *> restored;

    PetscFunctionBegin;
    PetscCall(Restore(ksp, &restored));
    const PetscErrorCode status = action();
    for (const char *name : restored) PetscCall(PetscOptionsClearValue(ksp->options, name));
    PetscCall(status);
    PetscFunctionReturn(PETSC_SUCCESS);
  }

private:
  PetscErrorCode Restore(PetscObject ksp, std::vector<const char *> *restored) const;

  std::map<std::string, std::string> values_;
};

} // namespace momentum::uzawa
