// The continuous problems: -div(2 eta e(u)) + grad p = f, div u = 0 on the unit square, with free-slip walls.
#pragma once

#include <array>
#include <petscsys.h>

namespace stokes
{

struct Flow {
  enum Kind { Smooth, Sinker } kind = Smooth;
  PetscReal contrast = 1e3; // between the viscosities at x = 1 and x = 0, or inside and outside the sinker

  PetscReal Viscosity(PetscReal x, PetscReal y) const;
  std::array<PetscReal, 2> Force(PetscReal x, PetscReal y) const;
  // The solution of Smooth, at any contrast.
  static std::array<PetscReal, 2> SmoothVelocity(PetscReal x, PetscReal y);
};

} // namespace stokes
