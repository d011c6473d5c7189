#include "snes/ardm/history.hpp"

namespace momentum::ardm
{
namespace
{

// A pair is left out if less than this share of its square is independent of the newer ones.
constexpr PetscReal independence = 1e-12;

} // namespace

void History::Start(int depth)
{
  d_.resize(depth);
  q_.resize(depth);
  zq_.resize(depth);
  solution_.resize(depth);
  qq_.resize(depth * depth);
  factor_.resize(depth * depth);
  newest_ = size_ = 0;
}

PetscErrorCode History::Push(Vec model)
{
  PetscFunctionBegin;
  // An empty window starts in the first slot again, so that short runs never allocate the later ones.
  newest_ = size_ == 0 ? 0 : (newest_ + 1) % Depth();
  size_ = PetscMin(size_ + 1, Depth());
  PetscCall(EnsureLike(model, d_[newest_]));
  PetscCall(EnsureLike(model, q_[newest_]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void History::QueueProducts(FusedPass &pass, Vec z)
{
  pass.Dot(z, z, &zz_);
  for (int age = 0; age < size_; ++age) pass.Dot(z, Q(age), &zq_[age]);
  for (int age = 0; age < size_; ++age) pass.Dot(Q(0), Q(age), &qq_[newest_ * Depth() + Slot(age)]);
}

// Cholesky's method on the normal equations, newest pair first. LAPACK's pivoted one would keep the largest of two
// dependent pairs; a nonlinear problem needs the newer.
void History::Minimize(int skipped, Coefficients *c)
{
  const auto L = [this](int i, int j) -> PetscReal & { return factor_[i * Depth() + j]; };
  std::vector<PetscReal> &theta = solution_;

  for (int i = skipped; i < size_; ++i) {
    PetscReal pivot = QQ(i, i);
    theta[i] = zq_[i];
    for (int j = 0; j < skipped; ++j) theta[i] -= QQ(i, j);
    for (int j = skipped; j < i; ++j) {
      PetscReal entry = QQ(i, j);
      for (int k = skipped; k < j; ++k) entry -= L(i, k) * L(j, k);
      L(i, j) = entry * L(j, j);
      pivot -= L(i, j) * L(i, j);
      theta[i] -= L(i, j) * theta[j];
    }
    // The diagonal holds reciprocals, so that zero leaves a pair out.
    L(i, i) = pivot > independence * QQ(i, i) ? 1 / PetscSqrtReal(pivot) : 0;
    theta[i] *= L(i, i);
  }
  c->assign(size_ + 1, -1);
  (*c)[0] = 1;
  for (int i = size_ - 1; i >= skipped; --i) {
    for (int j = i + 1; j < size_; ++j) theta[i] -= L(j, i) * theta[j];
    theta[i] *= L(i, i);
    (*c)[i + 1] = -theta[i];
  }
}

PetscReal History::Dot(const Coefficients &a, const Coefficients &b) const
{
  PetscReal sum = a[0] * b[0] * zz_;
  for (int i = 0; i < size_; ++i) {
    sum += (a[0] * b[i + 1] + a[i + 1] * b[0]) * zq_[i] + a[i + 1] * b[i + 1] * QQ(i, i);
    for (int j = 0; j < i; ++j) sum += (a[i + 1] * b[j + 1] + a[j + 1] * b[i + 1]) * QQ(i, j);
  }
  return sum;
}

} // namespace momentum::ardm
