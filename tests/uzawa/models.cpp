#include "uzawa/models.hpp"

namespace momentum::test
{

PetscReal Dice::operator()()
{
  for (int round = 0; round < 3; ++round) state_ = state_ * 48271 % 2147483647;
  return static_cast<PetscReal>(state_) / 2147483647;
}

Model Model::Scaled(PetscScalar a00, PetscScalar a01, PetscScalar a10, PetscScalar a11) const
{
  Model scaled = *this;
  for (auto &[at, value] : scaled.entries)
    value *= at.first < n ? (at.second < n ? a00 : a01) : at.second < n ? a10 : a11;
  return scaled;
}

Model Model::WithA11(PetscReal diagonal) const
{
  Model changed = *this;
  changed.constantPressureIsNull = false;
  for (PetscInt i = n; i < n + m; ++i) changed(i, i) = diagonal;
  return changed;
}

Model Reference(PetscInt p)
{
  const PetscReal inverseH = p + 1;
  Model K{2 * p * p, p * p, {}};
  for (PetscInt row = 0; row < K.n; ++row) {
    const PetscInt cell = row % K.m, position[] = {cell % p, cell / p}, stride[] = {1, p}, component = row / K.m;
    K(row, row) = 4 * inverseH * inverseH;
    for (const int axis : {0, 1})
      if (position[axis] > 0) K(row, row - stride[axis]) = K(row - stride[axis], row) = -inverseH * inverseH;
    K(K.n + cell, row) = -(K(row, K.n + cell) = inverseH);
    const PetscInt before = K.n + cell - stride[component];
    if (position[component] > 0) K(before, row) = -(K(row, before) = -inverseH);
  }
  return K;
}

Model Cavity(PetscInt n, PetscReal viscosity, PetscReal wind, PetscReal drag)
{
  const PetscInt faces = n * (n - 1);
  Model K{2 * faces, n * n, {}, true};
  for (PetscInt row = 0; row < K.n; ++row) {
    // Each component has n - 1 faces along its direction, and n across.
    const PetscInt component = row / faces, along = row % faces % (n - 1), across = row % faces / (n - 1);
    const PetscReal stiffness = viscosity * n * n;
    K(row, row) = (4 + (across == 0) + (across == n - 1)) * stiffness + wind * n + drag;
    for (const int axis : {0, 1}) {
      if ((axis == 0 ? along : across) == 0 || stiffness == 0) continue;
      const PetscInt before = row - (axis == 0 ? 1 : n - 1);
      K(before, row) = -stiffness;
      K(row, before) = -stiffness - (axis == component ? wind * n : 0);
    }
    for (const PetscInt side : {0, 1}) {
      const PetscInt cell = K.n + (component == 0 ? across * n + along + side : (along + side) * n + across);
      K(row, cell) = K(cell, row) = static_cast<PetscReal>(side ? n : -n);
    }
  }
  return K;
}

Model Random(unsigned seed, PetscInt n, PetscInt m)
{
  Dice dice(seed);
  const auto entry = [&] {
    PetscScalar value = 2 * dice() - 1;
#if PetscDefined(USE_COMPLEX)
    value += PETSC_i * (dice() - PetscReal(0.5));
#endif
    return value;
  };
  Model K{n, m, {}};
  const auto couple = [&](PetscInt i, PetscInt j, PetscScalar value) {
    K(i, j) += value;
    K(j, i) += PetscConj(value);
  };
  for (PetscInt i = 0; i < n; ++i) {
    K(i, i) += PetscReal(0.1) + dice();
    for (int neighbour = 0; neighbour < 2; ++neighbour) {
      const PetscInt j = (i + 1 + dice.Below(n - 1)) % n;
      const PetscScalar value = entry();
      couple(i, j, value);
      for (const PetscInt k : {i, j}) K(k, k) += PetscAbsScalar(value);
    }
  }
  for (PetscInt c = 0; c < m; ++c) {
    couple(c, n + c, 1 + dice());
    for (int neighbour = 0; neighbour < 2; ++neighbour) couple(m + dice.Below(n - m), n + c, entry());
  }
  return K;
}

Model InteriorPoint(PetscInt n, PetscInt m)
{
  Dice dice(1);
  Model K{n, m + n, {}};
  for (PetscInt i = 0; i < n; ++i) {
    const PetscReal gap = (dice() < 0.6 ? 1e-5 : 100) * (0.1 + dice());
    K(i, i) = -1e-8;
    K(n + m + i, n + m + i) = gap;
    K(i, n + m + i) = K(n + m + i, i) = PetscSqrtReal(1e-3 / gap);
    for (int entry = 0; entry < 4; ++entry) {
      const PetscInt row = n + dice.Below(m);
      const PetscReal size = PetscPowReal(10, 3 * dice() - 1);
      K(row, i) = K(i, row) = (2 * dice() - 1) * size;
    }
  }
  for (PetscInt row = n; row < n + m; ++row) K(row, row) = 1e-8;
  return K;
}

} // namespace momentum::test
