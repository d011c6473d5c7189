#pragma once

#include <petscsys.h>

namespace momentum
{

// Switches -fp_trap off for a scope: a solver that steps back from NaN has to be allowed to meet one.
class SuspendedFPTrap
{
public:
  SuspendedFPTrap() { (void)PetscFPTrapPush(PETSC_FP_TRAP_OFF); }
  ~SuspendedFPTrap() { (void)PetscFPTrapPop(); }
  SuspendedFPTrap(const SuspendedFPTrap &) = delete;
  SuspendedFPTrap &operator=(const SuspendedFPTrap &) = delete;
};

} // namespace momentum
