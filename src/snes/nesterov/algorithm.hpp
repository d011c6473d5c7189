#pragma once

#include "snes/steps/accelerated_method.hpp"

#include <petscmomentum/nesterov.h>

namespace momentum::nesterov
{

struct Parameters {
  PetscReal gamma = 3;
  SNESNesterovRestartType restart = SNES_NESTEROV_RESTART_GRADIENT;
};

// Algorithm 1 of Nguyen, Fernandez, Freund and Peraire (2018).
PetscErrorCode Solve(AcceleratedMethod &method, const Parameters &parameters);

} // namespace momentum::nesterov
