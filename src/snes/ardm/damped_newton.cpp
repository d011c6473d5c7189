#include "snes/ardm/damped_newton.hpp"

namespace momentum::ardm
{
namespace
{

constexpr PetscReal steepRise = 10;
constexpr PetscReal linearTolerance = 1e-3;
constexpr int linearSteps = 30, trials = 9;
constexpr PetscReal sufficientDecrease = 1e-4;
// So many steps in a row that leave this much of the residual are heading for a local minimum of its norm.
constexpr int slowStepLimit = 5;
constexpr PetscReal slowRatio = 0.95;

} // namespace

PetscErrorCode DampedNewton::BlamesPreconditioner(bool *blames)
{
  Vec r = work_.offset;
  PetscReal squares = 0;

  PetscFunctionBegin;
  PetscCall(method_.M.MultiplyLagged(it_.Y(), r, blames));
  if (!*blames) PetscFunctionReturn(PETSC_SUCCESS);
  it_.Pass().Combine(r, {{-1, r}, {1, it_.F()}});
  it_.Pass().Dot(r, r, &squares);
  PetscCall(it_.Pass().Reduce());
  *blames = PetscSqrtReal(squares) > steepRise * it_.FNorm();
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Minimises r = f + J d over the window of the latest M^-1 r, which is truncated GCR. *gain is 1 - |r|/|f|.
PetscErrorCode DampedNewton::SolveLinearised(PetscReal *gain)
{
  FusedPass &pass = it_.Pass();
  History &history = work_.history;
  History::Coefficients c;
  Vec r = work_.z, d = work_.offset;
  PetscReal remainder = 1;

  PetscFunctionBegin;
  history.Clear();
  pass.Copy(it_.F(), r);
  pass.Combine(d, {});
  for (int step = 0; step < linearSteps && remainder > linearTolerance; ++step) {
    PetscReal failures = 0;
    bool multiplied = false;
    PetscCall(history.Push(pass, r));
    PetscCall(work_.sweeps.Apply(method_, r, history.D(0)));
    pass.Sanitize(history.D(0), &failures);
    PetscCall(pass.Run());
    PetscCall(method_.M.MultiplyLagged(history.D(0), history.Q(0), &multiplied));
    if (multiplied) history.QueueProducts(pass, r);
    PetscCall(pass.Reduce());
    if (!multiplied || failures > 0) break;
    history.Minimize(0, &c);
    const PetscReal next = PetscSqrtReal(PetscAbsReal(history.Dot(c, c))) / it_.FNorm();
    if (!(next < (1 - PETSC_SQRT_MACHINE_EPSILON) * remainder)) break;
    remainder = next;
    pass.Combine(d, {{1, d}});
    history.AddSteps(pass, c);
    pass.Combine(r, {{1, r}});
    history.AddChanges(pass, 1, c);
  }
  history.Clear();
  *gain = 1 - remainder;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DampedNewton::Backtrack(PetscReal gain, PetscReal *length)
{
  PetscReal t = 1;

  PetscFunctionBegin;
  for (int trial = 0; trial < trials && it_.Running(); ++trial) {
    Iteration::Norms norms{};
    it_.Save();
    it_.Pass().Combine(it_.Y(), {{-t, work_.offset}});
    it_.Pass().Combine(it_.X(), {{1, it_.X()}, {t, work_.offset}});
    PetscCall(it_.Evaluate(&norms));
    const PetscReal ratio = norms.f / it_.FNorm();
    if (norms.Finite() && ratio < 1 - sufficientDecrease * t * gain) {
      *length = t;
      PetscCall(method_.Accept(norms, t, 0));
      break;
    }
    PetscCall(it_.Reject(norms.y));
    // Towards the minimum of the parabola through what is known of the squared norm.
    const PetscReal share = norms.Finite() ? t * gain / (ratio * ratio - 1 + 2 * t * gain) : 0;
    t *= PetscClipInterval(share, 0.1, 0.5);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DampedNewton::TryStep()
{
  const PetscReal fnorm = it_.FNorm();
  PetscReal gain = 0, length = 0;

  PetscFunctionBegin;
  PetscCall(SolveLinearised(&gain));
  if (gain > 0) PetscCall(Backtrack(gain, &length));
  slowSteps_ = it_.FNorm() > slowRatio * fnorm ? slowSteps_ + 1 : 0;
  failed_ = length == 0 || slowSteps_ >= slowStepLimit;
  active_ = !failed_ && length < 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::ardm
