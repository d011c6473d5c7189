#include "snes/core/secant_window.hpp"

#include "snes/core/constants.hpp"

#include <algorithm>

namespace momentum
{

void SecantWindow::Start(PetscInt depth)
{
  depth_ = depth;
  size_ = 0;
  if (pairs_.size() > static_cast<size_t>(depth)) pairs_.resize(depth);
}

PetscErrorCode SecantWindow::Push(Vec model)
{
  PetscFunctionBegin;
  if (size_ < depth_) ++size_;
  if (pairs_.size() < static_cast<size_t>(size_)) pairs_.push_back(std::make_unique<Pair>());
  std::rotate(pairs_.begin(), pairs_.begin() + size_ - 1, pairs_.begin() + size_);
  pairs_[0]->older.resize(size_);
  PetscCall(EnsureLike(model, pairs_[0]->d));
  PetscCall(EnsureLike(model, pairs_[0]->q));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SecantWindow::DropNewest()
{
  std::rotate(pairs_.begin(), pairs_.begin() + 1, pairs_.begin() + size_);
  --size_;
}

void SecantWindow::MergeOldestPairs(FusedPass &pass)
{
  const int from = size_ - 1, into = size_ - 2;
  pass.Combine(D(into), {{1, D(into)}, {1, D(from)}});
  pass.Combine(Q(into), {{1, Q(into)}, {1, Q(from)}});
  QQ(into, into) += 2 * QQ(into, from) + QQ(from, from);
  for (int age = 0; age < into; ++age) QQ(age, into) += QQ(age, from);
  --size_;
}

void SecantWindow::QueueProducts(FusedPass &pass, Vec z)
{
  pass.Dot(z, z, &zz_);
  for (int age = 0; age < size_; ++age) pass.Dot(z, Q(age), &ZQ(age));
  for (int age = 0; age < size_; ++age) pass.Dot(Q(0), Q(age), &QQ(0, age));
}

// Without pivoting: LAPACK would keep the larger of two dependent pairs, and a nonlinear problem needs the newer.
void SecantWindow::Eliminate(int m, PetscReal *solution)
{
  const auto entry = [this, m](int i, int j) -> PetscReal & { return system_[i * (m + 1) + j]; };
  PetscReal *const smallestPivot = solution;

  for (int k = 0; k < m; ++k) smallestPivot[k] = constants.dependentPivot * PetscAbsReal(entry(k, k));
  for (int k = 0; k < m; ++k) {
    if (!(PetscAbsReal(entry(k, k)) > smallestPivot[k])) entry(k, k) = 0;
    for (int i = k + 1; i < m && entry(k, k) != 0; ++i) {
      const PetscReal multiplier = entry(i, k) / entry(k, k);
      for (int j = k + 1; j <= m; ++j) entry(i, j) -= multiplier * entry(k, j);
    }
  }
  for (int k = m - 1; k >= 0; --k) {
    PetscReal rest = entry(k, m);
    for (int j = k + 1; j < m; ++j) rest -= entry(k, j) * solution[j];
    solution[k] = entry(k, k) != 0 && !PetscIsInfOrNanReal(rest / entry(k, k)) ? rest / entry(k, k) : 0;
  }
}

void SecantWindow::Minimize(int skipped, Coefficients *c)
{
  const auto earlierResidual = [&](int i) {
    PetscReal product = ZQ(i);
    for (int j = 0; j < skipped; ++j) product -= QQ(i, j);
    return product;
  };
  const auto gram = [this](int i, int j) { return QQ(i, j); };
  Solve(skipped, gram, earlierResidual, c);
}

void SecantWindow::AddSteps(FusedPass &pass, PetscReal factor, const Coefficients &c) const
{
  for (int age = 0; age < size_; ++age) pass.AddTerm(factor * c[age + 1], D(age));
}

void SecantWindow::AddChanges(FusedPass &pass, PetscReal factor, const Coefficients &c) const
{
  for (int age = 0; age < size_; ++age) pass.AddTerm(factor * c[age + 1], Q(age));
}

PetscReal SecantWindow::Dot(const Coefficients &a, const Coefficients &b) const
{
  PetscReal sum = a[0] * b[0] * zz_;
  for (int i = 0; i < size_; ++i) {
    sum += (a[0] * b[i + 1] + a[i + 1] * b[0]) * ZQ(i) + a[i + 1] * b[i + 1] * QQ(i, i);
    for (int j = 0; j < i; ++j) sum += (a[i + 1] * b[j + 1] + a[j + 1] * b[i + 1]) * QQ(i, j);
  }
  return sum;
}

} // namespace momentum
