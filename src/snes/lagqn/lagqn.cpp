// The iteration  x+ = x - lambda Jq^-1 F(x),  where Jq is a lagged Jacobian with a low-rank secant update.
#include "snes/lagqn/lagqn.hpp"

#include "petsc/citations.hpp"
#include "snes/steps/guarded_search.hpp"

namespace momentum::lagqn
{

PetscLogEvent secantEvent, refreshEvent;

PetscErrorCode LagQN::Solve()
{
  PetscFunctionBegin;
  PetscCall(Cite(Paper::LaggedQuasiNewton));
  secant_.Start(jacobian_.IsDifferenced() ? SNES_LAGQN_UPDATE_NONE : parameters.update, parameters.depth);
  linear_ = {};
  PetscCall(engine.Solve(MakePlan(), *this));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void LagQN::Restart()
{
  secant_.Clear();
  guidance_.symmetric.reset();
  once_ = Once::Untried;
}

PetscErrorCode LagQN::NoteCallbacks(bool)
{
  return secant_.Project(it_.Pass(), it_.F());
}

PetscErrorCode LagQN::TryStep()
{
  bool found = false;

  PetscFunctionBegin;
  if (engine.IsAdaptive() && engine.rule.IsHurried() && engine.Refresh("few iterations left"))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ComputeDirection(&found));
  const SNESConvergedReason failure = found ? SNES_DIVERGED_LINE_SEARCH : SNES_DIVERGED_LINEAR_SOLVE;
  if (found) PetscCall(Search(&found));
  if (!found) PetscCall(Recover(failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// y = Jq^-1 F
PetscErrorCode LagQN::ComputeDirection(bool *found)
{
  FusedPass &pass = it_.Pass();
  Vec b = nullptr, y = it_.Y();

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(secantEvent, snes_, 0, 0, 0));
  PetscCall(secant_.RightHandSide(pass, it_.F(), &b));
  PetscCall(pass.Run());
  PetscCall(PetscLogEventEnd(secantEvent, snes_, 0, 0, 0));

  PetscCall(SolveLinearSystem(b, y));

  PetscCall(PetscLogEventBegin(secantEvent, snes_, 0, 0, 0));
  PetscCall(secant_.Correct(pass, y));
  if (it_.IsBounded()) {
    PetscCall(pass.Run());
    PetscCall(bounds::Reduce(snes_, it_.ActiveSet(), y, y));
  }
  pass.Dot(y, y, &directionNorm_);
  it_.Save();
  PetscCall(pass.Reduce());
  PetscCall(PetscLogEventEnd(secantEvent, snes_, 0, 0, 0));
  directionNorm_ = PetscSqrtReal(directionNorm_);

  // A failed preconditioner is known on some ranks only, and shows in the norm on all.
  const bool unconverged = linear_.reason < 0 && linear_.reason != KSP_DIVERGED_PC_FAILED;
  const bool useless = PetscIsInfOrNanReal(directionNorm_) || (directionNorm_ == 0 && linear_.reason < 0);
  *found = !useless && !(unconverged && snes_->numLinearSolveFailures + 1 >= snes_->maxLinearSolveFailures);
  if (*found && unconverged) ++snes_->numLinearSolveFailures;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// x+ = x - lambda y, and the secant pair of that step
PetscErrorCode LagQN::Search(bool *found)
{
  FusedPass &pass = it_.Pass();
  Iteration::Norms norms{};
  SNESConvergedReason verdict = SNES_CONVERGED_ITERATING;
  const int pairs = secant_.Pairs();

  PetscFunctionBegin;
  GuideSearch();
  PetscCall(GuardedSearch(it_, snes_->linesearch, guidance_, found, &verdict));
  if (*found) {
    PetscCall(PetscLogEventBegin(secantEvent, snes_, 0, 0, 0));
    pass.Combine(it_.Y(), {{1, it_.SavedX()}, {-1, it_.X()}});
    it_.QueueStepNorms(&norms);
    PetscCall(secant_.Append(pass, it_.X(), it_.SavedX(), it_.F(), it_.SavedF()));
    PetscCall(it_.ReduceNorms(&norms));
    PetscCall(PetscLogEventEnd(secantEvent, snes_, 0, 0, 0));
    *found = norms.Finite() && (norms.y > 0 || verdict != SNES_CONVERGED_ITERATING);
  }
  if (!*found && pairs == 0) secant_.Clear();
  if (!*found) PetscFunctionReturn(PETSC_SUCCESS);

  const PetscReal lambda = norms.y / directionNorm_, rate = norms.f / it_.FNorm();
  PetscCall(engine.monitor.Print(AsObject(snes_),
                                 "step %.3g times the direction, Jacobian age %" PetscInt_FMT
                                 ", %d pairs, %" PetscInt_FMT " linear iterations, contraction %.3g",
                                 static_cast<double>(lambda), jacobian_.Age(), pairs, linear_.iterations,
                                 static_cast<double>(rate)));
  // The Broyden rows of the paper's Table I come from this form, which is sound only after a step to a critical point.
  if (HasType(snes_->linesearch, SNESLINESEARCHCP)) secant_.TreatAsUnitStep(lambda);
  it_.SetReason(verdict);
  PetscCall(engine.Accept(norms, {guidance_.loweredEnergy, lambda, LinearGain()}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::lagqn
