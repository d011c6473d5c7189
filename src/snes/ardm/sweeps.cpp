#include "snes/ardm/sweeps.hpp"

#include "vector/noise.hpp"

#include <algorithm>
#include <complex>

namespace momentum::ardm
{
namespace
{

using Complex = std::complex<double>;

// Of x^n + c[1] x^(n-1) + ... + c[n], by Weierstrass's iteration: PETSc's LAPACK need not be visible to a plugin.
std::vector<Complex> Roots(const SecantWindow::Coefficients &c)
{
  constexpr int rounds = 50;
  std::vector<Complex> roots(c.size() - 1, 1);
  for (size_t i = 1; i < roots.size(); ++i) roots[i] = roots[i - 1] * Complex(0.4, 0.9);
  for (int round = 0; round < rounds; ++round) {
    for (Complex &x : roots) {
      Complex value = 0, slope = 1;
      for (const PetscReal coefficient : c) value = value * x + static_cast<double>(coefficient);
      for (const Complex &other : roots) slope *= &other == &x ? 1.0 : x - other;
      if (slope != 0.0) x -= value / slope;
    }
  }
  return roots;
}

// Of P^-1 A; none if P failed. The window's least-squares problem for the powers of I - P^-1 A on a noisy vector is
// that of Arnoldi's method, and needs only one reduction.
PetscErrorCode FindRitzValues(AcceleratedMethod &method, SecantWindow &window, Vec z, std::vector<Complex> *values)
{
  FusedPass &pass = method.it.Pass();
  std::array<PetscReal, constants.ritzValues> failures{};
  SecantWindow::Coefficients c;
  Vec product;

  PetscFunctionBegin;
  PetscCall(method.it.Scratch(&product));
  PetscCall(pass.Run());
  PetscCall(FillWithNoise(z));
  window.Clear();
  for (PetscReal &failed : failures) {
    PetscCall(window.Push(z));
    PetscCall(method.work.jacobian.MultiplyPreconditioning(z, product));
    pass.Copy(z, window.Q(0));
    PetscCall(method.M.ApplyInto(product, z));
    pass.Sanitize(z, &failed);
    pass.Combine(z, {{-1, z}, {1, window.Q(0)}});
    window.QueueProducts(pass, z);
    PetscCall(pass.Run());
  }
  PetscCall(pass.Reduce());
  window.Minimize(0, &c);
  window.Clear();
  if (*std::max_element(failures.begin(), failures.end()) == 0) *values = Roots(c);
  for (Complex &value : *values) value = 1.0 - value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The zeros of the error polynomial 1 - x p(x): Chebyshev's on [top/count^2, top], where it stays below 0.27.
double Zero(int j, int count, double top)
{
  const double bottom = top / (count * count);
  return bottom + (top - bottom) * (1 - std::cos(static_cast<double>(PETSC_PI) * (j + 0.5) / count)) / 2;
}

} // namespace

PetscErrorCode Sweeps::Start(AcceleratedMethod &method, const SecantWindow &window, int count)
{
  SNES snes = method.it.Snes();
  bool hasEntries = false;

  PetscFunctionBegin;
  count_ = count;
  state_ = State::Ended;
  const bool wanted = count > 1 && method.alpha.IsAutomatic() && window.Depth() >= constants.ritzValues;
  if (!wanted || method.M.GetKind() != Preconditioner::Kind::Linear) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(HasEntries(snes->jacobian_pre, &hasEntries));
  if (method.work.jacobian.solver.AppliesOnce(SolveMethod::Apply) && hasEntries) state_ = State::Waiting;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Sweeps::Update(AcceleratedMethod &method, SecantWindow &window, OwnedVec &z)
{
  std::vector<Complex> eigenvalues;

  PetscFunctionBegin;
  if (state_ != State::Outdated) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(EnsureLike(method.it.X(), z));
  PetscCall(FindRitzValues(method, window, z, &eigenvalues));
  double smallest = 1, largest = 0;
  for (const Complex eigenvalue : eigenvalues) {
    smallest = std::min(smallest, std::abs(eigenvalue));
    largest = std::max(largest, std::abs(eigenvalue));
  }
  const double top = constants.ritzMargin * largest;
  state_ = largest > constants.weakSpread * smallest ? State::Fitted : State::Ended;
  PetscCall(method.work.events.Record(event::Sweeps{Count(), static_cast<PetscReal>(top)}));
  if (state_ == State::Ended) PetscFunctionReturn(PETSC_SUCCESS);

  // 1 - x p(x) gains the factor 1 - x/zero when p(x) becomes p(x) + (1 - x p(x))/zero.
  coefficients_.fill(0);
  for (int j = 0; j < count_; ++j) {
    const auto weight = static_cast<PetscReal>(1 / Zero(j, count_, top));
    for (int power = j; power > 0; --power) coefficients_[power] -= weight * coefficients_[power - 1];
    coefficients_[0] += weight;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Horner's rule, with the leading coefficient applied late so that a single sweep is P alone.
PetscErrorCode Sweeps::Apply(AcceleratedMethod &method, Vec f, Vec z) const
{
  Vec r = nullptr;

  PetscFunctionBegin;
  if (Count() > 1) PetscCall(method.it.Scratch(&r));
  PetscCall(method.M.ApplyInto(f, z));
  for (int power = Count() - 2; power >= 0; --power) {
    PetscCall(method.work.jacobian.MultiplyPreconditioning(z, r));
    method.it.Pass().Combine(r, {{power == count_ - 2 ? coefficients_[power + 1] : 1, r}, {coefficients_[power], f}});
    PetscCall(method.M.ApplyInto(r, z));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::ardm
