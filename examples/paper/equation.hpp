// The four problems of Nguyen, Fernandez, Freund and Peraire (2018), section 4.
#pragma once

#include "petsc/compat.hpp"

namespace paper
{

using Function = PetscReal (*)(PetscReal x, PetscReal y);

// -div((diffusion + nonlinearDiffusion u^2) grad u) + (velocity + nonlinearVelocity u)(u_x + u_y) + reaction u = source
// on the unit square, with u = 0 on the boundary.
struct Equation {
  const char *name = nullptr;
  PetscInt squares = 20; // along each side of the paper's mesh
  PetscReal diffusion = 1, velocity = 0, reaction = 0;
  PetscReal nonlinearDiffusion = 0, nonlinearVelocity = 0;
  Function source = nullptr;
  Function exact = nullptr; // where it is known

  bool IsLinear() const { return nonlinearDiffusion == 0 && nonlinearVelocity == 0; }
};

// Reads -problem and -velocity, between PetscOptionsBegin and PetscOptionsEnd.
PetscErrorCode EquationFromOptions(momentum::compat::OptionItems PetscOptionsObject, Equation *equation);

} // namespace paper
