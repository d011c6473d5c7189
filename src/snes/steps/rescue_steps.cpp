#include "petsc/internals.hpp"
#include "snes/steps/backtracking.hpp"
#include "snes/steps/fallbacks.hpp"

#include <algorithm>

namespace momentum
{
namespace
{

// Lets the application's checks limit the step in Y(), as they would in a line search.
PetscErrorCode MoveWithChecks(Iteration &it)
{
  const SNESLineSearch search = it.Snes()->linesearch;
  Vec x = it.X(), y = it.Y();
  PetscBool changedStep = PETSC_FALSE, changedPoint = PETSC_FALSE;

  PetscFunctionBegin;
  if (search) PetscCall(SNESLineSearchPreCheck(search, x, y, &changedStep));
  PetscCall(VecAXPY(x, -1, y));
  if (search) PetscCall(SNESLineSearchPostCheck(search, it.SavedX(), y, x, &changedStep, &changedPoint));
  if (changedStep && !changedPoint) PetscCall(VecWAXPY(x, -1, y, it.SavedX()));
  PetscCall(it.FinishTrialPoint());
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

// A few steps of LSQR give the part of Newton's direction that belongs to the large singular values.
PetscErrorCode GradientSteps::Propose(Proposal *proposal)
{
  Iteration &it = work_.it;
  PetscReal remainder = 1;

  PetscFunctionBegin;
  // The application's checks were written for Newton's directions.
  if (!internals::HasStepChecks(it.Snes()))
    PetscCall(work_.jacobian.LeastSquares(constants.clearGain, constants.gradientIterations, it.Y(), &remainder));
  if (remainder < constants.levelRate) PetscCall(Backtrack(it, 1, constants.fewTrials, proposal));
  if (proposal->kind == Proposal::Kind::Step && proposal->norms.f < constants.levelRate * it.FNorm())
    PetscCall(work_.events.Record(event::SearchedStep{"gradient", proposal->length}));
  // Each return to the method has halved the best norm, so the strategies cannot go round for ever.
  else if (it.FNorm() < constants.clearGain * stallNorm_) *proposal = {Proposal::Kind::Done};
  else *proposal = Proposal::Failure(Cause::Stalled);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void PseudoTimeSteps::Begin()
{
  hasFlowed_ = true;
  sigma_ = constants.firstShift;
  stallNorm_ = work_.it.BestNorm();
  rejections_ = 0;
  stall_.Start();
}

// (J + sigma D) y = F. The error is what the linear model misses: F(x - y) would be sigma D y.
PetscErrorCode PseudoTimeSteps::EulerStep(Proposal *proposal, PetscReal *error)
{
  Iteration &it = work_.it;
  Norms &norms = proposal->norms;
  PetscReal direction;
  Vec defect;

  PetscFunctionBegin;
  PetscCall(work_.jacobian.Shift(sigma_));
  PetscCall(NewtonDirection(work_, SolveMethod::Flexible, constants.tightTolerance, &direction));
  if (direction == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MoveWithChecks(it));
  it.QueueStepNorms(&norms);
  PetscCall(it.Evaluate());
  PetscCall(it.Scratch(&defect));
  PetscCall(VecPointwiseMult(defect, work_.jacobian.Mass(), it.Y()));
  it.Pass().Combine(defect, {{-sigma_, defect}, {1, it.F()}});
  it.Pass().Dot(defect, defect, error);
  PetscCall(it.ReduceNorms(&norms));
  *error = PetscSqrtReal(*error) / it.FNorm();
  if (norms.Finite() && norms.y > 0 && *error < constants.largestFlowError) proposal->kind = Proposal::Kind::Step;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PseudoTimeSteps::Propose(Proposal *proposal)
{
  const PetscReal before = work_.it.FNorm();
  PetscReal error = 0;

  PetscFunctionBegin;
  if (stall_.HasStalled(constants.pseudoTimeStall) || rejections_ >= constants.flowRejections ||
      before * constants.dependentPivot > work_.it.InitialNorm()) {
    *proposal = Proposal::Failure(Cause::Stalled);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(EulerStep(proposal, &error));
  rejections_ = proposal->kind == Proposal::Kind::Step ? 0 : rejections_ + 1;
  if (rejections_ > 0) {
    sigma_ /= constants.retreat;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(work_.events.Record(event::PseudoTimeStep{sigma_, error}));
  const PetscReal target =
      PetscMin(constants.flowError + constants.flowErrorGrowth * stall_.Idle(), constants.boldestFlowError);
  sigma_ *= std::clamp<PetscReal>(PetscSqrtReal(error / target), 0.2, 2);
  stall_.Note(constants.pseudoTimeStall, before, 0);
  stall_.Note(constants.pseudoTimeStall, proposal->norms.f);
  proposal->isLast = proposal->norms.f < PetscMin(constants.clearGain * stallNorm_, constants.flowError * before);
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
