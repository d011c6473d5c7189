#include "snes/ardm/subspace.hpp"

#include "snes/ardm/classic.hpp"
#include "snes/ardm/damped_newton.hpp"
#include "snes/ardm/refresh_rule.hpp"
#include "snes/ardm/step_predictor.hpp"
#include "snes/common/response.hpp"

namespace momentum::ardm
{
namespace
{

// The descent safeguard: how far the residual may rise in one step, above the best so far, and above that if the
// preconditioned residual falls.
constexpr PetscReal stepRise = 10, totalRise = 100, preconditionedRise = 1000;
constexpr PetscInt firstScalingReview = 40, initialPatience = 25;
constexpr int fruitlessRescues = 4;
// Where J f is nearly orthogonal to f, the best step is too short to learn anything from.
constexpr PetscReal smallestCosine = 0.3;
// Sweeps pay once a step changes z by less than this share of its own length, with more than so many steps to go.
constexpr PetscReal slowMode = 0.1, longSolve = 30;

class Subspace
{
public:
  Subspace(AcceleratedMethod &method, const Parameters &parameters, SubspaceWork &work)
      : method_(method), it_(method.it), M_(method.M), pass_(method.it.Pass()), parameters_(parameters), work_(work),
        history_(work.history), refresh_(method, work.sweeps), newton_(method, work)
  {
  }

  PetscErrorCode Iterate()
  {
    PetscFunctionBegin;
    history_.Start(static_cast<int>(parameters_.Depth()));
    PetscCall(EnsureLike(it_.X(), work_.offset));
    work_.scaling.Deactivate();
    PetscCall(work_.sweeps.Start(method_, history_, static_cast<int>(parameters_.SweepCount())));
    reviewNorm_ = it_.FNorm();
    NoteNewPreconditioner();
    while (it_.Running()) {
      bool moved = false, refreshed = false;
      PetscCall(it_.BeginStep(&moved));
      if (moved && measured_) DropWindow();
      if (moved && history_.Size() > 0) pass_.Combine(history_.D(0), {{-1, it_.Y()}});
      if (it_.Running()) PetscCall(M_.FollowUserLag(&refreshed));
      if (refresh_.IsWorthwhile()) PetscCall(M_.Refresh("the old one mispredicts the residual", &refreshed));
      const bool sweep = work_.sweeps.CanBegin() && alongSlowModes_ && refresh_.ExpectsMoreThan(longSolve);
      if (sweep) work_.sweeps.Begin();
      if (refreshed || sweep) NoteNewPreconditioner();
      const PetscInt step = it_.Snes()->iter;
      while (it_.Running() && it_.Snes()->iter == step) PetscCall(newton_.IsActive() ? TryNewtonStep() : TryStep());
    }
    PetscFunctionReturn(PETSC_SUCCESS);
  }

private:
  // Whether z is f itself and stays put between steps, so that one reduction serves a whole step.
  bool IsFused() const { return M_.IsIdentity() && !work_.scaling.IsActive() && !it_.MovesBetweenSteps(); }
  Vec Z() const { return IsFused() ? it_.F() : work_.z; }

  void DropWindow()
  {
    history_.Clear();
    predictor_.DropMomentum();
    measured_ = false;
  }

  void NoteNewPreconditioner()
  {
    DropWindow();
    refresh_.Start();
    work_.sweeps.NoteNewMatrix();
    needsAlpha_ = true;
  }

  // z = M^-1 f(X()) completes the newest pair. One reduction.
  PetscErrorCode Measure()
  {
    PetscFunctionBegin;
    if (!IsFused()) {
      PetscCall(EnsureLike(it_.X(), work_.z));
      OwnedVec &result = history_.Size() > 0 ? history_.NewestQ() : work_.z;
      PetscCall(pass_.Run());
      if (work_.scaling.IsActive()) PetscCall(work_.scaling.Apply(it_.F(), result));
      else PetscCall(work_.sweeps.Apply(method_, it_.F(), result));
      if (history_.Size() > 0) {
        pass_.Combine(work_.z, {{1, result}, {-1, work_.z}});
        std::swap(work_.z, result);
      }
    }
    history_.QueueProducts(pass_, Z());
    PetscCall(pass_.Reduce());
    measured_ = true;
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  // A preconditioner has the scale of J^-1. Without one, a difference along f gives the best step in that direction.
  PetscErrorCode ChooseFirstAlpha()
  {
    PetscReal alpha = 1, lipschitz = 1;

    PetscFunctionBegin;
    if (!method_.alpha.IsAutomatic()) {
      alpha = method_.alpha.given;
    } else if (M_.IsIdentity() && !work_.scaling.IsActive()) {
      Response response{};
      PetscReal h = DifferenceStep(it_);
      Vec product;
      it_.Save();
      pass_.Combine(work_.offset, {{1 / it_.FNorm(), it_.F()}});
      PetscCall(MeasureResponse(it_, M_, work_.offset, &h, &product, &response));
      PetscCall(it_.Restore());
      lipschitz = response.gain > 0 ? response.gain : 1 / BlindStepSize(it_);
      const PetscReal cosine = response.gain > 0 ? response.rayleigh / response.gain : 1;
      alpha = (cosine < -0.01 ? -1 : 1) * PetscMax(PetscAbsReal(cosine), smallestCosine) / lipschitz;
    }
    predictor_.Start(alpha, lipschitz);
    if (!method_.alpha.IsAutomatic()) predictor_.FixAlpha();
    needsAlpha_ = false;
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  // With the minimiser v = u + D c of the model and its residual r = z + Q c, the next iterate is
  //   v + beta (v - v_old) - alpha r.
  // One sweep over the window writes it, and a second one, after the residual, takes the inner products.
  PetscErrorCode Step(Iteration::Norms *norms, bool *finite)
  {
    const PetscReal alpha = predictor_.Alpha(), beta = predictor_.Beta();
    Vec u = it_.X(), y = it_.Y(), offset = work_.offset;
    PetscReal overflow = 0;

    PetscFunctionBegin;
    it_.Save();
    pass_.Combine(y, {});
    history_.AddSteps(pass_, c_);
    pass_.Combine(offset, {{beta, offset}, {beta, y}, {-alpha, Z()}});
    history_.AddChanges(pass_, -alpha, c_);
    pass_.Combine(u, {{1, u}, {1, y}, {1, offset}});
    pass_.Sanitize(u, &overflow);
    pass_.Combine(y, {{1, it_.SavedX()}, {-1, u}});
    PetscCall(history_.Push(pass_, u));
    pass_.Combine(history_.D(0), {{-1, y}});
    it_.QueueStepNorms(norms);
    PetscCall(it_.Evaluate());

    measured_ = IsFused();
    if (measured_) {
      pass_.Combine(history_.Q(0), {{1, it_.F()}, {-1, it_.SavedF()}});
      history_.QueueProducts(pass_, it_.F());
    }
    PetscCall(refresh_.QueueComparison(history_.Q(0)));
    PetscCall(it_.ReduceNorms(norms));
    *finite = norms->Finite() && overflow == 0;
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  bool NeedsNonlinearPreconditionerAt(PetscReal fnorm) const
  {
    SNES snes = it_.Snes();
    return M_.GetKind() == Preconditioner::Kind::Nonlinear && fnorm > PetscMax(snes->abstol, snes->ttol) &&
           snes->iter + 1 < snes->max_its;
  }

  PetscErrorCode Safeguard(PetscReal fnorm, PetscReal startZNorm, bool *accepted)
  {
    PetscFunctionBegin;
    *accepted = !parameters_.restart || fnorm < PetscMin(stepRise * it_.FNorm(), totalRise * it_.BestNorm());
    if (*accepted && NeedsNonlinearPreconditionerAt(fnorm)) {
      // It can fail at one point and not at another, which is only mended while the step can be taken back.
      PetscCall(Measure());
      *accepted = history_.IsFinite();
      PetscFunctionReturn(PETSC_SUCCESS);
    }
    if (*accepted || M_.IsIdentity() || !(fnorm < preconditionedRise * it_.BestNorm()))
      PetscFunctionReturn(PETSC_SUCCESS);
    // A step that removes most of the error can still raise the residual.
    PetscCall(Measure());
    *accepted = history_.ZNorm() < startZNorm;
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  PetscErrorCode TryStep()
  {
    Iteration::Norms norms{};
    bool finite = false, accepted = false;

    PetscFunctionBegin;
    PetscCall(work_.sweeps.Update(method_, history_, work_.z));
    if (needsAlpha_) PetscCall(ChooseFirstAlpha());
    if (!measured_) PetscCall(Measure());
    if (!history_.IsFinite()) {
      const bool strayed = !M_.IsStale() && it_.FNorm() > it_.BestNorm();
      if (strayed && MayUseNewton()) PetscCall(TurnToNewton("the preconditioner failed"));
      else PetscCall(method_.RecoverFromFailedPreconditioner());
      NoteNewPreconditioner();
      PetscFunctionReturn(PETSC_SUCCESS);
    }
    history_.Minimize(0, &c_);
    if (history_.Size() > 0 && !predictor_.Update(history_, c_)) {
      PetscCall(Restart("the window mispredicts the residual", false));
      PetscFunctionReturn(PETSC_SUCCESS);
    }

    const int pairs = history_.Size();
    const PetscReal znorm = history_.ZNorm();
    alongSlowModes_ = pairs > 0 && history_.NewestQNorm() < slowMode * it_.Snes()->ynorm;
    ++trials_;
    PetscCall(Step(&norms, &finite));
    if (finite) PetscCall(Safeguard(norms.f, znorm, &accepted));
    if (accepted && norms.y > 0) {
      PetscCall(method_.Accept(norms, predictor_.Alpha(), predictor_.Beta()));
      refresh_.NoteStep(znorm);
    } else {
      PetscCall(it_.Reject(norms.y));
      if (pairs == 0 && !accepted) predictor_.Shorten();
      const bool inside = finite && history_.IsFinite();
      const char *why = accepted ? "the step is too small" : inside ? "the residual rose" : "the step left the domain";
      if (it_.Running()) PetscCall(Restart(why, true));
    }
    if (it_.Running() && !newton_.IsActive()) PetscCall(WatchProgress());
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  PetscErrorCode Restart(const char *why, bool rejected)
  {
    bool refreshed = false, inexact = false;

    PetscFunctionBegin;
    ++method_.restarts;
    PetscCall(method_.monitor.Print(method_.Object(), "restart: %s", why));
    DropWindow();
    if (rejected && !M_.IsStale() && MayUseNewton()) PetscCall(newton_.BlamesPreconditioner(&inexact));
    if (inexact) PetscCall(TurnToNewton("the preconditioner is too inexact"));
    else if (M_.policy == SNES_MOMENTUM_REFRESH_RESTART || (rejected && refresh_.HasDrifted()))
      PetscCall(M_.Refresh("restart", &refreshed));
    if (refreshed) NoteNewPreconditioner();
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  PetscErrorCode ReturnToBest()
  {
    if (it_.FNorm() > it_.BestNorm()) M_.NoteStep(0); // even a Jacobian that was just assembled is left behind
    return it_.ReturnToBest();
  }

  bool MayUseNewton() const { return parameters_.restart && newton_.CanBegin(); }

  PetscErrorCode TurnToNewton(const char *why)
  {
    PetscFunctionBegin;
    PetscCall(method_.monitor.Print(method_.Object(), "%s: damped Newton steps take over", why));
    PetscCall(ReturnToBest());
    DropWindow();
    refresh_.Start();
    newton_.Begin();
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  PetscErrorCode TryNewtonStep()
  {
    bool refreshed = false;

    PetscFunctionBegin;
    PetscCall(M_.Refresh("a Newton step", &refreshed));
    if (!it_.Running()) PetscFunctionReturn(PETSC_SUCCESS);
    if (refreshed) work_.sweeps.NoteNewMatrix();
    PetscCall(work_.sweeps.Update(method_, history_, work_.z));
    PetscCall(newton_.TryStep());
    if (newton_.IsActive()) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(M_.Refresh("the Newton steps are over", &refreshed));
    NoteNewPreconditioner();
    stagnation_.Excuse();
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  PetscErrorCode WatchProgress()
  {
    PetscFunctionBegin;
    stagnation_.Note(it_.BestNorm());
    if (M_.IsIdentity() && method_.alpha.IsAutomatic() && trials_ >= nextReview_) PetscCall(ReviewScaling());
    if (it_.Running() && stagnation_.HasStalled(initialPatience << failedRescues_))
      PetscCall(MayUseNewton() ? TurnToNewton("no progress") : Rescue());
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  // At doubling intervals, so that the probes stay a small share of a slow solve's work.
  PetscErrorCode ReviewScaling()
  {
    const bool slow = it_.BestNorm() > 0.1 * reviewNorm_;

    PetscFunctionBegin;
    nextReview_ = (slow && !work_.scaling.IsActive() && reviewed_ ? 4 : 2) * trials_;
    reviewNorm_ = it_.BestNorm();
    if (!slow) PetscFunctionReturn(PETSC_SUCCESS);
    reviewed_ = true;
    PetscCall(work_.scaling.Measure(it_));
    PetscCall(method_.monitor.Print(method_.Object(), "slow progress: the equations %s",
                                    work_.scaling.IsActive() ? "get a new scaling" : "are scaled well enough"));
    if (history_.Size() > 0) pass_.Combine(it_.Y(), {{-1, history_.D(0)}}); // the probes have used it
    if (!work_.scaling.IsActive()) PetscFunctionReturn(PETSC_SUCCESS);
    NoteNewPreconditioner();
    stagnation_.Excuse();
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  // A least-squares model can settle where the residual has a plateau. The classic scheme follows the flow of the
  // equations instead, and hands back once it is past.
  PetscErrorCode Rescue()
  {
    bool refreshed = false;

    PetscFunctionBegin;
    failedRescues_ = it_.BestNorm() < 0.9 * rescueNorm_ ? 0 : failedRescues_ + 1;
    rescueNorm_ = it_.BestNorm();
    PetscCall(ReturnToBest());
    if (it_.Running()) PetscCall(it_.Reject(0));
    if (it_.Running() && failedRescues_ >= fruitlessRescues) PetscCall(it_.GiveUp(SNES_DIVERGED_LOCAL_MIN));
    if (!it_.Running()) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(method_.monitor.Print(method_.Object(), "no progress: classic extrapolation takes over"));
    PetscCall(M_.Refresh("no progress", &refreshed));
    work_.sweeps.End();
    const PetscInt steps = (initialPatience + trials_ / 8) << failedRescues_;
    const PetscInt first = it_.Snes()->iter;
    PetscCall(IterateClassic(method_, parameters_, {0.5 * it_.BestNorm(), first + steps}));
    if (it_.Running() && it_.Snes()->iter == first) PetscCall(it_.GiveUp(SNES_DIVERGED_LOCAL_MIN));
    NoteNewPreconditioner();
    stagnation_.Excuse();
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  AcceleratedMethod &method_;
  Iteration &it_;
  Preconditioner &M_;
  FusedPass &pass_;
  const Parameters &parameters_;
  SubspaceWork &work_;
  History &history_;
  RefreshRule refresh_;
  DampedNewton newton_;
  StepPredictor predictor_;
  History::Coefficients c_;
  bool measured_ = false, needsAlpha_ = true, reviewed_ = false, alongSlowModes_ = false;
  Stagnation stagnation_;
  PetscInt trials_ = 0, nextReview_ = firstScalingReview;
  PetscReal reviewNorm_ = 0, rescueNorm_ = PETSC_MAX_REAL;
  int failedRescues_ = 0;
};

} // namespace

PetscErrorCode IterateSubspace(AcceleratedMethod &method, const Parameters &parameters, SubspaceWork &work)
{
  return Subspace(method, parameters, work).Iterate();
}

} // namespace momentum::ardm
