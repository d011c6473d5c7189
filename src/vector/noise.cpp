#include "vector/noise.hpp"

#include "petsc/compat.hpp"

#include <cstdint>

namespace momentum
{
namespace
{

template <class Update>
PetscErrorCode UpdateEntries(Vec v, Update update)
{
  PetscInt begin, end;
  PetscScalar *entries;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(v, &begin, &end));
  PetscCall(VecGetArray(v, &entries));
  for (PetscInt i = begin; i < end; ++i) update(entries[i - begin], Noise(i));
  PetscCall(VecRestoreArray(v, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

PetscReal Noise(PetscInt index)
{
  // Multiplications by an odd constant (2^64 over the golden ratio) with folds between them spread every input bit.
  std::uint64_t bits = static_cast<std::uint64_t>(index) + 1;
  for (int round = 0; round < 3; ++round) {
    bits *= 0x9E3779B97F4A7C15U;
    bits ^= bits >> 29;
  }
  const PetscReal magnitude = 0.5 + 0.5 * static_cast<PetscReal>(bits & 0xFFFFFU) / 0x100000;
  return bits >> 63 ? magnitude : -magnitude;
}

PetscErrorCode FillWithNoise(Vec v)
{
  return UpdateEntries(v, [](PetscScalar &entry, PetscReal noise) { entry = noise; });
}

PetscErrorCode PerturbRelatively(Vec v, PetscReal amplitude)
{
  return UpdateEntries(v, [amplitude](PetscScalar &entry, PetscReal noise) { entry += entry * (amplitude * noise); });
}

} // namespace momentum
