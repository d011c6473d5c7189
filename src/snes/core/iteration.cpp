#include "snes/core/iteration.hpp"

#include "petsc/collective.hpp"

namespace momentum
{

PetscErrorCode Iteration::Start(Norms *norms)
{
  PetscFunctionBegin;
  PetscCall(bounds::Prepare(snes_, &bounded_));
  if (bounded_) {
    for (OwnedVec *work : {&reducedF_, &savedWholeF_}) PetscCall(EnsureLike(X(), *work));
    PetscCall(bounds::Project(snes_, X()));
  }
  for (OwnedVec *work : {&savedX_, &savedF_, &bestX_}) PetscCall(EnsureLike(X(), *work));
  pass_.Discard();
  saved_ = false;
  domainErrorAt_ = PETSC_MAX_REAL;
  applicationAtX_ = true;
  snes_->ynorm = path_ = 0;

  const bool changed = matrices.HaveChanged();
  matrices.Reset();
  if (!snes_->vec_func_init_set || bounded_) PetscCall(Evaluate());
  snes_->vec_func_init_set = PETSC_FALSE;
  pass_.Count(changed, &writersBetweenSolves_);
  pass_.Combine(Y(), {});
  PetscCall(MeasureCurrent(norms));
  initialNorm_ = bestNorm_ = snes_->norm = norms->f;
  snes_->xnorm = norms->x;
  bestIsCurrent_ = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The best iterate is copied only when it is left behind.
PetscErrorCode Iteration::Adopt(const Norms &norms)
{
  PetscFunctionBegin;
  PetscCall(pass_.Run());
  if (norms.f > bestNorm_ && bestIsCurrent_) std::swap(bestX_, savedX_);
  bestIsCurrent_ = norms.f <= bestNorm_;
  bestNorm_ = PetscMin(norms.f, bestNorm_);
  saved_ = false;
  snes_->norm = norms.f;
  snes_->xnorm = norms.x;
  snes_->ynorm = norms.y;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Iteration::ReturnToBest()
{
  Norms norms;

  PetscFunctionBegin;
  PetscCall(Restore());
  if (std::exchange(bestIsCurrent_, true)) PetscFunctionReturn(PETSC_SUCCESS);
  pass_.Copy(bestX_, X());
  PetscCall(Evaluate());
  PetscCall(MeasureCurrent(&norms));
  bestNorm_ = snes_->norm = norms.f;
  snes_->xnorm = norms.x;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Iteration::EvaluateAgain(PetscReal *change)
{
  Vec difference;

  PetscFunctionBegin;
  PetscCall(Scratch(&difference));
  pass_.Copy(F(), difference);
  PetscCall(Evaluate());
  pass_.Combine(difference, {{-1, difference}, {1, F()}});
  PetscCall(Norm(difference, change));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Iteration::AdoptChangedEquations()
{
  PetscFunctionBegin;
  PetscCall(Norm(F(), &snes_->norm));
  bestNorm_ = snes_->norm;
  bestIsCurrent_ = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Iteration::Scratch(Vec *scratch)
{
  const PetscErrorCode code = EnsureLike(X(), scratch_);
  *scratch = scratch_;
  return code;
}

PetscReal Iteration::Ceiling() const
{
  const PetscReal usersLimit = snes_->divtol > 0 ? snes_->divtol * initialNorm_ : PETSC_MAX_REAL;
  return PetscMin(constants.largestRise * bestNorm_, usersLimit);
}

PetscErrorCode Iteration::HasLeftDomain(bool *left) const
{
  return OnAnyRank(CommOf(snes_), constants.clearGain * domainErrorAt_ < bestNorm_, left);
}

bounds::ActiveSet Iteration::ActiveSet() const
{
  return saved_ ? bounds::ActiveSet{savedX_, savedWholeF_} : bounds::ActiveSet{X(), snes_->vec_func};
}

void Iteration::Save()
{
  if (std::exchange(saved_, true)) return;
  pass_.Copy(X(), savedX_);
  pass_.Copy(F(), savedF_);
  if (bounded_) pass_.Copy(snes_->vec_func, savedWholeF_);
}

PetscErrorCode Iteration::Restore()
{
  if (!std::exchange(saved_, false)) return PETSC_SUCCESS;
  pass_.Copy(savedX_, X());
  pass_.Copy(savedF_, F());
  if (bounded_) pass_.Copy(savedWholeF_, snes_->vec_func);
  applicationAtX_ = false;
  return pass_.Run();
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

PetscErrorCode Iteration::Probe()
{
  PetscFunctionBegin;
  PetscCall(Confine());
  PetscCall(Evaluate());
  if (bounded_) PetscCall(bounds::Reduce(snes_, ActiveSet(), snes_->vec_func, F()));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Iteration::Evaluate()
{
  PetscFunctionBegin;
  PetscCall(pass_.Run());
  const PhaseClock::Scope timed(clock, Phase::Residuals);
  PetscCall(SNESComputeFunction(snes_, X(), snes_->vec_func));
  NoteDomainError(compat::FunctionDomainError(snes_));
  applicationAtX_ = true;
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

void Iteration::QueueStepNorms(Norms *norms)
{
  pass_.Dot(X(), X(), &norms->x);
  pass_.Dot(Y(), Y(), &norms->y);
}

void Iteration::QueueMatrixChanges()
{
  pass_.Count(MatricesChangeWithinSolves() || matrices.HaveChanged(), &writersWithinSolves_);
}

PetscErrorCode Iteration::AgreeOnMatrices()
{
  QueueMatrixChanges();
  return pass_.Reduce();
}

PetscErrorCode Iteration::ReduceNorms(Norms *norms)
{
  PetscFunctionBegin;
  QueueMatrixChanges();
  PetscCall(Norm(F(), &norms->f));
  norms->x = PetscSqrtReal(norms->x);
  norms->y = PetscSqrtReal(norms->y);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Iteration::Norm(Vec v, PetscReal *norm)
{
  PetscFunctionBegin;
  pass_.Dot(v, v, norm);
  PetscCall(pass_.Reduce());
  *norm = PetscSqrtReal(*norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Iteration::MeasureCurrent(Norms *norms)
{
  PetscFunctionBegin;
  pass_.Dot(X(), X(), &norms->x);
  PetscCall(ReduceNorms(norms));
  norms->y = snes_->ynorm;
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

PetscErrorCode Iteration::RunCallbacks(Norms *norms, bool *moved, bool *failed)
{
  PetscFunctionBegin;
  *moved = *failed = false;
  Save();
  PetscCall(pass_.Run());
  if (snes_->ops->update) PetscCall(CallUpdate(moved));
  if (const SNES inner = snes_->npc; inner && snes_->npcside == PC_RIGHT && !snes_->reason) {
    PetscCall(SNESSetInitialFunction(inner, F()));
    PetscCall(PetscLogEventBegin(SNES_NPCSolve, inner, X(), snes_->vec_rhs, 0));
    PetscCall(SNESSolve(inner, snes_->vec_rhs, X()));
    PetscCall(PetscLogEventEnd(SNES_NPCSolve, inner, X(), snes_->vec_rhs, 0));
    *failed = inner->reason < 0 && inner->reason != SNES_DIVERGED_MAX_IT;
    if (*failed) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(SNESGetNPCFunction(snes_, F(), nullptr));
    *moved = applicationAtX_ = true;
  }
  if (*moved) pass_.Combine(Y(), {{1, Y()}, {1, savedX_}, {-1, X()}});
  // The callback may also have changed the function and F() with it.
  PetscCall(MeasureCurrent(norms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
