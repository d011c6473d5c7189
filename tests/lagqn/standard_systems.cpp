#include "lagqn/standard_systems.hpp"

namespace momentum::test
{
namespace
{

Number Square(Number x)
{
  return x * x;
}

Number Cube(Number x)
{
  return x * x * x;
}

int Size(const Numbers &x)
{
  return static_cast<int>(x.size());
}

// Zero beyond the ends.
Number At(const Numbers &x, int i)
{
  return i >= 0 && i < Size(x) ? x[i] : 0;
}

// Builds a formula from that of equation i.
template <class Row>
Formula ByRows(Row row)
{
  return [=](const Numbers &x) {
    Numbers f(x.size());
    for (int i = 0; i < Size(x); ++i) f[i] = row(x, i);
    return f;
  };
}

Numbers Rosenbrock(const Numbers &x)
{
  return {10. * (x[1] - Square(x[0])), 1. - x[0]};
}

Numbers PowellSingular(const Numbers &x)
{
  return {x[0] + 10. * x[1], std::sqrt(5.) * (x[2] - x[3]), Square(x[1] - 2. * x[2]),
          std::sqrt(10.) * Square(x[0] - x[3])};
}

Numbers PowellBadlyScaled(const Numbers &x)
{
  return {1e4 * x[0] * x[1] - 1., std::exp(-x[0]) + std::exp(-x[1]) - 1.0001};
}

// The gradient of Wood's function, with the first and third equations halved.
Numbers Wood(const Numbers &x)
{
  const Number a = x[1] - Square(x[0]), b = x[3] - Square(x[2]);
  return {-200. * x[0] * a - (1. - x[0]), 200. * a + 20.2 * (x[1] - 1.) + 19.8 * (x[3] - 1.),
          -180. * x[2] * b - (1. - x[2]), 180. * b + 20.2 * (x[3] - 1.) + 19.8 * (x[1] - 1.)};
}

Numbers HelicalValley(const Numbers &x)
{
  const Number turns = std::atan(x[1] / x[0]) / (2 * PETSC_PI) + (x[0].real() < 0 ? 0.5 : 0);
  return {10. * (x[2] - 10. * turns), 10. * (std::sqrt(Square(x[0]) + Square(x[1])) - 1.), x[2]};
}

// Half the gradient of Watson's sum of squares.
Numbers Watson(const Numbers &x)
{
  Numbers f(x.size());
  for (int i = 1; i <= 29; ++i) {
    const PetscReal t = i / 29.;
    Number value = 0, derivative = 0;
    for (int j = 0; j < Size(x); ++j) {
      value += std::pow(t, j) * x[j];
      derivative += j * std::pow(t, j - 1) * x[j];
    }
    const Number misfit = derivative - Square(value) - 1.;
    for (int j = 0; j < Size(x); ++j) f[j] += misfit * (j * std::pow(t, j - 1) - 2 * std::pow(t, j) * value);
  }
  const Number last = x[1] - Square(x[0]) - 1.;
  f[0] += x[0] * (1. - 2. * last);
  f[1] += last;
  return f;
}

Number Chebyquad(const Numbers &x, int i)
{
  const int degree = i + 1;
  Number sum = 0;
  for (const Number &node : x) {
    const Number t = 2. * node - 1.;
    Number previous = 1, value = t;
    for (int k = 1; k < degree; ++k) previous = std::exchange(value, 2. * t * value - previous);
    sum += value;
  }
  return sum / PetscReal(Size(x)) + (degree % 2 ? 0 : 1. / (degree * degree - 1));
}

Number BrownAlmostLinear(const Numbers &x, int i)
{
  Number sum = 0, product = 1;
  for (const Number &entry : x) {
    sum += entry;
    product *= entry;
  }
  return i + 1 < Size(x) ? x[i] + sum - (Size(x) + 1.) : product - 1.;
}

Number BoundaryValue(const Numbers &x, int i)
{
  const PetscReal h = 1. / (Size(x) + 1);
  return 2. * x[i] - At(x, i - 1) - At(x, i + 1) + h * h / 2 * Cube(x[i] + (i + 1) * h + 1.);
}

Number IntegralEquation(const Numbers &x, int i)
{
  const PetscReal h = 1. / (Size(x) + 1);
  Number integral = 0;
  for (int j = 0; j < Size(x); ++j)
    integral += (std::min(i, j) + 1) * h * (1 - (std::max(i, j) + 1) * h) * Cube(x[j] + (j + 1) * h + 1.);
  return x[i] + h / 2 * integral;
}

Number Trigonometric(const Numbers &x, int i)
{
  Number sum = 0;
  for (const Number &entry : x) sum += 1. - std::cos(entry);
  return sum + (i + 1.) * (1. - std::cos(x[i])) - std::sin(x[i]);
}

Number VariablyDimensioned(const Numbers &x, int i)
{
  Number sum = 0;
  for (int j = 0; j < Size(x); ++j) sum += (j + 1.) * (x[j] - 1.);
  return x[i] - 1. + (i + 1.) * sum * (1. + 2. * Square(sum));
}

Number BroydenTridiagonal(const Numbers &x, int i)
{
  return (3. - 2. * x[i]) * x[i] - At(x, i - 1) - 2. * At(x, i + 1) + 1.;
}

Number BroydenBanded(const Numbers &x, int i)
{
  Number f = x[i] * (2. + 5. * Square(x[i])) + 1.;
  for (int j = i - 5; j <= i + 1; ++j)
    if (j != i) f -= At(x, j) * (1. + At(x, j));
  return f;
}

// shape(t) at n equally spaced points inside (0, 1).
template <class Shape>
Reals Sampled(int n, Shape shape)
{
  Reals x;
  for (int i = 1; i <= n; ++i) x.push_back(shape(i / (n + 1.)));
  return x;
}

} // namespace

std::vector<StandardSystem> StandardSystems()
{
  const auto parabola = [](PetscReal t) { return t * (t - 1); };
  std::vector<StandardSystem> systems = {
      {"Rosenbrock", Rosenbrock, {-1.2, 1}},
      {"Powell singular", PowellSingular, {3, -1, 0, 1}},
      {"Powell badly scaled", PowellBadlyScaled, {0, 1}},
      {"Wood", Wood, {-3, -1, -3, -1}},
      {"helical valley", HelicalValley, {-1, 0, 0}},
      {"boundary value", ByRows(BoundaryValue), Sampled(10, parabola)},
      {"trigonometric", ByRows(Trigonometric), Reals(10, 0.1)},
      {"variably dimensioned", ByRows(VariablyDimensioned), Sampled(10, [](PetscReal t) { return 1 - 1.1 * t; })},
      {"Broyden tridiagonal", ByRows(BroydenTridiagonal), Reals(10, -1)},
      {"Broyden banded", ByRows(BroydenBanded), Reals(10, -1)},
  };
  for (int n : {6, 9}) systems.push_back({"Watson", Watson, Reals(n, 0)});
  for (int n : {5, 6, 7, 8, 9})
    systems.push_back({"Chebyquad", ByRows(Chebyquad), Sampled(n, [](PetscReal t) { return t; })});
  for (int n : {10, 30, 40}) systems.push_back({"Brown almost linear", ByRows(BrownAlmostLinear), Reals(n, 0.5)});
  for (int n : {1, 10}) systems.push_back({"integral equation", ByRows(IntegralEquation), Sampled(n, parabola)});
  return systems;
}

} // namespace momentum::test
