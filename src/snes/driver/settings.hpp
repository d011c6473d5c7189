#pragma once

#include "petsc/compat.hpp"

#include <petscmomentum/engine.h>

namespace momentum
{

// The options that begin with -snes_momentum_.
struct Settings {
  PetscInt memory = 8;
  PetscReal assemblyCost = PETSC_DECIDE;
  PetscBool rescue = PETSC_TRUE, confirm = PETSC_TRUE;

  PetscErrorCode SetFromOptions(SNES snes, compat::OptionItems PetscOptionsObject);
};

// Our types compose a function of this name and type, by which the public functions find their settings.
constexpr const char *findSettingsName = "SNESMomentumFindSettings_C";
using FindSettings = Settings *(*)(SNES);

} // namespace momentum
