// Small questions about PETSc objects.
#pragma once

#include "petsc/handle.hpp"

#include <petsc/private/petscimpl.h>

namespace momentum::uzawa
{

using OwnedPC = Handle<PC, PCDestroy>;

// An empty string for an object without a type.
template <class T>
const char *TypeOf(T *object)
{
  return AsObject(object)->type_name ? AsObject(object)->type_name : "";
}

bool IsOneOf(const char *type, std::initializer_list<const char *> types);

// Changes whenever a matrix is modified or replaced.
struct Stamp {
  PetscObjectId id = 0;
  PetscObjectState state = 0;

  Stamp() = default;
  explicit Stamp(Mat A) : id(A ? AsObject(A)->id : 0), state(A ? AsObject(A)->state : 0) {}
  bool operator==(const Stamp &other) const { return id == other.id && state == other.state; }
  bool operator!=(const Stamp &other) const { return !(*this == other); }
};

// Whether a matrix stores entries, as opposed to only acting on vectors.
PetscErrorCode HasEntries(Mat A, bool *stored);

} // namespace momentum::uzawa
