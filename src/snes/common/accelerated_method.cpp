#include "snes/common/accelerated_method.hpp"

namespace momentum
{
namespace
{

constexpr PetscInt patience = 1000;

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
  it.Reset();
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
  PetscCall(RefreshOption(names.refresh, names.setRefresh).Read(PetscOptionsObject, &M.policy, &given));
  PetscCall(monitor.SetFromOptions(Object(), PetscOptionsObject, names.monitor, names.setMonitor));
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
  M.policy = policy;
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

PetscErrorCode AcceleratedMethod::View(PetscViewer viewer) const
{
  PetscFunctionBegin;
  if (alpha.IsAutomatic()) PetscCall(PetscViewerASCIIPrintf(viewer, "  alpha: automatic\n"));
  else PetscCall(PetscViewerASCIIPrintf(viewer, "  alpha: %g\n", static_cast<double>(alpha.given)));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  refresh: %s\n", RefreshOption("", "").Name(M.policy)));
  if (it.Snes()->setupcalled) {
    const char *const kinds[] = {"none (Jacobian-free)", "the KSP, on a lagged Jacobian", "the nonlinear one"};
    PetscCall(PetscViewerASCIIPrintf(viewer, "  preconditioner: %s\n", kinds[static_cast<int>(M.GetKind())]));
  }
  if (lastAlpha != 0)
    PetscCall(PetscViewerASCIIPrintf(
        viewer, "  last solve: alpha %g, %" PetscInt_FMT " restarts, %" PetscInt_FMT " Jacobians\n",
        static_cast<double>(lastAlpha), restarts, M.Assemblies()));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AcceleratedMethod::BeginStep(bool *changed)
{
  bool refreshed = false;

  PetscFunctionBegin;
  PetscCall(it.BeginStep(changed));
  if (it.Running()) PetscCall(M.FollowUserLag(&refreshed));
  if (it.Running()) PetscCall(M.RefreshIfSlow(&refreshed));
  if (refreshed) alpha.Invalidate();
  *changed |= refreshed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AcceleratedMethod::Accept(const Iteration::Norms &norms, PetscReal stepAlpha, PetscReal stepBeta)
{
  PetscFunctionBegin;
  PetscCall(monitor.Print(Object(), "step with alpha %g, beta %g", static_cast<double>(stepAlpha),
                          static_cast<double>(stepBeta)));
  lastAlpha = stepAlpha;
  M.NoteStep(norms.y);
  alpha.NoteStep(norms.y);
  PetscCall(it.Accept(norms));
  stagnation.Note(it.BestNorm());
  // A given alpha may be slow on purpose.
  if (it.Running() && alpha.IsAutomatic() && stagnation.HasStalled(patience))
    PetscCall(it.GiveUp(SNES_DIVERGED_LOCAL_MIN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AcceleratedMethod::RecoverFromFailedPreconditioner()
{
  bool refreshed = false;

  PetscFunctionBegin;
  PetscCall(it.Restore());
  PetscCall(M.Refresh("the preconditioner failed", &refreshed));
  if (refreshed) alpha.Invalidate();
  if (refreshed || !it.Running()) PetscFunctionReturn(PETSC_SUCCESS);
  const bool linear = M.GetKind() == Preconditioner::Kind::Linear;
  if (linear) ++it.Snes()->numLinearSolveFailures;
  PetscCall(it.GiveUp(linear ? SNES_DIVERGED_LINEAR_SOLVE : SNES_DIVERGED_INNER));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
