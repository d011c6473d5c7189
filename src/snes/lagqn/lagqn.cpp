// The iteration  x+ = x - lambda Jq^-1 F(x),  where Jq is a lagged Jacobian with a low-rank secant update.
#include "snes/lagqn/lagqn.hpp"

#include "petsc/citations.hpp"
#include "snes/lagqn/guarded_search.hpp"
#include "snes/lagqn/jacobian_cost.hpp"

namespace momentum::lagqn
{
namespace
{

constexpr PetscReal largestRise = 1e4; // of the residual norm above the best one
constexpr PetscInt staleTrials = 2;
constexpr PetscReal negligibleStep = 1e3 * PETSC_MACHINE_EPSILON;

} // namespace

PetscLogEvent secantEvent, refreshEvent;

PetscErrorCode LagQN::SetUp()
{
  PetscFunctionBegin;
  PetscCheck(!snes_->npc || snes_->npcside != PC_LEFT, CommOf(snes_), PETSC_ERR_SUP,
             "SNES type lagqn does not support left nonlinear preconditioning, which leaves no assembled Jacobian to "
             "lag; use -snes_npc_side right");
  PetscCall(Reset());
  PetscCall(jacobian_.SetUp());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LagQN::Reset()
{
  PetscFunctionBegin;
  it_.Reset();
  jacobian_.Forget();
  secant_ = SecantUpdate();
  PetscCall(initialGuess_.Reset());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LagQN::Solve()
{
  PetscFunctionBegin;
  PetscCall(Cite(Paper::LaggedQuasiNewton));
  assemblies_ = 0;
  PetscCall(inner_.Borrow());
  const PetscErrorCode code = it_.Solve([this] { return Iterate(); });
  const bool wornOut = Adaptive() && snes_->reason == SNES_CONVERGED_ITS && !progress_.EndedBriskly();
  if (code != PETSC_SUCCESS || snes_->reason < 0 || wornOut) jacobian_.Forget();
  PetscCall(code);
  PetscCall(inner_.GiveBack());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LagQN::Iterate()
{
  PetscFunctionBegin;
  PetscCall(BeginSolve());
  while (it_.Running()) {
    bool moved = false;
    PetscCall(it_.BeginStep(&moved));
    if (!it_.Running()) break;
    if (moved && age_ == 0) age_ = 1;
    if (moved || snes_->ops->update) PetscCall(secant_.Project(it_.Pass(), it_.F()));
    PetscCall(Step());
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LagQN::BeginSolve()
{
  bool intact = false;

  PetscFunctionBegin;
  PetscCall(jacobian_.IsDifferenced(&differenced_));
  secant_.Configure(differenced_ ? SNES_LAGQN_UPDATE_NONE : parameters.update, parameters.depth);
  secant_.Clear();
  const bool tested = snes_->normschedule == SNES_NORM_ALWAYS;
  progress_.Start(it_.FNorm(), tested && snes_->rtol > 0 ? PetscMax(snes_->abstol, snes_->rtol * it_.FNorm()) : 0,
                  snes_->max_its);
  if (Adaptive()) {
    PetscCall(EnsureLike(it_.X(), initialGuess_));
    PetscCall(VecCopy(it_.X(), initialGuess_));
  }

  // The Jacobian at the end of a solve is no better for its beginning the second time than it was the first.
  const bool repeated = initialNorms_[0] == it_.XNorm() && initialNorms_[1] == it_.FNorm();
  initialNorms_[0] = it_.XNorm();
  initialNorms_[1] = it_.FNorm();
  if (parameters.persist && !repeated) PetscCall(jacobian_.IsIntact(&intact));
  missingJacobian_ = intact ? nullptr : "none to reuse";
  inherited_ = intact;
  age_ = PetscMax(age_, 1);
  // The application may have lent the KSP to other matrices in the meantime.
  if (intact) PetscCall(KSPSetOperators(snes_->ksp, snes_->jacobian, snes_->jacobian_pre));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const char *LagQN::RefreshCause() const
{
  if (jacobian_.UserSetsLag()) return "-snes_lag_jacobian";
  if (missingJacobian_) return missingJacobian_;
  if (age_ > parameters.LongestLag()) return "lag reached";
  if (!Adaptive()) return nullptr;
  if (!differenced_ || progress_.CurrentStage() == Stage::Newton) return progress_.RefreshCause(cheap_);
  // A differenced operator is always current, so only the preconditioner ages.
  return linearIterations_ > 2 * freshLinearIterations_ + 10 ? "slow linear solve" : nullptr;
}

// One iteration: attempts, each with more care than the last, until one is accepted or the solve is over.
PetscErrorCode LagQN::Step()
{
  bool stepped = false;

  PetscFunctionBegin;
  if (Adaptive()) PetscCall(Enter(progress_.DueStage(), &stepped));
  tight_ = false;
  const char *refreshCause = RefreshCause();
  for (bool retry = !stepped; retry && it_.Running();) {
    Outcome outcome = SNES_CONVERGED_ITERATING;
    PetscCall(Attempt(refreshCause, &outcome));
    if (outcome == SNES_CONVERGED_ITERATING) break;
    PetscCall(Recover(outcome, &refreshCause, &retry));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LagQN::Attempt(const char *refreshCause, Outcome *outcome)
{
  PetscFunctionBegin;
  if (refreshCause) PetscCall(Refresh(refreshCause, outcome));
  if (*outcome == SNES_CONVERGED_ITERATING) PetscCall(ComputeDirection(outcome));
  if (*outcome == SNES_CONVERGED_ITERATING) PetscCall(Search(outcome));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LagQN::Refresh(const char *cause, Outcome *outcome)
{
  LaggedJacobian::Assembly assembly = LaggedJacobian::Assembly::Done;

  PetscFunctionBegin;
  const PetscInt residuals = snes_->nfuncs;
  PetscCall(PetscLogEventBegin(refreshEvent, snes_, 0, 0, 0));
  PetscCall(jacobian_.Assemble(it_, &assembly));
  PetscCall(PetscLogEventEnd(refreshEvent, snes_, 0, 0, 0));
  missingJacobian_ = nullptr;
  if (assembly == LaggedJacobian::Assembly::Lagged) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(monitor.Print(AsObject(snes_), "new Jacobian (%s)", cause));
  if (assembly == LaggedJacobian::Assembly::DomainError) *outcome = SNES_DIVERGED_JACOBIAN_DOMAIN;
  // One residual may have brought the application back to the iterate; more mean finite differences.
  cheap_ = *outcome == SNES_CONVERGED_ITERATING && Adaptive() && snes_->nfuncs <= residuals + 1;
  if (cheap_) PetscCall(IsCheapToRefresh(snes_, &cheap_));
  ++assemblies_;
  age_ = 0;
  inherited_ = false;
  secant_.Clear();
  progress_.NoteAssembly();
  guidance_.symmetric.reset();
  PetscFunctionReturn(PETSC_SUCCESS);
}

// y = Jq^-1 F
PetscErrorCode LagQN::ComputeDirection(Outcome *outcome)
{
  FusedPass &pass = it_.Pass();
  Vec b = nullptr, y = it_.Y();
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  MatNullSpace nullSpace;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(secantEvent, snes_, 0, 0, 0));
  PetscCall(secant_.RightHandSide(pass, it_.F(), &b));
  PetscCall(PetscLogEventEnd(secantEvent, snes_, 0, 0, 0));

  PetscCall(inner_.SetTolerance(tight_ ? InnerSolver::newtonTolerance : progress_.InnerTolerance()));
  PetscCall(jacobian_.Solve(b, y, &reason));
  PetscCall(KSPGetIterationNumber(snes_->ksp, &linearIterations_));
  if (age_ == 0) freshLinearIterations_ = linearIterations_;
  // A KSP removes the null space only when it preconditions from the left.
  PetscCall(MatGetNullSpace(snes_->jacobian, &nullSpace));
  if (nullSpace) PetscCall(MatNullSpaceRemove(nullSpace, y));

  PetscCall(PetscLogEventBegin(secantEvent, snes_, 0, 0, 0));
  PetscCall(secant_.Correct(pass, y));
  pass.Dot(y, y, &directionNorm_);
  it_.Save();
  PetscCall(pass.Reduce());
  PetscCall(PetscLogEventEnd(secantEvent, snes_, 0, 0, 0));
  directionNorm_ = PetscSqrtReal(directionNorm_);

  // A failed preconditioner is known on some ranks only, and shows in the norm on all.
  const bool unconverged = reason < 0 && reason != KSP_DIVERGED_PC_FAILED;
  const bool useless = PetscIsInfOrNanReal(directionNorm_) || (directionNorm_ == 0 && reason < 0);
  if (useless || (unconverged && snes_->numLinearSolveFailures + 1 >= snes_->maxLinearSolveFailures))
    *outcome = SNES_DIVERGED_LINEAR_SOLVE;
  else if (unconverged) ++snes_->numLinearSolveFailures;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// x+ = x - lambda y, and the secant pair of that step
PetscErrorCode LagQN::Search(Outcome *outcome)
{
  FusedPass &pass = it_.Pass();
  const bool current = OperatorIsCurrent();
  const bool replaceable = !current && (Adaptive() || inherited_);
  const PetscReal before = it_.FNorm();
  bool found = false;

  PetscFunctionBegin;
  guidance_.backtrackingTrials = replaceable ? staleTrials : 0;
  guidance_.ceiling = inherited_ && !current ? before : largestRise * it_.BestNorm();
  guidance_.tolerated = current ? progress_.ToleratedNorm() : 0;
  if (progress_.CurrentStage() == Stage::Newton) guidance_.symmetric = false;
  PetscCall(GuardedSearch(it_, guidance_, &found));

  Iteration::Norms norms{};
  const PetscInt pairs = secant_.Pairs();
  if (found) {
    PetscCall(PetscLogEventBegin(secantEvent, snes_, 0, 0, 0));
    pass.Combine(it_.Y(), {{1, it_.SavedX()}, {-1, it_.X()}});
    pass.Dot(it_.Y(), it_.Y(), &norms.y);
    pass.Dot(it_.X(), it_.X(), &norms.x);
    pass.Dot(it_.F(), it_.F(), &norms.f);
    PetscCall(secant_.Append(pass, it_.X(), it_.SavedX(), it_.F(), it_.SavedF()));
    PetscCall(pass.Reduce());
    PetscCall(PetscLogEventEnd(secantEvent, snes_, 0, 0, 0));
    norms = {PetscSqrtReal(norms.f), PetscSqrtReal(norms.x), PetscSqrtReal(norms.y)};
  }
  if (!found || !norms.Finite() || norms.y == 0) {
    *outcome = SNES_DIVERGED_LINE_SEARCH;
    if (pairs == 0) secant_.Clear();
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  PetscCall(monitor.Print(AsObject(snes_),
                          "step %.3g times the direction, Jacobian age %" PetscInt_FMT ", %" PetscInt_FMT
                          " pairs, %" PetscInt_FMT " linear iterations, contraction %.3g",
                          static_cast<double>(norms.y / directionNorm_), age_, pairs, linearIterations_,
                          static_cast<double>(norms.f / before)));
  // The Broyden rows of the paper's Table I come from this form, which is sound only after a step to a critical point.
  PetscBool asInThePaper;
  PetscCall(PetscObjectTypeCompare(AsObject(snes_->linesearch), SNESLINESEARCHCP, &asInThePaper));
  if (asInThePaper) secant_.TreatAsUnitStep(norms.y / directionNorm_);
  progress_.NoteStep({before, norms.f, current, linearIterations_});
  if (age_ < PETSC_MAX_INT) ++age_;
  inherited_ = false;
  PetscCall(it_.Accept(norms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Goes back to the last iterate and picks the cheapest remedy that has not been tried there.
PetscErrorCode LagQN::Recover(Outcome failure, const char **refreshCause, bool *retry)
{
  const bool searchFailed = failure == SNES_DIVERGED_LINE_SEARCH;
  const Stage stage = progress_.CurrentStage();
  bool loose = false, stepped = false;

  PetscFunctionBegin;
  *refreshCause = nullptr;
  if (searchFailed) PetscCall(inner_.StoppedEarly(it_.FNorm(), &loose));
  PetscCall(searchFailed ? it_.Reject(directionNorm_) : it_.Restore());
  if (!it_.Running()) PetscFunctionReturn(PETSC_SUCCESS);
  // Nothing can be gained from a Newton step in the last digits of x.
  const bool exhausted = searchFailed && directionNorm_ <= negligibleStep * it_.XNorm();

  if (age_ > 0 && !jacobian_.UserSetsLag()) {
    *refreshCause = searchFailed ? "step failed" : "linear solve failed";
  } else if (secant_.Pairs() > 0) {
    PetscCall(monitor.Print(AsObject(snes_), "step failed; dropping the secant pairs"));
    secant_.Clear();
  } else if (loose) {
    PetscCall(monitor.Print(AsObject(snes_), "step failed; solving the linear system more accurately"));
    tight_ = true;
  } else if (Adaptive() && stage != Stage::Newton && !exhausted) {
    PetscCall(Enter(searchFailed && stage == Stage::Descent ? Stage::Escape : Stage::Newton, &stepped));
    if (failure == SNES_DIVERGED_JACOBIAN_DOMAIN && !stepped && it_.Running()) PetscCall(it_.GiveUp(failure));
  } else {
    if (failure == SNES_DIVERGED_LINEAR_SOLVE) ++snes_->numLinearSolveFailures;
    PetscCall(it_.GiveUp(failure));
  }
  *retry = !stepped;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The way back to the initial guess counts as a step.
PetscErrorCode LagQN::Enter(Stage stage, bool *stepped)
{
  static constexpr const char *announcements[] = {"escaped from the stall", "stalled; the residual norm may now rise",
                                                  "no progress; Newton's method starts again from the initial guess"};

  PetscFunctionBegin;
  if (stage == progress_.CurrentStage()) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(monitor.Print(AsObject(snes_), "%s", announcements[static_cast<int>(stage)]));
  progress_.Enter(stage);
  if (stage != Stage::Newton) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(inner_.ImitateNewton());
  if (snes_->iter == 0) PetscFunctionReturn(PETSC_SUCCESS);

  Iteration::Norms norms{};
  it_.Save();
  it_.Pass().Combine(it_.Y(), {{1, it_.X()}, {-1, initialGuess_}});
  it_.Pass().Copy(initialGuess_, it_.X());
  PetscCall(it_.Evaluate(&norms));
  PetscCall(norms.Finite() ? it_.Accept(norms) : it_.GiveUp(SNES_DIVERGED_LINE_SEARCH));
  age_ = PetscMax(age_, 1);
  *stepped = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::lagqn
