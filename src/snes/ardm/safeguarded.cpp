#include "snes/ardm/safeguarded.hpp"

#include "snes/steps/response.hpp"

namespace momentum::ardm
{
namespace
{

// How far the residual may rise in one step, and how far where a damped step is at hand.
constexpr PetscReal stepRise = 10, riseBeforeDamping = 2;
constexpr PetscReal dampedTolerance = 0.01;
constexpr PetscInt firstScalingReview = 40, initialPatience = 25;
constexpr int fruitlessFlows = 4;
// Sweeps pay once a step changes z by less than this share of its own length, with more than so many steps to go.
constexpr PetscReal slowMode = 0.1, longSolve = 30;

} // namespace

Safeguarded::Safeguarded(AcceleratedMethod &method, const Parameters &parameters, SubspaceWork &work)
    : method_(method), engine_(method.engine), it_(method.it), parameters_(parameters), work_(work),
      subspace_(method, work), nextReview_(firstScalingReview)
{
  work.window.Start(parameters.Depth());
  work.scaling.Deactivate();
}

void Safeguarded::Restart()
{
  subspace_.DropWindow();
  work_.sweeps.NoteNewMatrix();
  needsAlpha_ = true;
  if (flow_) flow_->Restart();
}

PetscErrorCode Safeguarded::NoteCallbacks(bool moved)
{
  if (moved) subspace_.NoteMove();
  return PETSC_SUCCESS;
}

PetscErrorCode Safeguarded::PreparePreconditioner()
{
  PetscFunctionBegin;
  if (!std::exchange(started_, true)) {
    PetscCall(EnsureLike(it_.X(), work_.offset));
    PetscCall(work_.sweeps.Start(method_, work_.window, static_cast<int>(parameters_.SweepCount())));
    reviewNorm_ = it_.FNorm();
  }
  if (work_.sweeps.CanBegin() && alongSlowModes_ && engine_.rule.StepsToGo() > longSolve) {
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
    Vec product;
    it_.Save();
    it_.Pass().Combine(work_.offset, {{1 / it_.FNorm(), it_.F()}});
    PetscCall(MeasureResponse(it_, method_.M, work_.offset, &h, &product, &response));
    PetscCall(it_.Restore());
    lipschitz = response.gain > 0 ? response.gain : 1 / BlindStepSize(it_);
    alpha = (response.rayleigh < -0.01 * response.gain ? -1 : 1) / lipschitz;
  }
  subspace_.predictor.Start(alpha, lipschitz);
  if (!method_.alpha.IsAutomatic()) subspace_.predictor.FixAlpha();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Safeguarded::Judge(PetscReal fnorm, PetscReal startZNorm, bool *accepted)
{
  const SNES snes = it_.Snes();
  const bool goesOn = fnorm > it_.Target() && snes->iter + 1 < snes->max_its;
  // Newton's own step must gain something.
  const PetscReal rise = MayDamp() && engine_.jacobian.Age() == 0 ? 1 : riseBeforeDamping;

  PetscFunctionBegin;
  *accepted = !parameters_.restart || fnorm < PetscMin((MayDamp() ? rise : stepRise) * it_.FNorm(), it_.Ceiling());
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

PetscErrorCode Safeguarded::Damp(const char *cause)
{
  const PetscReal tolerance = PetscMin(dampedTolerance, PetscSqr(engine_.rule.RequiredRate()));
  return engine_.rescue.Damp(cause, PetscMax(tolerance, BorrowedKSP::stockTolerance));
}

PetscErrorCode Safeguarded::TakeBack(const char *why, PetscReal ynorm, bool wasPlain)
{
  bool refreshes = false;

  PetscFunctionBegin;
  PetscCall(it_.Reject(ynorm));
  if (!it_.Running()) PetscFunctionReturn(PETSC_SUCCESS);
  subspace_.DropWindow();
  PetscCall(method_.NoteRestart(why, true, &refreshes));
  if (!refreshes && MayDamp()) PetscCall(Damp("a fresh Jacobian is no help"));
  else if (wasPlain) subspace_.predictor.Shorten();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Safeguarded::TryStep()
{
  const SecantWindow &window = work_.window;
  Iteration::Norms norms{};
  bool finite = false, accepted = false, refreshes = false;

  PetscFunctionBegin;
  if (flow_ || (MayDamp() && engine_.rule.IsHurried())) {
    PetscCall(flow_ ? FollowFlow() : Damp("few iterations left"));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PreparePreconditioner());
  PetscCall(subspace_.Measure());
  if (!window.IsFinite()) {
    PetscCall(method_.RecoverFromFailedPreconditioner());
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!subspace_.Fit()) {
    subspace_.DropWindow();
    PetscCall(method_.NoteRestart("the window mispredicts the residual", false, &refreshes));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  const bool plain = window.Size() == 0;
  const PetscReal znorm = window.ZNorm();
  alongSlowModes_ = !plain && PetscSqrtReal(window.QQ(0, 0)) < slowMode * it_.Snes()->ynorm;
  ++trials_;
  PetscCall(subspace_.Step(&norms, &finite));
  if (finite) PetscCall(Judge(norms.f, znorm, &accepted));
  if (accepted && norms.y > 0)
    PetscCall(method_.Accept(norms, subspace_.predictor.Alpha(), subspace_.predictor.Beta()));
  else if (accepted) PetscCall(TakeBack("the step is too small", 0, false));
  else
    PetscCall(TakeBack(finite && window.IsFinite() ? "the residual rose" : "the step left the domain", norms.y, plain));
  if (it_.Running() && !engine_.rescue.IsActive()) PetscCall(WatchProgress());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Safeguarded::WatchProgress()
{
  PetscFunctionBegin;
  stagnation_.Note(it_.BestNorm());
  if (method_.M.IsIdentity() && method_.alpha.IsAutomatic() && trials_ >= nextReview_) PetscCall(ReviewScaling());
  if (!it_.Running() || !stagnation_.HasStalled(initialPatience << failedFlows_)) PetscFunctionReturn(PETSC_SUCCESS);
  stagnation_.Excuse();
  PetscCall(MayDamp() ? Damp("no progress") : BeginFlow());
  PetscFunctionReturn(PETSC_SUCCESS);
}

// At doubling intervals, so that the probes stay a small share of a slow solve's work.
PetscErrorCode Safeguarded::ReviewScaling()
{
  const bool slow = it_.BestNorm() > 0.1 * reviewNorm_;

  PetscFunctionBegin;
  nextReview_ = 2 * trials_;
  reviewNorm_ = it_.BestNorm();
  if (!slow) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(work_.scaling.Measure(it_));
  PetscCall(engine_.monitor.Print(method_.Object(), "slow progress: the equations %s",
                                  work_.scaling.IsActive() ? "get a new scaling" : "are scaled well enough"));
  if (work_.window.Size() > 0) it_.Pass().Combine(it_.Y(), {{-1, work_.window.D(0)}}); // the probes have used it
  if (!work_.scaling.IsActive()) PetscFunctionReturn(PETSC_SUCCESS);
  Restart();
  stagnation_.Excuse();
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A least-squares model can settle where the residual has a plateau. Without Jacobians for pseudo-time, the classic
// scheme follows the flow of the equations instead, and hands back once it is past.
PetscErrorCode Safeguarded::BeginFlow()
{
  PetscFunctionBegin;
  failedFlows_ = it_.BestNorm() < 0.9 * flowNorm_ ? 0 : failedFlows_ + 1;
  flowNorm_ = it_.BestNorm();
  PetscCall(it_.ReturnToBest());
  if (it_.Running()) PetscCall(it_.Reject(0));
  if (it_.Running() && failedFlows_ >= fruitlessFlows) PetscCall(it_.GiveUp(SNES_DIVERGED_LOCAL_MIN));
  if (!it_.Running()) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(engine_.monitor.Print(method_.Object(), "no progress: classic extrapolation takes over"));
  work_.sweeps.End();
  flowBegin_ = it_.Snes()->iter;
  flowEnd_ = flowBegin_ + ((initialPatience + trials_ / 8) << failedFlows_);
  flow_.emplace(method_, parameters_);
  Restart();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Safeguarded::FollowFlow()
{
  PetscFunctionBegin;
  PetscCall(flow_->TryStep());
  const PetscInt step = it_.Snes()->iter;
  if ((flow_->IsStuck() && step > flowBegin_) || step >= flowEnd_ || it_.FNorm() < flowNorm_ / 2) flow_.reset();
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::ardm
