#include "snes/core/iteration.hpp"

#include "petsc/collective.hpp"

namespace momentum
{
namespace
{

constexpr PetscReal largestRise = 1e4; // of the residual norm above the best one

} // namespace

void Iteration::Reset()
{
  *this = Iteration(snes_);
}

PetscErrorCode Iteration::Start()
{
  PetscFunctionBegin;
  PetscCall(bounds::Prepare(snes_, &bounded_));
  if (bounded_) {
    for (OwnedVec *work : {&reducedF_, &savedWholeF_}) PetscCall(EnsureLike(X(), *work));
    PetscCall(bounds::Project(snes_, X()));
  }
  for (OwnedVec *work : {&savedX_, &savedF_, &bestX_}) PetscCall(EnsureLike(X(), *work));
  pass_.Discard();
  floor_.Forget();
  saved_ = false;
  bestIsCurrent_ = applicationAtX_ = true;
  reportedLinearIterations_ = snes_->linear_its;
  snes_->reason = SNES_CONVERGED_ITERATING;
  snes_->iter = snes_->numFailures = snes_->numLinearSolveFailures = 0;
  snes_->ynorm = path_ = 0;

  if (!snes_->vec_func_init_set || bounded_) PetscCall(Evaluate());
  snes_->vec_func_init_set = PETSC_FALSE;
  pass_.Combine(Y(), {});
  Norms norms{};
  PetscCall(MeasureCurrent(&norms));
  initialNorm_ = bestNorm_ = snes_->norm = norms.f;
  snes_->xnorm = norms.x;
  if (norms.Finite()) PetscCall(Report(false));
  else PetscCall(FailNotFinite());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Iteration::Finish()
{
  PetscFunctionBegin;
  PetscCall(Restore());
  if (snes_->reason < 0) PetscCall(ReturnToBest());
  PetscCall(SynchronizeApplication());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Iteration::FailNotFinite()
{
  bool outsideDomain = false;

  PetscFunctionBegin;
  PetscCall(OnAnyRank(CommOf(snes_), compat::FunctionDomainError(snes_), &outsideDomain));
  SetReason(outsideDomain ? SNES_DIVERGED_FUNCTION_DOMAIN : compat::divergedNotFinite);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void Iteration::Save()
{
  if (saved_) return;
  pass_.Copy(X(), savedX_);
  pass_.Copy(F(), savedF_);
  if (bounded_) pass_.Copy(snes_->vec_func, savedWholeF_);
  saved_ = true;
}

PetscErrorCode Iteration::Restore()
{
  PetscFunctionBegin;
  if (!saved_) PetscFunctionReturn(PETSC_SUCCESS);
  pass_.Copy(savedX_, X());
  pass_.Copy(savedF_, F());
  if (bounded_) pass_.Copy(savedWholeF_, snes_->vec_func);
  PetscCall(pass_.Run());
  saved_ = applicationAtX_ = false;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Iteration::ReturnToBest()
{
  PetscFunctionBegin;
  PetscCall(Restore());
  if (bestIsCurrent_) PetscFunctionReturn(PETSC_SUCCESS);
  Norms norms{};
  pass_.Copy(bestX_, X());
  PetscCall(Evaluate());
  PetscCall(MeasureCurrent(&norms));
  bestNorm_ = snes_->norm = norms.f;
  snes_->xnorm = norms.x;
  bestIsCurrent_ = true;
  floor_.Forget();
  if (Running() && !norms.Finite()) PetscCall(FailNotFinite());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Iteration::SynchronizeApplication()
{
  return applicationAtX_ ? PETSC_SUCCESS : Evaluate();
}

PetscReal Iteration::Target() const
{
  return IsTested() ? PetscMax(snes_->abstol, snes_->rtol * initialNorm_) : 0;
}

PetscReal Iteration::Ceiling() const
{
  return PetscMin(largestRise * bestNorm_, snes_->divtol > 0 ? snes_->divtol * initialNorm_ : PETSC_MAX_REAL);
}

bounds::ActiveSet Iteration::ActiveSet() const
{
  return saved_ ? bounds::ActiveSet{savedX_, savedWholeF_} : bounds::ActiveSet{X(), snes_->vec_func};
}

PetscErrorCode Iteration::Confine()
{
  PetscFunctionBegin;
  if (!bounded_) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(pass_.Run());
  PetscCall(bounds::Confine(snes_, ActiveSet(), X()));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Iteration::FinishTrialPoint()
{
  PetscFunctionBegin;
  PetscCall(Confine());
  pass_.Combine(Y(), {{1, savedX_}, {-1, X()}});
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Iteration::ComputeWholeResidual()
{
  const MatrixStamp before(snes_);

  PetscFunctionBegin;
  PetscCall(pass_.Run());
  PetscCall(SNESComputeFunction(snes_, X(), snes_->vec_func));
  applicationAtX_ = true;
  residualWritesMatrices_ |= !before.SameEntries(MatrixStamp(snes_));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Iteration::Probe()
{
  PetscFunctionBegin;
  PetscCall(Confine());
  PetscCall(ComputeWholeResidual());
  if (bounded_) PetscCall(bounds::Reduce(snes_, ActiveSet(), snes_->vec_func, F()));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Iteration::Evaluate()
{
  PetscFunctionBegin;
  PetscCall(ComputeWholeResidual());
  if (bounded_) PetscCall(bounds::Reduce(snes_, {X(), snes_->vec_func}, snes_->vec_func, F()));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Iteration::Evaluate(Norms *norms)
{
  PetscFunctionBegin;
  QueueStepNorms(norms);
  PetscCall(Evaluate());
  PetscCall(ReduceNorms(norms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Queued before the evaluation, these share the sweep that writes the trial point.
void Iteration::QueueStepNorms(Norms *norms)
{
  pass_.Dot(X(), X(), &norms->x);
  pass_.Dot(Y(), Y(), &norms->y);
}

PetscErrorCode Iteration::ReduceNorms(Norms *norms)
{
  PetscFunctionBegin;
  pass_.Dot(F(), F(), &norms->f);
  PetscCall(pass_.Reduce());
  *norms = {PetscSqrtReal(norms->f), PetscSqrtReal(norms->x), PetscSqrtReal(norms->y)};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Iteration::MeasureCurrent(Norms *norms)
{
  PetscFunctionBegin;
  pass_.Dot(X(), X(), &norms->x);
  pass_.Dot(F(), F(), &norms->f);
  PetscCall(pass_.Reduce());
  *norms = {PetscSqrtReal(norms->f), PetscSqrtReal(norms->x), snes_->ynorm};
  PetscFunctionReturn(PETSC_SUCCESS);
}

// X() becomes the current iterate. The best one is copied only when it is left behind.
PetscErrorCode Iteration::Adopt(const Norms &norms)
{
  PetscFunctionBegin;
  PetscCall(pass_.Run());
  if (norms.f <= bestNorm_) {
    bestNorm_ = norms.f;
    bestIsCurrent_ = true;
  } else if (bestIsCurrent_) {
    std::swap(bestX_, savedX_);
    bestIsCurrent_ = false;
  }
  saved_ = false;
  snes_->norm = norms.f;
  snes_->xnorm = norms.x;
  snes_->ynorm = norms.y;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Iteration::Accept(const Norms &norms)
{
  // A residual that still falls fast is not at its floor.
  const bool slow = norms.f > FNorm() / 2;
  bool atFloor = false;

  PetscFunctionBegin;
  PetscCall(Adopt(norms));
  path_ += norms.y;
  floor_.NoteStep(norms.y, norms.x);
  ++snes_->iter;
  if (slow && norms.f > Target() && norms.y < snes_->stol * norms.x) PetscCall(AtRoundingFloor(false, &atFloor));
  PetscCall(Report(atFloor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Lets the convergence test see an iterate that cannot be improved.
PetscErrorCode Iteration::AcceptNullStep()
{
  PetscFunctionBegin;
  PetscCall(VecZeroEntries(Y()));
  snes_->ynorm = 0;
  ++snes_->iter;
  PetscCall(Report(true));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Iteration::Reject(PetscReal ynorm)
{
  bool atFloor = false;

  PetscFunctionBegin;
  PetscCall(Restore());
  if (ynorm < snes_->stol * XNorm()) PetscCall(AtRoundingFloor(true, &atFloor));
  if (atFloor) PetscCall(GiveUp(SNES_DIVERGED_LOCAL_MIN));
  else if (IsOutOfResiduals()) SetReason(SNES_DIVERGED_FUNCTION_COUNT);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Iteration::GiveUp(SNESConvergedReason reason)
{
  bool atFloor = false;

  PetscFunctionBegin;
  PetscCall(ReturnToBest());
  if (Running()) PetscCall(AtRoundingFloor(true, &atFloor));
  if (atFloor) PetscCall(AcceptNullStep());
  if (!Running()) PetscFunctionReturn(PETSC_SUCCESS);
  // A smoother that is handed a solved problem has done its work.
  if (atFloor && !IsTested()) reason = SNES_CONVERGED_ITS;
  if (reason == SNES_DIVERGED_LINE_SEARCH) ++snes_->numFailures;
  SetReason(reason);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Iteration::AtRoundingFloor(bool stalled, bool *reached)
{
  PetscFunctionBegin;
  *reached = FNorm() == 0;
  if (!*reached) PetscCall(floor_.TestSensitivity(*this, reached));
  if (!*reached && stalled) PetscCall(floor_.TestRoughness(*this, reached));
  PetscCall(Restore());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Iteration::Report(bool smallStepCounts)
{
  PetscFunctionBegin;
  PetscCall(SNESLogConvergenceHistory(snes_, FNorm(), snes_->linear_its - reportedLinearIterations_));
  reportedLinearIterations_ = snes_->linear_its;
  if (compat::monitorsRunBeforeTest) PetscCall(SNESMonitor(snes_, snes_->iter, FNorm()));
  if (Running()) PetscCall(Test(smallStepCounts));
  if (!compat::monitorsRunBeforeTest) PetscCall(SNESMonitor(snes_, snes_->iter, FNorm()));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Iteration::Test(bool smallStepCounts)
{
  const bool tested = snes_->normschedule == SNES_NORM_ALWAYS;

  PetscFunctionBegin;
  if (tested) {
    // The test sees true norms, but no step tolerance unless a small step is evidence of a solution.
    const PetscReal stol = snes_->stol;
    if (!smallStepCounts) snes_->stol = 0;
    const PetscErrorCode code =
        snes_->ops->converged(snes_, snes_->iter, XNorm(), snes_->ynorm, FNorm(), &snes_->reason, snes_->cnvP);
    if (snes_->stol == 0) snes_->stol = stol;
    PetscCall(code);
  }
  if (Running() && snes_->iter >= snes_->max_its) SetReason(tested ? SNES_DIVERGED_MAX_IT : SNES_CONVERGED_ITS);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Iteration::CallUpdate(bool *moved)
{
  PetscObjectState before, after;

  PetscFunctionBegin;
  PetscCall(PetscObjectStateGet(AsObject(X()), &before));
  PetscUseTypeMethod(snes_, update, snes_->iter);
  PetscCall(PetscObjectStateGet(AsObject(X()), &after));
  PetscCall(OnAnyRank(CommOf(snes_), after != before, moved));
  if (*moved && bounded_) PetscCall(bounds::Project(snes_, X()));
  if (*moved || bounded_) PetscCall(Evaluate());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Iteration::ApplyRightPreconditioner()
{
  SNES inner = snes_->npc;
  SNESConvergedReason reason;

  PetscFunctionBegin;
  PetscCall(SNESSetInitialFunction(inner, F()));
  PetscCall(PetscLogEventBegin(SNES_NPCSolve, inner, X(), snes_->vec_rhs, 0));
  PetscCall(SNESSolve(inner, snes_->vec_rhs, X()));
  PetscCall(PetscLogEventEnd(SNES_NPCSolve, inner, X(), snes_->vec_rhs, 0));
  PetscCall(SNESGetConvergedReason(inner, &reason));
  if (reason < 0 && reason != SNES_DIVERGED_MAX_IT) PetscCall(GiveUp(SNES_DIVERGED_INNER));
  else PetscCall(SNESGetNPCFunction(snes_, F(), nullptr));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Iteration::BeginStep(bool *moved)
{
  const bool preconditioned = snes_->npc && snes_->npcside == PC_RIGHT;

  PetscFunctionBegin;
  *moved = false;
  if (MovesBetweenSteps()) {
    const bool applicationWasAtX = applicationAtX_;
    Save();
    PetscCall(pass_.Run());
    if (snes_->ops->update) PetscCall(CallUpdate(moved));
    if (preconditioned && Running()) PetscCall(ApplyRightPreconditioner());
    if (!Running()) PetscFunctionReturn(PETSC_SUCCESS);
    *moved |= preconditioned;
    if (*moved) pass_.Combine(Y(), {{1, Y()}, {1, savedX_}, {-1, X()}});
    // The callback may also have changed the function and F() with it.
    Norms norms{};
    PetscCall(MeasureCurrent(&norms));
    if (norms.Finite()) PetscCall(Adopt(norms));
    else PetscCall(FailNotFinite());
    applicationAtX_ = *moved || applicationWasAtX;
  }
  if (Running() && FNorm() == 0) PetscCall(GiveUp(SNES_CONVERGED_FNORM_ABS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
