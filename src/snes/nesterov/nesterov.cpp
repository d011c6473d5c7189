// SNESNESTEROV as PETSc sees it: options, view and the public functions.
#include "snes/driver/snes_plumbing.hpp"
#include "snes/nesterov/algorithm.hpp"
#include "snes/register.hpp"

namespace momentum::nesterov
{
namespace
{

constexpr EnumOption<SNESNesterovRestartType, 4> restartOption{"-snes_nesterov_restart",
                                                               "When to drop the momentum",
                                                               "SNESNesterovSetRestart",
                                                               {"none", "gradient", "speed", "function"}};

struct Solver {
  static constexpr const char *typeName = SNESNESTEROV;
  static constexpr Limits limits = AcceleratedMethod::limits;

  explicit Solver(SNES snes) : method(snes) {}

  Driver &GetDriver() { return method.driver; }
  PetscErrorCode SetUp() { return method.SetUp(); }
  PetscErrorCode Reset()
  {
    w = OwnedVec();
    return method.Reset();
  }

  PetscErrorCode Solve()
  {
    SNES snes = method.it.Snes();
    PetscErrorCode (*objective)(SNES, Vec, PetscReal *, void *);

    PetscFunctionBegin;
    PetscCall(SNESGetObjective(snes, &objective, nullptr));
    PetscCheck(objective || parameters.restart != SNES_NESTEROV_RESTART_FUNCTION, CommOf(snes),
               PETSC_ERR_ARG_WRONGSTATE,
               "SNES type nesterov needs an objective for its function restart; call SNESSetObjective(), or use "
               "-snes_nesterov_restart gradient");
    PetscCall(method.Prepare());
    Algorithm algorithm(method, parameters, w);
    Refinement refinement(method.work);
    Plan plan = method.PublishedPlan();
    plan.strategies = {&algorithm};
    plan.refinement = &refinement;
    PetscCall(method.driver.Solve(plan));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  PetscErrorCode SetGamma(PetscReal gamma)
  {
    PetscFunctionBegin;
    PetscCall(method.CheckGamma(gamma));
    parameters.gamma = gamma;
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  PetscErrorCode SetRestart(SNESNesterovRestartType type)
  {
    PetscFunctionBegin;
    PetscCall(restartOption.Check(method.Object(), type));
    parameters.restart = type;
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  PetscErrorCode SetFromOptions(compat::OptionItems PetscOptionsObject)
  {
    PetscReal gamma = parameters.gamma;
    PetscBool given;

    PetscFunctionBegin;
    PetscOptionsHeadBegin(PetscOptionsObject, "SNES Nesterov options");
    PetscCall(restartOption.Read(PetscOptionsObject, &parameters.restart, &given));
    PetscCall(PetscOptionsReal("-snes_nesterov_gamma", "Damping in beta = 1 - gamma/(k+3)", "SNESNesterovSetGamma",
                               gamma, &gamma, &given));
    if (given) PetscCall(SetGamma(gamma));
    PetscCall(method.SetFromOptions(PetscOptionsObject,
                                    {"-snes_nesterov_alpha", "SNESNesterovSetAlpha", "-snes_nesterov_refresh",
                                     "SNESNesterovSetRefresh", "-snes_nesterov_monitor", "SNESNesterovSetMonitor"}));
    PetscOptionsHeadEnd();
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  PetscErrorCode View(PetscViewer viewer) const
  {
    PetscFunctionBegin;
    PetscCall(PetscViewerASCIIPrintf(viewer, "  restart: %s\n", restartOption.Name(parameters.restart)));
    PetscCall(PetscViewerASCIIPrintf(viewer, "  gamma: %g\n", static_cast<double>(parameters.gamma)));
    PetscCall(method.View(viewer, method.PublishedPlan()));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  AcceleratedMethod method;
  Parameters parameters;
  OwnedVec w;
};

using Plumbing = SNESPlumbing<Solver>;

} // namespace
} // namespace momentum::nesterov

using momentum::nesterov::Plumbing;
using momentum::nesterov::Solver;

PetscErrorCode momentum::RegisterNesterov()
{
  return SNESRegister(SNESNESTEROV, Plumbing::Create);
}

PetscErrorCode SNESNesterovSetGamma(SNES snes, PetscReal gamma)
{
  return Plumbing::Set(snes, [=](Solver &solver) { return solver.SetGamma(gamma); });
}

PetscErrorCode SNESNesterovGetGamma(SNES snes, PetscReal *gamma)
{
  return Plumbing::Get(snes, gamma, [](const Solver &solver) { return solver.parameters.gamma; });
}

PetscErrorCode SNESNesterovSetRestart(SNES snes, SNESNesterovRestartType type)
{
  return Plumbing::Set(snes, [=](Solver &solver) { return solver.SetRestart(type); });
}

PetscErrorCode SNESNesterovGetRestart(SNES snes, SNESNesterovRestartType *type)
{
  return Plumbing::Get(snes, type, [](const Solver &solver) { return solver.parameters.restart; });
}

PetscErrorCode SNESNesterovSetAlpha(SNES snes, PetscReal alpha)
{
  return Plumbing::Set(snes, [=](Solver &solver) { return solver.method.SetAlpha(alpha); });
}

PetscErrorCode SNESNesterovGetAlpha(SNES snes, PetscReal *alpha)
{
  return Plumbing::Get(snes, alpha, [](const Solver &solver) { return solver.method.alpha.given; });
}

PetscErrorCode SNESNesterovSetRefresh(SNES snes, SNESMomentumRefreshType policy)
{
  return Plumbing::Set(snes, [=](Solver &solver) { return solver.method.SetRefresh(policy); });
}

PetscErrorCode SNESNesterovGetRefresh(SNES snes, SNESMomentumRefreshType *policy)
{
  return Plumbing::Get(snes, policy, [](const Solver &solver) { return solver.method.refresh; });
}

PetscErrorCode SNESNesterovSetMonitor(SNES snes, PetscViewer viewer)
{
  return Plumbing::Set(snes, [=](Solver &solver) { return solver.method.work.events.monitor.SetViewer(viewer); });
}

PetscErrorCode SNESNesterovGetMonitor(SNES snes, PetscViewer *viewer)
{
  return Plumbing::Get(snes, viewer, [](const Solver &solver) { return solver.method.work.events.monitor.Viewer(); });
}
