#include "snes/lagqn/secant_update.hpp"

namespace momentum::lagqn
{
namespace
{

// A pair whose pivot cancels to this fraction says nothing that the newer ones have not said.
constexpr PetscReal dependentPivot = 1e-10;

} // namespace

void SecantUpdate::Configure(SNESLagQNUpdateType type, PetscInt depth)
{
  if (type == SNES_LAGQN_UPDATE_NONE) depth = 0;
  if (type == type_ && depth == depth_) return;
  *this = SecantUpdate();
  type_ = type;
  depth_ = depth;
}

void SecantUpdate::Clear()
{
  order_.clear();
  newestAwaitsSolve_ = false;
}

void SecantUpdate::QueueProducts(FusedPass &pass, Vec projected)
{
  Pair &newest = Newest(0);
  for (PetscInt i = 0; i < Pairs(); ++i) pass.Dot(newest.z, Newest(i).s, &SZ(i, 0));
  for (PetscInt i = 0; i < Pairs(); ++i) pass.Dot(projected, Newest(i).s, &Newest(i).projection);
  // L-BFGS needs no product of a newer s with an older z.
  if (type_ == SNES_LAGQN_UPDATE_LBFGS) return;
  for (PetscInt j = 1; j < Pairs(); ++j) pass.Dot(newest.s, Newest(j).z, &SZ(0, j));
  if (type_ != SNES_LAGQN_UPDATE_BROYDEN) return;
  for (PetscInt j = 1; j < Pairs(); ++j) pass.Dot(newest.s, Newest(j).s, &newest.ss[order_[j]]);
}

PetscErrorCode SecantUpdate::Append(FusedPass &pass, Vec x, Vec xOld, Vec f, Vec fOld)
{
  PetscFunctionBegin;
  if (depth_ == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscInt slot = Pairs();
  if (slot == depth_) {
    slot = order_.back();
    order_.pop_back();
  }
  order_.insert(order_.begin(), slot);
  if (static_cast<size_t>(slot) == slots_.size()) {
    slots_.emplace_back();
    for (Pair &pair : slots_) {
      pair.sz.resize(slots_.size());
      pair.ss.resize(slots_.size());
    }
  }
  Pair &pair = slots_[slot];
  PetscCall(EnsureLike(x, pair.s));
  PetscCall(EnsureLike(x, pair.z));
  pass.Combine(pair.s, {{1, x}, {-1, xOld}});
  oldResidualWeight_ = 1;
  newestAwaitsSolve_ = type_ == SNES_LAGQN_UPDATE_BROYDEN;
  if (newestAwaitsSolve_) PetscFunctionReturn(PETSC_SUCCESS);
  pass.Combine(pair.z, {{1, f}, {-1, fOld}});
  QueueProducts(pass, f);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SecantUpdate::Project(FusedPass &pass, Vec f)
{
  PetscFunctionBegin;
  if (type_ == SNES_LAGQN_UPDATE_BROYDEN) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < Pairs(); ++i) pass.Dot(f, Newest(i).s, &Newest(i).projection);
  PetscCall(pass.Reduce());
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Solves (S^T Z) a = S^T F, or Broyden's system, by elimination in order of age. There is no pivoting, so that it is
// the older of two dependent pairs that gets the coefficient zero.
void SecantUpdate::SolveSecantEquations()
{
  const PetscInt m = Pairs();
  factors_.resize(m * m);
  const auto entry = [&](PetscInt i, PetscInt j) -> PetscReal & { return factors_[i * m + j]; };
  for (PetscInt i = 0; i < m; ++i) {
    Newest(i).a = Newest(i).projection;
    for (PetscInt j = 0; j < m; ++j) {
      entry(i, j) = SZ(i, j);
      if (type_ == SNES_LAGQN_UPDATE_BROYDEN && j > i) entry(i, j) -= Newest(i).ss[order_[j]];
    }
  }
  for (PetscInt k = 0; k < m; ++k) {
    if (!(PetscAbsReal(entry(k, k)) > dependentPivot * PetscAbsReal(SZ(k, k)))) entry(k, k) = 0;
    for (PetscInt i = k + 1; i < m && entry(k, k) != 0; ++i) {
      const PetscReal multiplier = entry(i, k) / entry(k, k);
      for (PetscInt j = k + 1; j < m; ++j) entry(i, j) -= multiplier * entry(k, j);
      Newest(i).a -= multiplier * Newest(k).a;
    }
  }
  for (PetscInt k = m - 1; k >= 0; --k) {
    PetscReal &a = Newest(k).a;
    for (PetscInt j = k + 1; j < m; ++j) a -= entry(k, j) * Newest(j).a;
    a /= entry(k, k);
    if (PetscIsInfOrNanReal(a)) a = 0;
  }
}

// Pairs without curvature are skipped. Either sign will do, as it does for the Jacobian.
void SecantUpdate::FirstLoopOfBFGS()
{
  for (PetscInt i = 0; i < Pairs(); ++i) {
    PetscReal &a = Newest(i).a;
    a = Newest(i).projection;
    for (PetscInt j = 0; j < i; ++j) a -= Newest(j).a * SZ(i, j);
    a /= SZ(i, i);
    if (PetscIsInfOrNanReal(a)) a = 0;
  }
}

PetscErrorCode SecantUpdate::RightHandSide(FusedPass &pass, Vec f, Vec *b)
{
  PetscFunctionBegin;
  *b = f;
  if (Pairs() == 0 || type_ == SNES_LAGQN_UPDATE_BROYDEN) PetscFunctionReturn(PETSC_SUCCESS);
  if (type_ == SNES_LAGQN_UPDATE_LBFGS) FirstLoopOfBFGS();
  else SolveSecantEquations();
  PetscCall(EnsureLike(f, work_));
  pass.Combine(work_, {{1, f}});
  for (PetscInt i = 0; i < Pairs(); ++i) pass.AddTerm(-Newest(i).a, Newest(i).z);
  PetscCall(pass.Run());
  *b = work_;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The second loop of the recursion for (8), from the oldest pair to the newest.
PetscErrorCode SecantUpdate::CorrectBFGS(FusedPass &pass, Vec y)
{
  std::vector<PetscReal> &zy = factors_;

  PetscFunctionBegin;
  zy.resize(Pairs());
  for (PetscInt i = 0; i < Pairs(); ++i) pass.Dot(y, Newest(i).z, &zy[i]);
  PetscCall(pass.Reduce());
  for (PetscInt i = Pairs() - 1; i >= 0; --i) {
    for (PetscInt j = i + 1; j < Pairs(); ++j) zy[i] += Newest(j).a * SZ(j, i);
    const PetscReal beta = zy[i] / SZ(i, i);
    if (!PetscIsInfOrNanReal(beta)) Newest(i).a -= beta;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// With W = J^-1 Z, the recursion (7) sums to  y + (S - W)(S^T W - L)^-1 S^T y,  where L holds the products of each s
// with the older ones (Byrd, Nocedal and Schnabel 1994). The newest column of W is the difference of two solves.
PetscErrorCode SecantUpdate::CorrectBroyden(FusedPass &pass, Vec y)
{
  PetscFunctionBegin;
  PetscCall(EnsureLike(y, work_));
  if (newestAwaitsSolve_) {
    pass.Combine(Newest(0).z, {{1, y}, {-oldResidualWeight_, work_}});
    QueueProducts(pass, y);
  } else {
    for (PetscInt i = 0; i < Pairs(); ++i) pass.Dot(y, Newest(i).s, &Newest(i).projection);
  }
  newestAwaitsSolve_ = false;
  pass.Copy(y, work_);
  PetscCall(pass.Reduce());
  SolveSecantEquations();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SecantUpdate::Correct(FusedPass &pass, Vec y)
{
  const bool broyden = type_ == SNES_LAGQN_UPDATE_BROYDEN;

  PetscFunctionBegin;
  if (broyden && depth_ > 0) PetscCall(CorrectBroyden(pass, y));
  if (Pairs() == 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (type_ == SNES_LAGQN_UPDATE_LBFGS) PetscCall(CorrectBFGS(pass, y));
  pass.Combine(y, {{1, y}});
  for (PetscInt i = 0; i < Pairs(); ++i) {
    pass.AddTerm(Newest(i).a, Newest(i).s);
    if (broyden) pass.AddTerm(-Newest(i).a, Newest(i).z);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::lagqn
