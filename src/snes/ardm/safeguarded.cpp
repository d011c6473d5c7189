#include "snes/ardm/safeguarded.hpp"

#include "snes/steps/response.hpp"

namespace momentum::ardm
{

void Flow::Begin()
{
  stallNorm_ = method_.it.BestNorm();
  flows_.Note(constants.flowStall, stallNorm_);
  stepsLeft_ = (constants.subspaceStall.steps + static_cast<PetscReal>(method_.it.Snes()->iter) / 8) * Stretch();
  hasMoved_ = false;
  classic_.emplace(method_, parameters_);
}

PetscErrorCode Flow::Propose(Proposal *proposal)
{
  PetscFunctionBegin;
  if (flows_.HasStalled(constants.flowStall)) *proposal = Proposal::Failure(Cause::Stalled, SNES_DIVERGED_LOCAL_MIN);
  else PetscCall(classic_->Propose(proposal));
  if (proposal->reason == SNES_DIVERGED_LOCAL_MIN && hasMoved_) *proposal = {Proposal::Kind::Done};
  if (proposal->kind != Proposal::Kind::Step) PetscFunctionReturn(PETSC_SUCCESS);
  hasMoved_ = true;
  proposal->isLast = --stepsLeft_ <= 0 || proposal->norms.f < constants.clearGain * stallNorm_;
  PetscFunctionReturn(PETSC_SUCCESS);
}

Safeguarded::Safeguarded(AcceleratedMethod &method, const Parameters &parameters, SubspaceWork &work, bool isBacked)
    : flow(method, parameters), method_(method), it_(method.it), parameters_(parameters), work_(work),
      subspace_(method, work), isBacked_(isBacked)
{
  work.window.Start(parameters.Depth());
  work.scaling.Deactivate();
}

Strategy::Traits Safeguarded::Describe() const
{
  Traits traits{"subspace"};
  traits.stall = constants.subspaceStall;
  traits.stall.steps *= flow.Stretch();
  return traits;
}

void Safeguarded::Restart()
{
  subspace_.DropWindow();
  work_.sweeps.NoteNewMatrix();
  needsAlpha_ = true;
}

PetscErrorCode Safeguarded::NoteCallbacks(bool moved)
{
  if (moved) subspace_.NoteMove();
  return PETSC_SUCCESS;
}

PetscErrorCode Safeguarded::PreparePreconditioner()
{
  PetscFunctionBegin;
  if (trials_ == 0) {
    PetscCall(EnsureLike(it_.X(), work_.offset));
    PetscCall(work_.sweeps.Start(method_, work_.window, static_cast<int>(parameters_.SweepCount())));
    reviewNorm_ = it_.FNorm();
  }
  if (work_.sweeps.CanBegin() && alongSlowModes_ &&
      method_.work.refresh.StepsToGo(it_.Target()) > constants.longSolve) {
    work_.sweeps.Begin();
    Restart();
  }
  PetscCall(work_.sweeps.Update(method_, work_.window, work_.z));
  if (std::exchange(needsAlpha_, false)) PetscCall(ChooseFirstAlpha());
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A preconditioner has the scale of J^-1. Without one, a difference along f gives the size and sign of J.
PetscErrorCode Safeguarded::ChooseFirstAlpha()
{
  PetscReal alpha = 1, lipschitz = 1;

  PetscFunctionBegin;
  if (!method_.alpha.IsAutomatic()) {
    alpha = method_.alpha.given;
  } else if (method_.M.IsIdentity() && !work_.scaling.IsActive()) {
    Response response{};
    PetscReal h = DifferenceStep(it_);
    Vec direction, product;
    PetscCall(it_.Scratch(&direction));
    it_.Save();
    it_.Pass().Combine(direction, {{1 / it_.FNorm(), it_.F()}});
    PetscCall(MeasureResponse(it_, method_.M, direction, &h, &product, &response));
    PetscCall(it_.Restore());
    lipschitz = response.gain > 0 ? response.gain : 1 / BlindStepSize(it_);
    alpha = (response.rayleigh < -constants.settled * response.gain ? -1 : 1) / lipschitz;
  }
  subspace_.predictor.Start(alpha, lipschitz, !method_.alpha.IsAutomatic());
  PetscFunctionReturn(PETSC_SUCCESS);
}

// At doubling intervals, so that the probes stay a small share of a slow solve's work.
PetscErrorCode Safeguarded::ReviewScaling()
{
  PetscFunctionBegin;
  nextReview_ = 2 * trials_;
  if (it_.BestNorm() <= constants.fastGain * std::exchange(reviewNorm_, it_.BestNorm()))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(work_.scaling.Measure(it_));
  PetscCall(method_.work.events.Record(event::RowScaling{work_.scaling.IsActive()}));
  if (work_.scaling.IsActive()) Restart();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Safeguarded::Judge(PetscReal fnorm, PetscReal startZNorm, bool *accepted)
{
  const SNES snes = it_.Snes();
  const bool goesOn = fnorm > it_.Target() && snes->iter + 1 < snes->max_its;
  // Newton's own step must gain something.
  const PetscReal rise = isBacked_ && method_.work.jacobian.Age() == 0 ? 1 : 1 / constants.clearGain;

  PetscFunctionBegin;
  *accepted = !parameters_.restart ||
              fnorm < PetscMin((isBacked_ ? rise : constants.momentumRise) * it_.FNorm(), it_.Ceiling());
  if (*accepted && goesOn && method_.M.GetKind() == Preconditioner::Kind::Nonlinear) {
    // It can fail at one point and not at another, which is only mended while the step can be taken back.
    PetscCall(subspace_.Measure());
    *accepted = work_.window.IsFinite();
  } else if (!*accepted && !method_.M.IsIdentity() && fnorm < it_.Ceiling()) {
    // A step that removes most of the error can still raise the residual.
    PetscCall(subspace_.Measure());
    *accepted = work_.window.ZNorm() < rise * startZNorm;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Safeguarded::TakeBack(Cause cause, bool wasPlain, Proposal *proposal)
{
  PetscFunctionBegin;
  subspace_.DropWindow();
  PetscCall(method_.NoteRestart(cause, true, proposal));
  if (isBacked_ && proposal->cause == Cause::None) {
    proposal->kind = Proposal::Kind::Failure;
    proposal->cause = cause;
  } else if (wasPlain) subspace_.predictor.Shorten();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Safeguarded::Propose(Proposal *proposal)
{
  const SecantWindow &window = work_.window;
  const StepPredictor &predictor = subspace_.predictor;
  Norms norms;
  bool finite = false, accepted = false;

  PetscFunctionBegin;
  if (isBacked_ && method_.work.IsShortOfIterations()) {
    *proposal = Proposal::Failure(Cause::FewIterationsLeft);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (method_.M.IsIdentity() && method_.alpha.IsAutomatic() && trials_ >= nextReview_) PetscCall(ReviewScaling());
  PetscCall(PreparePreconditioner());
  PetscCall(subspace_.Measure());
  if (!window.IsFinite()) {
    *proposal = method_.AfterFailedPreconditioner();
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!subspace_.Fit()) {
    subspace_.DropWindow();
    PetscCall(method_.NoteRestart(Cause::Mispredicted, false, proposal));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  const bool plain = window.Size() == 0;
  const PetscReal znorm = window.ZNorm();
  alongSlowModes_ = !plain && PetscSqrtReal(window.QQ(0, 0)) < constants.slowMode * it_.Snes()->ynorm;
  ++trials_;
  PetscCall(subspace_.Step(&norms, &finite));
  if (finite) PetscCall(Judge(norms.f, znorm, &accepted));
  proposal->norms = norms;
  if (accepted && norms.y > 0) PetscCall(method_.ProposeStep(norms, predictor.Alpha(), predictor.Beta(), proposal));
  else if (accepted) PetscCall(TakeBack(Cause::StepTooSmall, false, proposal));
  else PetscCall(TakeBack(finite && window.IsFinite() ? Cause::ResidualRose : Cause::LeftDomain, plain, proposal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::ardm
