#include "snes/ardm/history.hpp"

namespace momentum::ardm
{
namespace
{

// A pair is left out if less than this share of its square is independent of the newer ones.
constexpr PetscReal independence = 1e-12;
// The oldest iterate stays for up to this many steps, while its residual is between these multiples of the present one:
// with less gain the steps since have wandered, and with more it belongs to another linearisation.
constexpr int anchorSteps = 60;
constexpr PetscReal leastAnchorGain = 1.3, greatestAnchorGain = 30;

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

bool History::KeepsAnchor() const
{
  if (Depth() < 4 || anchorAge_ >= anchorSteps) return false;
  PetscReal squares = zz_; // of z minus all the q_i
  for (int i = 0; i < size_; ++i) {
    squares -= 2 * zq_[i];
    for (int j = 0; j < size_; ++j) squares += QQ(i, j);
  }
  return squares > PetscSqr(leastAnchorGain) * zz_ && squares < PetscSqr(greatestAnchorGain) * zz_;
}

void History::MergeOldestPairs(FusedPass &pass)
{
  const int from = size_ - 1, into = size_ - 2;
  pass.Combine(D(into), {{1, D(into)}, {1, D(from)}});
  pass.Combine(Q(into), {{1, Q(into)}, {1, Q(from)}});
  qq_[Index(into, into)] += 2 * QQ(into, from) + QQ(from, from);
  for (int age = 0; age < into; ++age) qq_[Index(age, into)] += QQ(age, from);
}

PetscErrorCode History::Push(FusedPass &pass, Vec model)
{
  PetscFunctionBegin;
  anchorAge_ = size_ == Depth() && KeepsAnchor() ? anchorAge_ + 1 : 0;
  if (anchorAge_ > 0) MergeOldestPairs(pass);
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
  for (int age = 0; age < size_; ++age) pass.Dot(Q(0), Q(age), &qq_[Index(0, age)]);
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

void History::AddSteps(FusedPass &pass, const Coefficients &c) const
{
  for (int age = 0; age < size_; ++age) pass.AddTerm(c[age + 1], D(age));
}

void History::AddChanges(FusedPass &pass, PetscReal factor, const Coefficients &c) const
{
  for (int age = 0; age < size_; ++age) pass.AddTerm(factor * c[age + 1], Q(age));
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
