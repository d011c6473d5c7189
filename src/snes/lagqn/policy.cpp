// How much care lagqn's linear solves and searches take, and what follows a failed step.
#include "snes/lagqn/lagqn.hpp"

#include "snes/steps/backtracking.hpp"

#include <algorithm>

namespace momentum::lagqn
{
namespace
{

using Method = BorrowedKSP::Method;

constexpr PetscReal looseTolerance = 0.1, stockTolerance = BorrowedKSP::stockTolerance;
// Where that would take more iterations than these, the tolerance is looser still.
constexpr PetscReal longLinearSolve = 15, loosestTolerance = 0.5;
// With a Jacobian that can be replaced: the trials of a search, and the contraction that needs none.
constexpr PetscInt staleTrials = 4;
constexpr PetscReal goodRate = 0.5;

} // namespace

// Such a search may change the equations at each step, as an interior point method does, and counts on Newton's steps.
bool LagQN::FollowsShellSearch() const
{
  return !parameters.Periodic() && snes_->linesearch && HasType(snes_->linesearch, SNESLINESEARCHSHELL);
}

Plan LagQN::MakePlan() const
{
  Plan plan;
  plan.adaptive = plan.rescues = !parameters.Periodic() && !FollowsShellSearch();
  plan.solver = plan.adaptive ? Method::Flexible : Method::Stock;
  plan.longestLag = FollowsShellSearch() ? 0 : parameters.LongestLag();
  plan.restartSteps = 1;
  plan.keepsJacobian = parameters.persist;
  plan.predicts = plan.adaptive && parameters.persist;
  return plan;
}

PetscReal LagQN::UsualTolerance() const
{
  return MakePlan().adaptive ? looseTolerance : stockTolerance;
}

// Long Krylov solves spend their time on orthogonalisation and restarts; the secant pairs link short ones more cheaply.
PetscReal LagQN::ChooseTolerance() const
{
  PetscReal loosest = UsualTolerance();
  if (engine.IsAdaptive() && LinearGain() > 0)
    loosest = std::clamp(PetscPowReal(10, -longLinearSolve * LinearGain()), looseTolerance, loosestTolerance);
  return std::clamp(PetscSqr(engine.rule.RequiredRate()), stockTolerance, loosest);
}

// Where one application of the PC is enough, a Krylov method would only add a product with the Jacobian.
PetscErrorCode LagQN::SolveLinearSystem(Vec b, Vec y)
{
  PetscFunctionBegin;
  tolerance_ = ChooseTolerance();
  const bool direct = (once_ == Once::Promising || once_ == Once::Proven) && onceLeaves_ <= tolerance_;
  if (direct) PetscCall(jacobian_.Solve(Method::Apply, tolerance_, b, y, &linear_));
  if (direct && once_ == Once::Promising) PetscCall(ProveApplication(b, y));
  if (direct && once_ == Once::Proven) {
    linear_.remainder = onceLeaves_;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(jacobian_.Solve(MakePlan().solver, tolerance_, b, y, &linear_));
  if (once_ == Once::Untried && linear_.iterations == 1 && engine.IsAdaptive() && !jacobian_.IsDifferenced() &&
      jacobian_.ksp.Granted(Method::Apply) == Method::Apply) {
    once_ = Once::Promising;
    onceLeaves_ = linear_.remainder;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The Krylov method has also scaled the PC's result, which may not be right without that.
PetscErrorCode LagQN::ProveApplication(Vec b, Vec y)
{
  FusedPass &pass = it_.Pass();
  Vec r = it_.SavedF();
  PetscReal before = 1, after = 1;
  bool able = false;

  PetscFunctionBegin;
  PetscCall(jacobian_.CanMultiply(&able));
  if (able) {
    pass.Combine(r, {{-1, b}});
    pass.Dot(b, b, &before);
    PetscCall(pass.Run());
    PetscCall(jacobian_.MultiplyAdd(y, r));
    pass.Dot(r, r, &after);
    PetscCall(pass.Reduce());
  }
  onceLeaves_ = PetscSqrtReal(after / before);
  once_ = onceLeaves_ <= tolerance_ ? Once::Proven : Once::Refuted;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Digits for each iteration of the last linear solve. More than a few in all are of no use to the step.
PetscReal LagQN::LinearGain() const
{
  if (linear_.iterations == 0 || jacobian_.ksp.AppliesOnce(Method::Flexible)) return 0;
  const PetscReal remainder = linear_.remainder < 1 ? linear_.remainder : tolerance_;
  return -PetscLog10Real(PetscMax(remainder, 1e-3)) / linear_.iterations;
}

void LagQN::GuideSearch()
{
  const bool replaceable = engine.IsAdaptive() && jacobian_.Age() > 0 && !jacobian_.IsDifferenced();
  guidance_.backtrackingTrials = replaceable ? staleTrials : 0;
  guidance_.goodRate = replaceable ? goodRate : 0;
  guidance_.ceiling = it_.Ceiling();
  guidance_.vouches = nullptr;
  if (!engine.IsAdaptive()) return;
  // A Jacobian that has gone stale within this solve is too far away to judge that.
  guidance_.risesWithoutEnergy = !replaceable || jacobian_.Assemblies() == 0;
  guidance_.vouches = [this](bool *passes) {
    return NaturalTest(it_, jacobian_, directionNorm_, secant_.Spare() ? *secant_.Spare() : scratch_, passes);
  };
}

// Goes back to the last iterate and picks the cheapest remedy that has not been tried there.
PetscErrorCode LagQN::Recover(SNESConvergedReason failure)
{
  const bool searchFailed = failure == SNES_DIVERGED_LINE_SEARCH;
  const char *cause = searchFailed ? "the step failed" : "the linear solve failed";

  PetscFunctionBegin;
  PetscCall(searchFailed ? it_.Reject(directionNorm_) : it_.Restore());
  if (!it_.Running() || (!jacobian_.UserSetsLag() && engine.Refresh(cause))) PetscFunctionReturn(PETSC_SUCCESS);
  if (secant_.Pairs() > 0) {
    PetscCall(engine.monitor.Print(AsObject(snes_), "%s: dropping the secant pairs", cause));
    secant_.Clear();
  } else if (!engine.Refresh(cause)) {
    PetscCall(engine.rescue.Escalate(cause, failure));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::lagqn
