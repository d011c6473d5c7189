#include "snes/lagqn/secant_update.hpp"

namespace momentum::lagqn
{

void SecantUpdate::Start(SNESLagQNUpdateType type, PetscInt depth)
{
  type_ = type;
  window_.Start(type == SNES_LAGQN_UPDATE_NONE ? 0 : depth);
  Clear();
}

void SecantUpdate::Clear()
{
  window_.Clear();
  newestAwaitsSolve_ = false;
}

void SecantUpdate::QueueProjections(FusedPass &pass, Vec projected)
{
  for (int i = 0; i < Pairs(); ++i) pass.Dot(projected, window_.D(i), &window_.ZD(i));
}

void SecantUpdate::QueueProducts(FusedPass &pass, Vec projected)
{
  const SecantWindow &w = window_;
  QueueProjections(pass, projected);
  for (int i = 0; i < Pairs(); ++i) pass.Dot(w.Q(0), w.D(i), &w.DQ(i, 0));
  // L-BFGS needs no product of a newer s with an older z.
  if (type_ == SNES_LAGQN_UPDATE_LBFGS) return;
  for (int j = 1; j < Pairs(); ++j) pass.Dot(w.D(0), w.Q(j), &w.DQ(0, j));
  if (type_ != SNES_LAGQN_UPDATE_BROYDEN) return;
  for (int j = 1; j < Pairs(); ++j) pass.Dot(w.D(0), w.D(j), &w.DD(0, j));
}

PetscErrorCode SecantUpdate::Append(FusedPass &pass, Vec x, Vec xOld, Vec f, Vec fOld)
{
  PetscFunctionBegin;
  if (window_.Depth() == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(window_.Push(x));
  pass.Combine(window_.D(0), {{1, x}, {-1, xOld}});
  oldResidualWeight_ = 1;
  newestAwaitsSolve_ = type_ == SNES_LAGQN_UPDATE_BROYDEN;
  if (newestAwaitsSolve_) PetscFunctionReturn(PETSC_SUCCESS);
  pass.Combine(window_.Q(0), {{1, f}, {-1, fOld}});
  QueueProducts(pass, f);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SecantUpdate::Project(FusedPass &pass, Vec f)
{
  if (type_ != SNES_LAGQN_UPDATE_BROYDEN && Pairs() > 0) QueueProjections(pass, f);
  return pass.Reduce();
}

// (S^T Z) a = S^T F, or Broyden's system
void SecantUpdate::SolveSecantEquations()
{
  const bool broyden = type_ == SNES_LAGQN_UPDATE_BROYDEN;
  const auto entry = [&](int i, int j) { return window_.DQ(i, j) - (broyden && j > i ? window_.DD(i, j) : 0); };
  const auto projection = [&](int i) { return window_.ZD(i); };
  window_.Solve(0, entry, projection, &c_);
}

// It is a triangular solve. Pairs without curvature are skipped; either sign will do, as it does for the Jacobian.
void SecantUpdate::FirstLoopOfBFGS()
{
  const auto entry = [&](int i, int j) { return j <= i ? window_.DQ(i, j) : 0; };
  const auto projection = [&](int i) { return window_.ZD(i); };
  window_.Solve(0, entry, projection, &c_);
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
  window_.AddChanges(pass, 1, c_);
  *b = work_;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The second loop of the recursion for (8), from the oldest pair to the newest.
PetscErrorCode SecantUpdate::CorrectBFGS(FusedPass &pass, Vec y)
{
  PetscFunctionBegin;
  for (int i = 0; i < Pairs(); ++i) pass.Dot(y, window_.Q(i), &window_.ZQ(i));
  PetscCall(pass.Reduce());
  for (int i = Pairs() - 1; i >= 0; --i) {
    PetscReal zy = window_.ZQ(i);
    for (int j = i + 1; j < Pairs(); ++j) zy -= c_[j + 1] * window_.DQ(j, i);
    const PetscReal beta = zy / window_.DQ(i, i);
    if (!PetscIsInfOrNanReal(beta)) c_[i + 1] += beta;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// With W = J^-1 Z, the recursion (7) sums to  y + (S - W)(S^T W - L)^-1 S^T y,  where L holds the products of each s
// with the older ones (Byrd, Nocedal and Schnabel 1994). The newest column of W is the difference of two solves.
PetscErrorCode SecantUpdate::CorrectBroyden(FusedPass &pass, Vec y)
{
  PetscFunctionBegin;
  PetscCall(EnsureLike(y, work_));
  if (std::exchange(newestAwaitsSolve_, false)) {
    pass.Combine(window_.Q(0), {{1, y}, {-oldResidualWeight_, work_}});
    QueueProducts(pass, y);
  } else {
    QueueProjections(pass, y);
  }
  pass.Copy(y, work_);
  PetscCall(pass.Reduce());
  SolveSecantEquations();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SecantUpdate::Correct(FusedPass &pass, Vec y)
{
  const bool broyden = type_ == SNES_LAGQN_UPDATE_BROYDEN;

  PetscFunctionBegin;
  if (broyden) PetscCall(CorrectBroyden(pass, y));
  if (Pairs() == 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (type_ == SNES_LAGQN_UPDATE_LBFGS) PetscCall(CorrectBFGS(pass, y));
  pass.Combine(y, {{1, y}});
  window_.AddSteps(pass, -1, c_);
  if (broyden) window_.AddChanges(pass, 1, c_);
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::lagqn
