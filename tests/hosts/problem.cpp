#include "hosts/problem.hpp"

#include <cmath>

namespace momentum::test
{

Values Problem::Residual(const Values &u) const
{
  Values f(size);
  Slopes slopes;
  for (PetscInt i = 0; i < size; ++i) {
    slopes.count = 0;
    f[i] = row(i, u.data(), slopes);
  }
  return f;
}

Real Problem::RoundingLevel(const Values &u) const
{
  Values terms(size);
  Slopes slopes;
  for (PetscInt i = 0; i < size; ++i) {
    slopes.count = 0;
    row(i, u.data(), slopes);
    for (PetscInt k = 0; k < slopes.count; ++k) terms[i] += PetscAbsScalar(slopes.values[k] * u[slopes.columns[k]]);
  }
  return 1e3 * PETSC_MACHINE_EPSILON * Norm(terms);
}

Real Grid::Diffusion(PetscInt i, const Real *u, Slopes &slopes, Real conductivity, Real cubic) const
{
  const PetscInt neighbours[] = {i - 1, i + 1, i - nx, i + nx};
  const bool inside[] = {i % nx > 0, i % nx < nx - 1, i >= nx, i < nx * (ny - 1)};
  const Real weight = conductivity * (nx + 1) * (nx + 1);
  Real sum = 0;
  const auto add = [&](PetscInt j, Real factor) {
    sum += factor * u[j] * (1 + cubic * u[j] * u[j]);
    slopes.Add(j, factor * (1 + 3 * cubic * u[j] * u[j]));
  };
  int faces = 0;
  for (int k = 0; k < (ny > 1 ? 4 : 2); ++k) {
    if (inside[k]) add(neighbours[k], -weight);
    faces += inside[k] || !insulated;
  }
  add(i, faces * weight);
  return sum;
}

Problem Conduction(Grid grid, const TimeStep &step, const Real &load)
{
  return {grid.Size(), [grid, &step, &load](PetscInt i, const Real *u, Slopes &slopes) {
            const Real rate = step.Rate(i, u, slopes);
            return rate + grid.Diffusion(i, u, slopes, 1, 1) - load;
          }};
}

Problem Bratu(Grid grid, const Real &load)
{
  return {grid.Size(), [grid, &load](PetscInt i, const Real *u, Slopes &slopes) {
            const Real heat = load * std::exp(u[i]);
            slopes.Add(i, -heat);
            return grid.Diffusion(i, u, slopes) - heat;
          }};
}

Problem Arches(PetscInt count, const Real &load)
{
  return {count, [grid = Grid{count, 1, true}, &load](PetscInt i, const Real *u, Slopes &slopes) {
            const Real w = u[i] - 1;
            slopes.Add(i, 3 * w * w - 1);
            return w * w * w - w + grid.Diffusion(i, u, slopes) - load * (0.9 + 0.2 * grid.X(i));
          }};
}

Problem Supports(Grid grid, const Real &load)
{
  grid.insulated = true;
  return {grid.Size(), [grid, &load](PetscInt i, const Real *u, Slopes &slopes) {
            const Real force = std::tanh(u[i]);
            slopes.Add(i, 1 - force * force);
            return force + grid.Diffusion(i, u, slopes) - load;
          }};
}

Problem WithPenalty(Problem problem, Grid grid, Real weight, const Real &wall)
{
  return {grid.Size(), [row = std::move(problem.row), grid, weight, &wall](PetscInt i, const Real *u, Slopes &slopes) {
            const Real penalty = i % grid.nx == 0 ? weight : 0;
            slopes.Add(i, penalty);
            return row(i, u, slopes) + penalty * (u[i] - wall);
          }};
}

Real Robertson(PetscInt i, const Real *u, Slopes &slopes, Real slow, Real medium, Real fast)
{
  const PetscInt a = i - i % 3, b = a + 1, c = a + 2;
  // What this species loses in A -> B, in B + C -> A + C and in 2B -> B + C.
  constexpr Real losses[3][3] = {{1, -1, 0}, {-1, 1, 1}, {0, 0, -1}};
  const Real *loss = losses[i % 3];
  slopes.Add(a, loss[0] * slow);
  slopes.Add(b, loss[1] * medium * u[c] + 2 * loss[2] * fast * u[b]);
  slopes.Add(c, loss[1] * medium * u[b]);
  return loss[0] * slow * u[a] + loss[1] * medium * u[b] * u[c] + loss[2] * fast * u[b] * u[b];
}

Real Norm(const Values &u)
{
  Real sum = 0;
  for (const Real value : u) sum += value * value;
  return std::sqrt(sum);
}

Real Largest(const Values &u)
{
  Real largest = 0;
  for (const Real value : u)
    if (std::isnan(value) || std::abs(value) > largest) largest = std::abs(value);
  return largest;
}

Real Distance(const Values &u, const Values &v)
{
  Values difference = u;
  for (size_t i = 0; i < u.size(); ++i) difference[i] -= v[i];
  return Largest(difference);
}

} // namespace momentum::test
