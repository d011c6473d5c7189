#pragma once

#include "petsc/compat.hpp"

#include <initializer_list>

namespace momentum
{

// Whether the database has any of the options under the object's prefix. A name that ends in _ stands for all that
// begin with it.
PetscErrorCode HasAnyOption(PetscObject object, std::initializer_list<const char *> names, bool *found);

} // namespace momentum
