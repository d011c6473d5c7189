#include "contract/equations.hpp"

namespace momentum::test
{

PetscReal Norm(const Values &x)
{
  PetscReal norm = 0;
  for (const PetscScalar entry : x) norm = std::hypot(norm, PetscAbsScalar(entry));
  return norm;
}

Values Difference(const Values &x, const Values &y)
{
  Values difference = x;
  for (std::size_t i = 0; i < x.size(); ++i) difference[i] -= y.at(i);
  return difference;
}

PetscReal Distance(const Values &x, const Values &y)
{
  return Norm(Difference(x, y));
}

Values Equations::Residual(const Values &x) const
{
  Values f(x.size());
  for (std::size_t i = 0; i < x.size(); ++i) {
    f[i] = (IsConstraint(i) ? 0 : g(x[i] - shift)) - b[i];
    for (std::size_t j = 0; j < x.size(); ++j) f[i] += A[i][j] * (x[j] - shift);
    f[i] *= scale;
  }
  return f;
}

Matrix Equations::Jacobian(const Values &x) const
{
  Matrix J = A;
  for (std::size_t i = 0; i < x.size(); ++i) {
    if (!IsConstraint(i)) J[i][i] += slope(x[i] - shift);
    for (PetscScalar &entry : J[i]) entry *= scale;
  }
  return J;
}

PetscReal Equations::RoundingLevel(const Values &x) const
{
  const Matrix J = Jacobian(x);
  Values terms(x.size());
  for (std::size_t i = 0; i < x.size(); ++i) {
    terms[i] = scale * PetscAbsScalar(b[i]);
    for (std::size_t j = 0; j < x.size(); ++j) terms[i] += PetscAbsScalar(J[i][j] * x[j]);
  }
  return 100 * PETSC_MACHINE_EPSILON * Norm(terms);
}

void Equations::PlantRoot(const Values &x)
{
  root = x;
  b.assign(x.size(), 0);
  b = Residual(x);
  for (PetscScalar &entry : b) entry /= scale;
}

Equations Chain(PetscInt n)
{
  Equations chain;
  Values root(n);
  chain.A.assign(n, Values(n));
  for (PetscInt i = 0; i < n; ++i) {
    chain.A[i][i] = 2.5 + 0.5 * (i % 3);
    if (i > 0) chain.A[i][i - 1] = chain.A[i - 1][i] = -1;
    root[i] = 0.7 + 0.5 * std::sin(1.0 + i);
  }
  chain.g = [](PetscScalar x) { return x * x * x / 3.0; };
  chain.slope = [](PetscScalar x) { return x * x; };
  chain.guess.assign(n, 0.1);
  chain.PlantRoot(root);
  return chain;
}

Equations Uncoupled(const Curve &g, const Curve &slope, PetscReal start)
{
  constexpr int n = 6;
  Equations equations{Matrix(n, Values(n)), g, slope, Values(n), {}, {}};
  for (int i = 0; i < n; ++i) equations.guess.push_back(start * (1 + 0.03 * i));
  return equations;
}

Equations RandomMonotone(std::mt19937 &random)
{
  const std::size_t n = 1 + random() % 24;
  const PetscReal skewness = 0.25 * static_cast<PetscReal>(random() % 3);
  const PetscReal cubic = Uniform(random, 0, 1), saturating = Uniform(random, 0, 2);
  Equations equations;
  Values root;
  equations.A.assign(n, Values(n));
  for (std::size_t i = 0; i < n; ++i) {
    equations.A[i][i] += Uniform(random, 0.3, 2);
    for (int link = 0; link < 2; ++link) {
      const std::size_t j = random() % n;
      const PetscReal spring = Uniform(random, 0, 2), drift = skewness * Uniform(random, -1, 1);
      equations.A[i][i] += spring;
      equations.A[j][j] += spring;
      equations.A[i][j] += drift - spring;
      equations.A[j][i] -= drift + spring;
    }
    root.push_back(Uniform(random, -1, 1));
    equations.guess.push_back(Uniform(random, -3, 3));
  }
  equations.g = [=](PetscScalar x) { return cubic * x * x * x + saturating * std::tanh(x); };
  equations.slope = [=](PetscScalar x) { return 3 * cubic * x * x + saturating * (1.0 - std::tanh(x) * std::tanh(x)); };
  equations.PlantRoot(root);
  return equations;
}

PetscReal Uniform(std::mt19937 &random, PetscReal low, PetscReal high)
{
  return low + (high - low) * static_cast<PetscReal>(random()) / static_cast<PetscReal>(std::mt19937::max());
}

} // namespace momentum::test
