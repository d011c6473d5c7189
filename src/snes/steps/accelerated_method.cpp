#include "snes/steps/accelerated_method.hpp"

#include "petsc/citations.hpp"

namespace momentum
{
namespace
{

constexpr PetscInt patience = 1000;
constexpr PetscReal momentumRestart = 20; // steps: alpha is estimated anew, and the momentum suits the old M

EnumOption<SNESMomentumRefreshType, 3> RefreshOption(const char *option, const char *setter)
{
  return {
      option, "When to assemble the Jacobian for the preconditioner again", setter, {"never", "restart", "adaptive"}};
}

} // namespace

PetscErrorCode AcceleratedMethod::SetUp()
{
  PetscFunctionBegin;
  if (it.Snes()->linesearch)
    PetscCall(PetscInfo(it.Snes(), "This type has no line search: its options and checks are ignored\n"));
  PetscCall(M.SetUp());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AcceleratedMethod::Reset()
{
  PetscFunctionBegin;
  PetscCall(engine.Reset());
  PetscCall(M.Reset());
  PetscCall(work.Reset());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AcceleratedMethod::SetFromOptions(compat::OptionItems PetscOptionsObject, const Names &names)
{
  PetscReal value = alpha.given;
  PetscBool given;

  PetscFunctionBegin;
  PetscCall(PetscOptionsReal(names.alpha, "Step size; 'decide' (shown as -1) for an automatic one", names.setAlpha,
                             value, &value, &given));
  if (given && value == PETSC_DECIDE) {
    // Only the word asks for an automatic step: as a number, -1 is as wrong as any other negative one.
    char text[8];
    PetscCall(PetscOptionsGetString(Object()->options, Object()->prefix, names.alpha, text, sizeof text, nullptr));
    PetscCheck(text[0] != '-', CommOf(it.Snes()), PETSC_ERR_ARG_OUTOFRANGE,
               "SNES type %s needs a positive step size alpha, not -1; leave %s out for an automatic one",
               Object()->type_name, names.alpha);
  }
  if (given) PetscCall(SetAlpha(value));
  PetscCall(RefreshOption(names.refresh, names.setRefresh).Read(PetscOptionsObject, &refresh, &given));
  PetscCall(engine.monitor.SetFromOptions(Object(), PetscOptionsObject, names.monitor, names.setMonitor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AcceleratedMethod::SetAlpha(PetscReal value)
{
  PetscFunctionBegin;
  PetscCheck(!PetscIsInfOrNanReal(value) && (value > 0 || value == PETSC_DECIDE), CommOf(it.Snes()),
             PETSC_ERR_ARG_OUTOFRANGE,
             "SNES type %s needs a positive step size alpha, not %g; leave -snes_%s_alpha out for an automatic one",
             Object()->type_name, static_cast<double>(value), Object()->type_name);
  alpha.given = value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AcceleratedMethod::SetRefresh(SNESMomentumRefreshType policy)
{
  PetscFunctionBegin;
  PetscCall(RefreshOption("", "The refresh setter").Check(Object(), policy));
  refresh = policy;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AcceleratedMethod::CheckGamma(PetscReal gamma) const
{
  PetscFunctionBegin;
  PetscCheck(!PetscIsInfOrNanReal(gamma) && gamma >= 0, CommOf(it.Snes()), PETSC_ERR_ARG_OUTOFRANGE,
             "SNES type %s needs a gamma of at least 0, not %g; Nesterov's own choice is -snes_%s_gamma 3",
             Object()->type_name, static_cast<double>(gamma), Object()->type_name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AcceleratedMethod::View(PetscViewer viewer, const Plan &plan) const
{
  PetscFunctionBegin;
  if (alpha.IsAutomatic()) PetscCall(PetscViewerASCIIPrintf(viewer, "  alpha: automatic\n"));
  else PetscCall(PetscViewerASCIIPrintf(viewer, "  alpha: %g\n", static_cast<double>(alpha.given)));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  refresh: %s\n", RefreshOption("", "").Name(refresh)));
  if (it.Snes()->setupcalled) {
    const char *const kinds[] = {"none (Jacobian-free)", "the KSP, on a lagged Jacobian", "the nonlinear one"};
    PetscCall(PetscViewerASCIIPrintf(viewer, "  preconditioner: %s\n", kinds[static_cast<int>(M.GetKind())]));
  }
  if (lastAlpha != 0)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  last solve: alpha %g, %" PetscInt_FMT " restarts\n",
                                     static_cast<double>(lastAlpha), restarts));
  PetscCall(engine.View(viewer, plan, BorrowedKSP::stockTolerance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AcceleratedMethod::Prepare()
{
  const SNES snes = it.Snes();

  PetscFunctionBegin;
  PetscCheck(!snes->linesearch || !HasType(snes->linesearch, SNESLINESEARCHSHELL), CommOf(snes), PETSC_ERR_SUP,
             "SNES type %s has no line search, and would pass by the application's own (as in Tao's pdipm); use "
             "-snes_type lagqn or newtonls",
             Object()->type_name);
  PetscCall(Cite(Paper::AcceleratedResidual));
  PetscCall(M.SetUp());
  stagnation = Stagnation();
  restarts = 0;
  lastAlpha = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

Plan AcceleratedMethod::PublishedPlan() const
{
  Plan plan;
  plan.usesJacobian = M.GetKind() == Preconditioner::Kind::Linear;
  plan.adaptive = plan.usesJacobian && refresh == SNES_MOMENTUM_REFRESH_ADAPTIVE;
  plan.restartSteps = momentumRestart;
  return plan;
}

PetscErrorCode AcceleratedMethod::Accept(const Iteration::Norms &norms, PetscReal stepAlpha, PetscReal stepBeta)
{
  PetscFunctionBegin;
  PetscCall(engine.monitor.Print(Object(), "step with alpha %g, beta %g", static_cast<double>(stepAlpha),
                                 static_cast<double>(stepBeta)));
  lastAlpha = stepAlpha;
  alpha.NoteStep(norms.y);
  PetscCall(engine.Accept(norms));
  stagnation.Note(it.BestNorm());
  // A given alpha may be slow on purpose.
  if (it.Running() && alpha.IsAutomatic() && stagnation.HasStalled(patience))
    PetscCall(it.GiveUp(SNES_DIVERGED_LOCAL_MIN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool AcceleratedMethod::Refresh(const char *cause)
{
  return refresh != SNES_MOMENTUM_REFRESH_NEVER && !engine.jacobian.UserSetsLag() && engine.Refresh(cause);
}

PetscErrorCode AcceleratedMethod::NoteRestart(const char *why, bool suspect, bool *refreshes)
{
  ++restarts;
  *refreshes = (suspect || refresh == SNES_MOMENTUM_REFRESH_RESTART) && Refresh("restart");
  return engine.monitor.Print(Object(), "restart: %s", why);
}

PetscErrorCode AcceleratedMethod::RecoverFromFailedPreconditioner()
{
  const char *cause = "the preconditioner failed";
  const bool linear = M.GetKind() == Preconditioner::Kind::Linear;

  PetscFunctionBegin;
  PetscCall(it.Restore());
  if (!Refresh(cause))
    PetscCall(engine.rescue.Escalate(cause, linear ? SNES_DIVERGED_LINEAR_SOLVE : SNES_DIVERGED_INNER));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
