// St. Venant-Kirchhoff stress and the manufactured solution (13) of Brown and Brune (2013).
#pragma once

#include "petsc/compat.hpp"

#include <array>
#include <cmath>

namespace elasticity
{

using Tensor = std::array<std::array<PetscScalar, 3>, 3>;

template <class Entry>
Tensor Tabulate(Entry entry)
{
  Tensor t;
  for (int i = 0; i < 3; ++i)
    for (int j = 0; j < 3; ++j) t[i][j] = entry(i, j);
  return t;
}

inline Tensor operator+(const Tensor &a, const Tensor &b)
{
  return Tabulate([&](int i, int j) { return a[i][j] + b[i][j]; });
}

inline Tensor operator*(const Tensor &a, const Tensor &b)
{
  return Tabulate([&](int i, int j) { return a[i][0] * b[0][j] + a[i][1] * b[1][j] + a[i][2] * b[2][j]; });
}

inline Tensor Transposed(const Tensor &a)
{
  return Tabulate([&](int i, int j) { return a[j][i]; });
}

// H is the displacement gradient, F = I + H, and the Green-Lagrange strain is E = (H + H^T + H^T H) / 2.
struct Material {
  PetscReal lambda = 1, mu = 1;

  // The first Piola-Kirchhoff stress P = F S.
  Tensor Stress(const Tensor &H) const
  {
    const Tensor S = Hooke(H + Transposed(H) + Transposed(H) * H);
    return S + H * S;
  }

  // The derivative of P at H in the direction dH.
  Tensor StressChange(const Tensor &H, const Tensor &dH) const
  {
    const Tensor stretch = dH + Transposed(H) * dH, dS = Hooke(stretch + Transposed(stretch));
    return dS + H * dS + dH * Hooke(H + Transposed(H) + Transposed(H) * H);
  }

private:
  // S = lambda tr(E) I + 2 mu E
  Tensor Hooke(const Tensor &twiceE) const
  {
    const PetscScalar pressure = lambda * (twiceE[0][0] + twiceE[1][1] + twiceE[2][2]) / PetscReal(2);
    return Tabulate([&](int i, int j) { return mu * twiceE[i][j] + (i == j ? pressure : PetscScalar(0)); });
  }
};

struct ExactSolution {
  std::array<PetscReal, 3> abc = {1, 1, 1};

  // In the form that DMPlex projects.
  static PetscErrorCode Value(PetscInt, PetscReal, const PetscReal point[], PetscInt, PetscScalar u[], void *context)
  {
    const auto [a, b, c] = static_cast<const ExactSolution *>(context)->abc;
    const PetscReal x = point[0], y = point[1], z = point[2];
    u[0] = std::cos(a * x) * std::exp(b * y) * z + std::sin(c * z);
    u[1] = std::sin(a * x) * std::tanh(b * y) + x * std::cosh(c * z);
    u[2] = std::exp(a * x) * std::sinh(b * y) + y * std::log1p(c * z * c * z);
    return PETSC_SUCCESS;
  }

  Tensor Gradient(const PetscReal point[]) const
  {
    using std::cos, std::cosh, std::exp, std::sin, std::sinh, std::tanh;
    const auto [a, b, c] = abc;
    const PetscReal x = point[0], y = point[1], z = point[2], ax = a * x, by = b * y, cz = c * z;
    return {{{-a * sin(ax) * exp(by) * z, b * cos(ax) * exp(by) * z, cos(ax) * exp(by) + c * cos(cz)},
             {a * cos(ax) * tanh(by) + cosh(cz), b * sin(ax) / (cosh(by) * cosh(by)), c * x * sinh(cz)},
             {a * exp(ax) * sinh(by), b * exp(ax) * cosh(by) + std::log1p(cz * cz), 2 * c * cz * y / (1 + cz * cz)}}};
  }
};

} // namespace elasticity
