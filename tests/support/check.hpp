// What every GoogleTest suite needs around PETSc.
#pragma once

#include "petsc/handle.hpp"

#include <functional>
#include <gtest/gtest.h>
#include <petscmomentum.h>
#include <stdexcept>
#include <string>

// Ends the test if a PETSc call fails. Usable in helpers and constructors, where ASSERT_EQ is not.
#define OK(...)                                                                                                        \
  do {                                                                                                                 \
    if ((__VA_ARGS__) != PETSC_SUCCESS) throw std::runtime_error("PETSc error in " #__VA_ARGS__);                      \
  } while (0)

namespace momentum::test
{

using OwnedSNES = Handle<SNES, SNESDestroy>;

// Puts options into the global database for a scope.
class ScopedOptions
{
public:
  explicit ScopedOptions(const std::string &options);
  ~ScopedOptions();
  ScopedOptions(const ScopedOptions &) = delete;
  ScopedOptions &operator=(const ScopedOptions &) = delete;

private:
  PetscOptions database_ = nullptr;
};

// The message of the PETSc error that `call` raises; empty if it succeeds.
std::string ErrorMessage(const std::function<PetscErrorCode()> &call);

// What `write` prints to an ASCII viewer, on every rank.
std::string ViewerOutput(const std::function<void(PetscViewer)> &write);

// Whether petsc_allreduce_ct shows the solvers' reductions and no others. Collective.
bool ReductionsAreCounted();

int Rank();
int Ranks();

} // namespace momentum::test
