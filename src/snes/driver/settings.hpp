#pragma once

#include "petsc/enum_option.hpp"

#include <petscmomentum/engine.h>

namespace momentum
{

constexpr EnumOption<SNESMomentumPersistenceType, 3> persistenceOption{
    "-snes_momentum_persistence",
    "How long a stalled solve goes on; auto is long until something has been solved",
    "SNESMomentumSetPersistence",
    {"auto", "brief", "long"}};
constexpr EnumOption<SNESMomentumIterationsType, 3> iterationsOption{
    "-snes_momentum_iterations",
    "What counts as one iteration: a step, or the steps that gain what one of Newton's would",
    "SNESMomentumSetIterations",
    {"auto", "steps", "newton"}};

// The options that begin with -snes_momentum_.
struct Settings {
  PetscInt memory = 8;
  PetscReal assemblyCost = PETSC_DECIDE;
  PetscBool rescue = PETSC_TRUE, confirm = PETSC_TRUE, finalJacobian = PETSC_FALSE, summary = PETSC_FALSE;
  PetscBool keepPreconditioner = PETSC_TRUE;
  SNESMomentumPersistenceType persistence = SNES_MOMENTUM_PERSISTENCE_AUTO;
  SNESMomentumIterationsType iterations = SNES_MOMENTUM_ITERATIONS_AUTO;
  bool limitSetInCode = false; // before the type was

  PetscErrorCode SetFromOptions(SNES snes, compat::OptionItems PetscOptionsObject);
};

} // namespace momentum
