#include "vector/storage.hpp"

#include <petsc/private/vecimpl.h>

namespace momentum::test
{
namespace
{

_VecOps hostOperations;
int operationsUnderWay = 0, requests = 0;

template <auto operation, class... Arguments>
PetscErrorCode OnDevice(Arguments... arguments)
{
  ++operationsUnderWay;
  const PetscErrorCode error = (hostOperations.*operation)(arguments...);
  --operationsUnderWay;
  return error;
}

template <auto... operations>
void MoveOperations(Vec v)
{
  ((v->ops[0].*operations = OnDevice<operations>), ...);
}

PetscErrorCode MoveToDevice(Vec v)
{
  using Ops = _VecOps;
  MoveOperations<&Ops::set, &Ops::copy, &Ops::swap, &Ops::scale, &Ops::axpy, &Ops::aypx, &Ops::axpby, &Ops::waxpy,
                 &Ops::axpbypcz, &Ops::maxpy, &Ops::dot, &Ops::mdot, &Ops::norm, &Ops::dot_local, &Ops::mdot_local,
                 &Ops::norm_local, &Ops::pointwisemult, &Ops::pointwisedivide>(v);
  v->ops->getarray = [](Vec x, PetscScalar **entries) -> PetscErrorCode {
    requests += operationsUnderWay == 0;
    *entries = *static_cast<PetscScalar **>(x->data);
    return PETSC_SUCCESS;
  };
  v->ops->duplicate = [](Vec x, Vec *copy) -> PetscErrorCode {
    PetscFunctionBeginUser;
    PetscCall(VecCreateMPI(CommOf(x), x->map->n, x->map->N, copy));
    PetscCall(MoveToDevice(*copy));
    PetscFunctionReturn(PETSC_SUCCESS);
  };
  v->ops->duplicatevecs = [](Vec x, PetscInt count, Vec **copies) -> PetscErrorCode {
    PetscFunctionBeginUser;
    PetscCall(PetscMalloc1(count, copies));
    for (PetscInt i = 0; i < count; ++i) PetscCall(VecDuplicate(x, *copies + i));
    PetscFunctionReturn(PETSC_SUCCESS);
  };
  return PetscObjectChangeTypeName(AsObject(v), "device");
}

OwnedVec RandomPart(PetscInt length, PetscRandom random)
{
  OwnedVec part;
  OK(VecCreateMPI(PETSC_COMM_WORLD, Rank() == 1 ? 0 : length, PETSC_DECIDE, part.Out()));
  OK(VecSetRandom(part, random));
  return part;
}

OwnedVec Nest(Vec first, Vec second)
{
  OwnedVec nest;
  Vec parts[] = {first, second};
  OK(VecCreateNest(PETSC_COMM_WORLD, 2, nullptr, parts, nest.Out()));
  return nest;
}

} // namespace

std::string NameOf(Storage storage)
{
  return storage == Storage::Host ? "Host" : storage == Storage::Nested ? "Nested" : "Device";
}

OwnedVec RandomVector(Storage storage, unsigned long seed)
{
  Handle<PetscRandom, PetscRandomDestroy> random;
  OK(PetscRandomCreate(PETSC_COMM_WORLD, random.Out()));
  OK(PetscRandomSetSeed(random, seed + 100 * Rank()));
  OK(PetscRandomSeed(random));
  OwnedVec v = RandomPart(storage == Storage::Nested ? 4321 : 4321 + 70 + 9, random);
  if (storage == Storage::Nested) {
    const OwnedVec second = RandomPart(70, random), third = RandomPart(9, random);
    return Nest(v, Nest(second, third));
  }
  if (storage == Storage::Device) {
    hostOperations = *static_cast<Vec>(v)->ops;
    OK(MoveToDevice(v));
  }
  return v;
}

int HostArrayRequests()
{
  return requests;
}

} // namespace momentum::test
