// Owning handles for PETSc objects.
#pragma once

#include "petsc/compat.hpp"

#include <petscksp.h>
#include <string_view>
#include <utility>

namespace momentum
{

template <class T, PetscErrorCode (*Destroy)(T *)>
class Handle
{
public:
  Handle() = default;
  Handle(Handle &&other) noexcept : object_(std::exchange(other.object_, nullptr)) {}
  Handle &operator=(Handle &&other) noexcept
  {
    std::swap(object_, other.object_);
    return *this;
  }
  ~Handle() { (void)Reset(); }

  operator T() const { return object_; }
  PetscObject Object() const { return reinterpret_cast<PetscObject>(object_); }
  PetscErrorCode Reset() { return object_ ? Destroy(&object_) : PETSC_SUCCESS; }

  // For a PETSc constructor's output argument; lets go of the present object.
  T *Out()
  {
    (void)Reset();
    return &object_;
  }

  // Takes a reference to an object that someone else owns.
  PetscErrorCode Share(T object)
  {
    PetscFunctionBegin;
    PetscCall(PetscObjectReference(reinterpret_cast<PetscObject>(object)));
    *Out() = object;
    PetscFunctionReturn(PETSC_SUCCESS);
  }

private:
  T object_ = nullptr;
};

using OwnedIS = Handle<IS, ISDestroy>;
using OwnedVec = Handle<Vec, VecDestroy>;
using OwnedMat = Handle<Mat, MatDestroy>;
using OwnedKSP = Handle<KSP, KSPDestroy>;
using OwnedViewer = Handle<PetscViewer, PetscViewerDestroy>;

// Makes `work` a vector like `model`, unless it exists already.
inline PetscErrorCode EnsureLike(Vec model, OwnedVec &work)
{
  return work ? PETSC_SUCCESS : VecDuplicate(model, work.Out());
}

template <class T>
PetscObject AsObject(T object)
{
  return reinterpret_cast<PetscObject>(object);
}

template <class T>
MPI_Comm CommOf(T object)
{
  return PetscObjectComm(AsObject(object));
}

// Zero for null.
template <class T>
PetscObjectId IdOf(T object)
{
  return object ? AsObject(object)->id : 0;
}

// Empty until one is set.
template <class T>
const char *TypeName(T object)
{
  return AsObject(object)->type_name ? AsObject(object)->type_name : "";
}

template <class T>
bool HasType(T object, std::string_view type)
{
  return type == TypeName(object);
}

} // namespace momentum
