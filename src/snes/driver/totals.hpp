#pragma once

#include "snes/core/events.hpp"
#include "snes/core/phase_clock.hpp"

#include <petscmomentum/engine.h>

namespace momentum
{

// The work of some solves.
struct Totals {
  Totals &operator+=(const Totals &more);

  std::array<PetscInt64, SNES_MOMENTUM_COUNT_RESCUES + 1> counts{};
  std::array<PetscInt64, static_cast<size_t>(Cause::Count)> assemblies{};
  PetscInt64 steps = 0, setUpsSaved = 0;
  PetscInt64 solvers = 0; // the SNES objects that did it
  PhaseSeconds seconds{};
  PetscReal assumedCost = 0; // of a Jacobian in steps, if the last solve estimated it from counts
};

// One screen, which ends with advice where the figures call for it.
std::string Summarize(const Totals &totals);

} // namespace momentum
