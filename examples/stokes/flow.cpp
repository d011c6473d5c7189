#include "stokes/flow.hpp"

namespace stokes
{
namespace
{

constexpr PetscReal pi = PETSC_PI;

// From 1 inside a disc above the centre to 0 outside, over a rim of fixed width.
PetscReal Inclusion(PetscReal x, PetscReal y)
{
  const PetscReal radius = 0.2, rim = 0.05;
  return (1 - PetscTanhReal((PetscHypotReal(x - 0.5, y - 0.6) - radius) / rim)) / 2;
}

} // namespace

PetscReal Flow::Viscosity(PetscReal x, PetscReal y) const
{
  return PetscPowReal(contrast, kind == Sinker ? Inclusion(x, y) : x);
}

std::array<PetscReal, 2> Flow::SmoothVelocity(PetscReal x, PetscReal y)
{
  return {PetscSinReal(pi * x) * PetscCosReal(pi * y), -PetscCosReal(pi * x) * PetscSinReal(pi * y)};
}

// The smooth flow has no shear strain, and the pressure cos(pi x) cos(pi y).
std::array<PetscReal, 2> Flow::Force(PetscReal x, PetscReal y) const
{
  if (kind == Sinker) return {0, -Inclusion(x, y)};
  const auto [u, v] = SmoothVelocity(x, y);
  const PetscReal eta = Viscosity(x, y), strain = pi * PetscCosReal(pi * x) * PetscCosReal(pi * y);
  return {2 * eta * (pi * pi * u - PetscLogReal(contrast) * strain) - pi * u, 2 * eta * pi * pi * v + pi * v};
}

} // namespace stokes
