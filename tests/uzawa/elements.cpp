// Finite element models.
#include "uzawa/models.hpp"

#include <array>
#include <vector>

namespace momentum::test
{
namespace
{

// A shape function on an interval of length h, or its derivative.
struct Shape {
  int degree, node;
  bool derivative = false;

  PetscReal operator()(PetscReal x, PetscReal h) const
  {
    const PetscReal linear[] = {1 - x, x}, quadratic[] = {(1 - x) * (1 - 2 * x), 4 * x * (1 - x), x * (2 * x - 1)};
    const PetscReal slopes[] = {4 * x - 3, 4 - 8 * x, 4 * x - 1};
    if (derivative) return (degree == 1 ? 2 * node - 1 : slopes[node]) / h;
    return degree == 1 ? linear[node] : quadratic[node];
  }
};

PetscReal Integral(Shape a, Shape b, PetscReal h)
{
  const PetscReal offset = PetscSqrtReal(0.15);
  PetscReal sum = 8 * a(0.5, h) * b(0.5, h);
  for (const PetscReal x : {0.5 - offset, 0.5 + offset}) sum += 5 * a(x, h) * b(x, h);
  return sum * h / 18;
}

// A shape function on the square: a component of the velocity, or the pressure.
struct Function {
  int degree, component;
  std::array<int, 2> node;
};

constexpr int value = -1; // in place of the axis of a derivative

PetscReal Integral(const Function &a, int axisOfA, const Function &b, int axisOfB, PetscReal h)
{
  PetscReal product = 1;
  for (const int axis : {0, 1})
    product *= Integral({a.degree, a.node[axis], axisOfA == axis}, {b.degree, b.node[axis], axisOfB == axis}, h);
  return product;
}

// Without the drag, which varies from element to element.
PetscReal Entry(const Function &v, const Function &u, const Medium &medium, PetscReal h)
{
  const auto term = [&](int ofV, int ofU) { return Integral(v, ofV, u, ofU, h); };
  if (v.degree != u.degree) return -term(v.component, u.component);
  const PetscReal laplacian = term(0, 0) + term(1, 1);
  if (v.degree == 1) return -medium.storage * term(value, value) - medium.permeability * laplacian;
  const PetscReal own = v.component == u.component ? medium.viscosity * laplacian + medium.wind * term(value, 0) : 0;
  return own + medium.viscosity * term(u.component, v.component) + medium.gradDiv * term(v.component, u.component);
}

Model Neumann(PetscInt n, PetscInt constraints)
{
  Model K{n * n, constraints, {}};
  for (PetscInt i = 0; i < K.n; ++i) {
    for (const PetscInt j : {i % n > 0 ? i - 1 : -1, i - n}) {
      if (j < 0) continue;
      K(i, j) = K(j, i) = -1;
      for (const PetscInt k : {i, j}) K(k, k) += 1;
    }
  }
  return K;
}

Model WithPrimalRows(const Model &model, PetscInt rows)
{
  Model K{model.n + rows, model.m, {}, false, model.components};
  const auto place = [&](PetscInt i) { return i < model.n ? i : i + rows; };
  for (const auto &[at, entry] : model.entries) K(place(at.first), place(at.second)) = entry;
  return K;
}

} // namespace

Model TaylorHood(PetscInt n, const Medium &medium)
{
  const PetscInt side = 2 * n + 1;
  const PetscReal h = 1 / static_cast<PetscReal>(n);
  Model K{2 * side * side, (n + 1) * (n + 1), {}, false, 2};
  std::vector<Function> functions;
  for (int node = 0; node < 9; ++node)
    for (const int component : {0, 1}) functions.push_back({2, component, {node % 3, node / 3}});
  for (int node = 0; node < 4; ++node) functions.push_back({1, value, {node % 2, node / 2}});
  for (const Function &v : functions) {
    for (const Function &u : functions) {
      const PetscReal entry = Entry(v, u, medium, h);
      const PetscReal mass = v.degree == 2 && v.component == u.component ? Integral(v, value, u, value, h) : 0;
      for (PetscInt element = 0; element < n * n; ++element) {
        const PetscInt x = element % n, y = element / n;
        const auto row = [&](const Function &f) {
          return f.degree == 1 ? K.n + (y + f.node[1]) * (n + 1) + x + f.node[0]
                               : 2 * ((2 * y + f.node[1]) * side + 2 * x + f.node[0]) + f.component;
        };
        const auto isClamped = [x](const Function &f) { return f.degree == 2 && x == 0 && f.node[0] == 0; };
        const PetscReal drag = medium.drag * PetscPowReal(medium.dragContrast, x * h);
        if (isClamped(v) || isClamped(u)) K(row(v), row(u)) = &v == &u ? 1 : 0;
        else K(row(v), row(u)) += entry + drag * mass;
      }
    }
  }
  return K;
}

Model WithTemperature(PetscInt n, const Medium &medium)
{
  const Model flow = TaylorHood(n, medium);
  const PetscInt side = 2 * n + 1;
  const PetscReal h = 0.5 / n;
  Model K = WithPrimalRows(flow, side * side);
  for (PetscInt node = 0; node < side * side; ++node) {
    const PetscInt row = flow.n + node, x = node % side, upwards = 2 * node + 1;
    K(row, row) = 4 * medium.viscosity + medium.wind * h;
    if (node >= side) K(row, row - side) = K(row - side, row) = -medium.viscosity;
    if (x == 0) continue;
    K(row, row - 1) = (K(row - 1, row) = -medium.viscosity) - medium.wind * h;
    K(upwards, row) = -(K(row, upwards) = h * h);
  }
  return K;
}

Model WithFlux(PetscInt n, const Medium &medium, PetscReal permeability)
{
  const Model solid = TaylorHood(n, medium);
  Model K = WithPrimalRows(solid, 2 * n * (n + 1));
  PetscInt row = solid.n;
  for (PetscInt node = 0; node < K.m; ++node) {
    for (const PetscInt before : {node % (n + 1) > 0 ? node - 1 : -1, node - n - 1}) {
      if (before < 0) continue;
      K(row, row) = 1 / permeability;
      if (row > solid.n) K(row, row - 1) = K(row - 1, row) = 0.1 / permeability;
      K(row, K.n + node) = K(K.n + node, row) = 1;
      K(row, K.n + before) = K(K.n + before, row) = -1;
      ++row;
    }
  }
  return K;
}

Model BoundaryMultiplier(PetscInt n)
{
  Model K = Neumann(n, 4 * (n - 1));
  const auto onWall = [n](PetscInt k) {
    const PetscInt along = k % (n - 1), points[] = {along, along * n + n - 1, n * n - 1 - along, (n - 1 - along) * n};
    return points[k / (n - 1) % 4];
  };
  for (PetscInt c = 0; c < K.m; ++c)
    for (const PetscInt offset : {-1, 0, 1})
      K(K.n + c, onWall(c + offset + K.m)) = K(onWall(c + offset + K.m), K.n + c) = (offset ? 1.0 : 4.0) / (6 * n);
  return K;
}

Model MeanMultiplier(PetscInt n)
{
  Model K = Neumann(n, 1);
  for (PetscInt i = 0; i < K.n; ++i) K(K.n, i) = K(i, K.n) = 1.0 / K.n;
  return K;
}

} // namespace momentum::test
