#include "snes/lagqn/secant_steps.hpp"

#include "snes/steps/backtracking.hpp"
#include "snes/steps/guarded_search.hpp"

namespace momentum::lagqn
{

PetscLogEvent secantEvent;

void SecantSteps::BeginSolve(const Plan &plan, SNESLagQNUpdateType update, PetscInt depth)
{
  plan_ = plan;
  secant_.Start(work_.jacobian.IsDifferenced() ? SNES_LAGQN_UPDATE_NONE : update, depth);
  linear_.BeginSolve();
}

void SecantSteps::Restart()
{
  secant_.Clear();
  guidance_.symmetric.reset();
  linear_.NoteNewJacobian();
}

PetscErrorCode SecantSteps::Propose(Proposal *proposal)
{
  PetscReal directionNorm;

  PetscFunctionBegin;
  if (IsAdaptive() && work_.IsShortOfIterations() && work_.jacobian.CanBeRenewed()) {
    *proposal = Proposal::NewJacobian(Cause::FewIterationsLeft);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(ComputeDirection(&directionNorm));
  if (directionNorm >= 0) PetscCall(Search(directionNorm, proposal));
  else *proposal = Proposal::Failure(Cause::LinearSolveFailed, SNES_DIVERGED_LINEAR_SOLVE);
  if (proposal->kind == Proposal::Kind::Failure) PetscCall(Mend(proposal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// y = Jq^-1 F and its norm, which is negative if the solve failed.
PetscErrorCode SecantSteps::ComputeDirection(PetscReal *norm)
{
  const SNES snes = it_.Snes();
  FusedPass &pass = it_.Pass();
  Vec b = nullptr, y = it_.Y();

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(secantEvent, snes, 0, 0, 0));
  PetscCall(secant_.RightHandSide(pass, it_.F(), &b));
  PetscCall(pass.Run());
  PetscCall(PetscLogEventEnd(secantEvent, snes, 0, 0, 0));

  PetscCall(linear_.Solve(plan_, b, y));

  PetscCall(PetscLogEventBegin(secantEvent, snes, 0, 0, 0));
  PetscCall(secant_.Correct(pass, y));
  if (it_.IsBounded()) {
    PetscCall(pass.Run());
    PetscCall(bounds::Reduce(snes, it_.ActiveSet(), y, y));
  }
  it_.Save();
  PetscCall(it_.Norm(y, norm));
  PetscCall(PetscLogEventEnd(secantEvent, snes, 0, 0, 0));

  const bool unconverged = linear_.Last().IsUnconverged();
  const bool useless = PetscIsInfOrNanReal(*norm) || (*norm == 0 && linear_.Last().reason < 0);
  if (useless || (unconverged && snes->numLinearSolveFailures + 1 >= snes->maxLinearSolveFailures)) *norm = -1;
  else snes->numLinearSolveFailures += unconverged;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// x+ = x - lambda y, and the secant pair of that step
PetscErrorCode SecantSteps::Search(PetscReal directionNorm, Proposal *proposal)
{
  const LaggedJacobian &jacobian = work_.jacobian;
  const SNESLineSearch search = it_.Snes()->linesearch;
  const int pairs = secant_.Pairs();
  const auto appendPair = [this] { return secant_.Append(it_.Pass(), it_.X(), it_.SavedX(), it_.F(), it_.SavedF()); };

  PetscFunctionBegin;
  guidance_.replaceable = IsAdaptive() && jacobian.Age() > 0 && !jacobian.IsDifferenced();
  guidance_.acceptsRise = nullptr;
  if (IsAdaptive()) guidance_.acceptsRise = [=](bool *passes) { return NaturalTest(work_, directionNorm, passes); };
  // A Jacobian that has gone stale within this solve is too far away to judge a rise.
  guidance_.risesWithoutEnergy = !guidance_.replaceable || work_.events.thisSolve.Of<event::Assembly>() == 0;
  PetscCall(GuardedSearch(work_, search, guidance_, directionNorm, appendPair, proposal));
  if (proposal->kind != Proposal::Kind::Step) {
    if (pairs == 0) secant_.Clear();
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  proposal->linearGain = linear_.Gain();
  if (linear_.AppliedOnce()) proposal->errorBound = directionNorm;
  // The Broyden rows of the paper's Table I come from this form, which is sound only after a step to a critical point.
  if (HasType(search, SNESLINESEARCHCP)) secant_.TreatAsUnitStep(proposal->length);
  PetscCall(work_.events.Record(event::SecantStep{proposal->length, proposal->norms.f / it_.FNorm(), jacobian.Age(),
                                                  pairs, linear_.Last().iterations}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Turns a failure into the cheapest remedy that has not been tried at this iterate.
PetscErrorCode SecantSteps::Mend(Proposal *failure)
{
  const bool renewable = work_.jacobian.CanBeRenewed();
  const bool dropsPairs = secant_.Pairs() > 0 && (!renewable || work_.jacobian.UserSetsLag());
  if (renewable || dropsPairs) failure->kind = Proposal::Kind::Retry;
  if (!dropsPairs) return PETSC_SUCCESS;
  secant_.Clear();
  return work_.events.Record(event::Restart{std::exchange(failure->cause, Cause::None)});
}

} // namespace momentum::lagqn
