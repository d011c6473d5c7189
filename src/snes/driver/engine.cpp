#include "snes/driver/engine.hpp"

#include "petsc/fp_trap.hpp"
#include "snes/driver/confirmation.hpp"

#include <petsc/private/linesearchimpl.h>
#include <petsc/private/tsimpl.h>

namespace momentum
{
namespace
{

// With fewer, the steps that a prediction leaves may be all that the caller was after.
constexpr PetscInt fewestIterationsToPredict = 5;

// Then a shorter time step is a cheaper cure for a failure than any of ours.
PetscErrorCode TimeStepperWillRetry(SNES snes, bool *retries)
{
  PetscErrorCode (*function)(SNES, Vec, Vec, void *);
  void *context;

  PetscFunctionBegin;
  PetscCall(SNESGetFunction(snes, nullptr, &function, &context));
  const TS ts = function == SNESTSFormFunction ? static_cast<TS>(context) : nullptr;
  *retries = ts && (ts->max_snes_failures <= 0 || ts->num_snes_failures + 1 < ts->max_snes_failures);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A prediction would pass by the application's limits on a step.
bool HasStepChecks(SNES snes)
{
  return snes->linesearch && (snes->linesearch->ops->precheck || snes->linesearch->ops->postcheck);
}

} // namespace

PetscErrorCode Engine::Reset()
{
  PetscFunctionBegin;
  it.Reset();
  jacobian.Reset();
  memory_ = SolveMemory();
  compliance_ = 0;
  rescue.Reset();
  PetscCall(bounds::Release(it.Snes()));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Engine::Solve(const Plan &plan, Stepper &stepper)
{
  const SuspendedFPTrap trapsOff;

  PetscFunctionBegin;
  plan_ = plan;
  PetscCall(it.Start());
  if (it.Running()) {
    const PetscErrorCode code = Iterate(stepper);
    if (code != PETSC_SUCCESS || it.Snes()->reason < 0) jacobian.Forget();
    PetscCall(code);
  }
  PetscCall(it.Finish());
  PetscCall(memory_.Learn(it));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Engine::Iterate(Stepper &stepper)
{
  const SNES snes = it.Snes();
  bool retries = false;

  PetscFunctionBegin;
  const bool repeated = memory_.IsRepetition(it);
  if (repeated) {
    memory_.Forget();
    rule.NoteAssembly();
    compliance_ = 0;
    firstRate_ = 1;
  }
  requested_ = nullptr;
  askedAt_ = -1;
  stepped_ = false;
  if (plan_.usesJacobian)
    PetscCall(jacobian.Resume(plan_.solver, (plan_.keepsJacobian && !repeated) || jacobian.UserSetsLag()));
  rule.BeginSolve(plan_.restartSteps);
  PetscCall(TimeStepperWillRetry(snes, &retries));
  PetscCall(rescue.BeginSolve(plan_.rescues && IsAdaptive() && settings.rescue, retries));

  while (it.Running()) {
    const PetscInt step = snes->iter;
    bool moved = false;
    PetscCall(it.BeginStep(&moved));
    if (moved) jacobian.NoteMove();
    if (it.Running() && it.MovesBetweenSteps() && !rescue.IsActive()) PetscCall(stepper.NoteCallbacks(moved));
    if (it.Running() && step == 0) PetscCall(Predict());
    while (it.Running() && snes->iter == step) PetscCall(TryStep(stepper));
  }
  PetscCall(it.Restore());
  if (plan_.usesJacobian && settings.confirm) PetscCall(Confirm(it, jacobian, monitor, &compliance_));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Engine::Predict()
{
  const SNES snes = it.Snes();
  Iteration::Norms norms{};
  bool tried = false;

  PetscFunctionBegin;
  // Where one step solves the problem, a prediction only adds to it.
  const bool wanted = plan_.predicts && firstRate_ * it.FNorm() > it.Target() && it.IsTested() &&
                      snes->max_its >= fewestIterationsToPredict && !jacobian.UserSetsLag() && !HasStepChecks(snes);
  PetscCall(memory_.Predict(it, wanted ? settings.memory : 0, &norms, &tried));
  const bool better = tried && norms.Finite() && norms.f < it.Ceiling() && memory_.IsGood(norms.f / it.FNorm());
  if (tried)
    PetscCall(monitor.Print(Object(), "prediction from earlier solves %s, contraction %.3g",
                            better ? "taken" : "dropped", static_cast<double>(norms.f / it.FNorm())));
  if (better) PetscCall(it.Accept(norms));
  else if (tried) PetscCall(it.Restore());
  jacobian.cost.BeginStep();
  PetscFunctionReturn(PETSC_SUCCESS);
}

const char *Engine::RefreshCause() const
{
  if (!plan_.usesJacobian || requested_) return requested_;
  if (jacobian.UserSetsLag()) return askedAt_ < it.Snes()->iter ? "-snes_lag_jacobian" : nullptr;
  if (!jacobian.Exists()) return "none to reuse";
  if (jacobian.IsShifted()) return "the last one is shifted";
  if (jacobian.Age() > plan_.longestLag) return "lag reached";
  return plan_.adaptive && jacobian.Age() > 0 ? rule.Cause() : nullptr;
}

bool Engine::Refresh(const char *cause)
{
  const bool granted = plan_.usesJacobian && jacobian.Age() > 0 && it.Snes()->lagjacobian > 0;
  if (granted) requested_ = cause;
  return granted;
}

PetscErrorCode Engine::TryStep(Stepper &stepper)
{
  PetscFunctionBegin;
  if (rescue.HasStalled()) {
    PetscCall(rescue.Escalate("stalled", SNES_DIVERGED_LINE_SEARCH));
  } else if (rescue.IsActive()) {
    requested_ = nullptr;
    PetscCall(rescue.TryStep());
    rule.NoteAssembly();
    stepper.Restart();
  } else if (const char *cause = RefreshCause()) {
    bool assembled = false;
    askedAt_ = it.Snes()->iter;
    PetscCall(jacobian.Assemble(cause, &assembled, 0, std::exchange(requested_, nullptr) != nullptr));
    if (assembled) rule.NoteAssembly();
    if (assembled) stepper.Restart();
    if (!jacobian.Exists())
      PetscCall(it.Snes()->iter == 0 ? it.GiveUp(SNES_DIVERGED_JACOBIAN_DOMAIN)
                                     : rescue.Escalate("no Jacobian here", SNES_DIVERGED_JACOBIAN_DOMAIN));
  } else {
    PetscCall(stepper.TryStep());
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Engine::Accept(const Iteration::Norms &norms, const StepNotes &notes)
{
  PetscFunctionBegin;
  if (!std::exchange(stepped_, true)) firstRate_ = norms.f / it.FNorm();
  if (plan_.usesJacobian) {
    rule.NoteStep(norms.f);
    if (IsAdaptive()) PetscCall(rule.Judge(notes.linearGain));
    rescue.NoteStep(norms.f, notes.lowersEnergy, notes.length);
    jacobian.NoteStep();
  }
  PetscCall(it.Accept(norms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Engine::View(PetscViewer viewer, const Plan &plan, PetscReal tolerance) const
{
  PetscFunctionBegin;
  if (plan.predicts) PetscCall(PetscViewerASCIIPrintf(viewer, "  memory: %" PetscInt_FMT " solves\n", settings.memory));
  if (!plan.usesJacobian) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(jacobian.ksp.View(plan.solver, tolerance, viewer));
  const PetscReal given = settings.assemblyCost;
  if (plan.adaptive)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  assembly cost: %.3g steps, %s\n",
                                     static_cast<double>(given >= 0 ? given : rule.Cost()),
                                     given >= 0              ? "given"
                                     : given == PETSC_DECIDE ? "from counts"
                                                             : "timed"));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  rescue: %s; confirmation: %s\n",
                                   plan.rescues && settings.rescue ? "on" : "off", settings.confirm ? "on" : "off"));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  Jacobians assembled in the last solve: %" PetscInt_FMT "\n",
                                   jacobian.Assemblies()));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
