#include "snes/steps/accelerated_method.hpp"

#include "petsc/citations.hpp"

namespace momentum
{
namespace
{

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
  PetscCall(driver.Reset());
  PetscCall(M.Reset());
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
               TypeName(Object()), names.alpha);
  }
  if (given) PetscCall(SetAlpha(value));
  PetscCall(RefreshOption(names.refresh, names.setRefresh).Read(PetscOptionsObject, &refresh, &given));
  PetscCall(work.events.monitor.SetFromOptions(Object(), PetscOptionsObject, names.monitor, names.setMonitor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AcceleratedMethod::SetAlpha(PetscReal value)
{
  PetscFunctionBegin;
  PetscCheck(!PetscIsInfOrNanReal(value) && (value > 0 || value == PETSC_DECIDE), CommOf(it.Snes()),
             PETSC_ERR_ARG_OUTOFRANGE,
             "SNES type %s needs a positive step size alpha, not %g; leave -snes_%s_alpha out for an automatic one",
             TypeName(Object()), static_cast<double>(value), TypeName(Object()));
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
             TypeName(Object()), static_cast<double>(gamma), TypeName(Object()));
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
                                     static_cast<double>(lastAlpha), work.events.thisSolve.Of<event::Restart>()));
  PetscCall(driver.View(viewer, plan, stockTolerance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AcceleratedMethod::Prepare()
{
  const SNES snes = it.Snes();

  PetscFunctionBegin;
  PetscCheck(!snes->linesearch || !HasType(snes->linesearch, SNESLINESEARCHSHELL), CommOf(snes), PETSC_ERR_SUP,
             "SNES type %s has no line search, and would pass by the application's own (as in Tao's pdipm); use "
             "-snes_type lagqn or newtonls",
             TypeName(Object()));
  PetscCall(Cite(Paper::AcceleratedResidual));
  PetscCall(M.SetUp());
  lastAlpha = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

Plan AcceleratedMethod::PublishedPlan() const
{
  Plan plan;
  plan.usesJacobian = M.GetKind() == Preconditioner::Kind::Linear;
  plan.adaptive = plan.usesJacobian && refresh == SNES_MOMENTUM_REFRESH_ADAPTIVE;
  plan.restartSteps = constants.momentumRestart;
  return plan;
}

PetscErrorCode AcceleratedMethod::ProposeStep(const Norms &norms, PetscReal stepAlpha, PetscReal stepBeta,
                                              Proposal *proposal)
{
  *proposal = Proposal::Step(norms);
  lastAlpha = stepAlpha;
  alpha.NoteStep(norms.y);
  return work.events.Record(event::MomentumStep{stepAlpha, stepBeta});
}

PetscErrorCode AcceleratedMethod::NoteRestart(Cause cause, bool suspect, Proposal *proposal)
{
  const bool renewable = proposal->kind == Proposal::Kind::Step || work.jacobian.CanBeRenewed();
  if ((suspect || refresh == SNES_MOMENTUM_REFRESH_RESTART) && MayRefresh() && renewable) proposal->cause = cause;
  return work.events.Record(event::Restart{cause});
}

Proposal AcceleratedMethod::AfterFailedPreconditioner() const
{
  if (MayRefresh() && work.jacobian.CanBeRenewed()) return Proposal::NewJacobian(Cause::PreconditionerFailed);
  const bool linear = M.GetKind() == Preconditioner::Kind::Linear;
  return Proposal::Failure(Cause::PreconditionerFailed, linear ? SNES_DIVERGED_LINEAR_SOLVE : SNES_DIVERGED_INNER);
}

} // namespace momentum
