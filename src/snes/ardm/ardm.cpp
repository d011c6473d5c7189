// SNESARDM as PETSc sees it: options, view and the public functions.
#include "snes/ardm/classic.hpp"
#include "snes/ardm/safeguarded.hpp"
#include "snes/driver/snes_plumbing.hpp"
#include "snes/register.hpp"

namespace momentum::ardm
{
namespace
{

constexpr EnumOption<SNESARDMExtrapolationType, 2> extrapolationOption{"-snes_ardm_extrapolation",
                                                                       "How earlier steps enter the next",
                                                                       "SNESARDMSetExtrapolation",
                                                                       {"classic", "subspace"}};
constexpr EnumOption<SNESARDMMomentumType, 2> momentumOption{
    "-snes_ardm_momentum", "Rule for beta in classic extrapolation", "SNESARDMSetMomentum", {"residual", "schedule"}};
constexpr PetscInt largestDepth = 200;

struct Solver {
  static constexpr const char *typeName = SNESARDM;
  static constexpr Limits limits = AcceleratedMethod::limits;

  explicit Solver(SNES snes) : method(snes) {}

  Driver &GetDriver() { return method.driver; }
  PetscErrorCode SetUp() { return method.SetUp(); }
  PetscErrorCode Reset()
  {
    work = SubspaceWork();
    return method.Reset();
  }

  bool IsClassic() const { return parameters.Extrapolation() == SNES_ARDM_EXTRAPOLATION_CLASSIC; }

  Plan MakePlan() const
  {
    Plan plan = method.PublishedPlan();
    if (IsClassic()) return plan;
    plan.restartSteps = constants.windowRestart;
    plan.predicts = true;
    plan.keepsJacobian = plan.adaptive;
    plan.isRescued = plan.adaptive && parameters.restart && method.alpha.IsAutomatic();
    return plan;
  }

  PetscErrorCode CheckParametersAgree() const
  {
    MPI_Comm comm = CommOf(method.it.Snes());

    PetscFunctionBegin;
    PetscCheck(IsClassic() || !(parameters.momentum || parameters.gamma), comm, PETSC_ERR_ARG_INCOMP,
               "SNES type ardm chooses its own momentum under subspace extrapolation; leave out -snes_ardm_momentum "
               "and -snes_ardm_gamma, or use -snes_ardm_extrapolation classic");
    PetscCheck(!IsClassic() || !parameters.depth, comm, PETSC_ERR_ARG_INCOMP,
               "SNES type ardm keeps no history under classic extrapolation; leave out -snes_ardm_depth, or use "
               "-snes_ardm_extrapolation subspace");
    PetscCheck(!IsClassic() || !parameters.sweeps, comm, PETSC_ERR_ARG_INCOMP,
               "SNES type ardm applies the preconditioner once under classic extrapolation; leave out "
               "-snes_ardm_sweeps, or use -snes_ardm_extrapolation subspace");
    PetscCheck(!parameters.gamma || parameters.Momentum() == SNES_ARDM_MOMENTUM_SCHEDULE, comm, PETSC_ERR_ARG_INCOMP,
               "SNES type ardm uses gamma only in the schedule; leave out -snes_ardm_gamma, or use "
               "-snes_ardm_momentum schedule");
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  PetscErrorCode Solve()
  {
    PetscFunctionBegin;
    PetscCall(CheckParametersAgree());
    PetscCall(method.Prepare());
    Plan plan = MakePlan();
    const bool isBacked = plan.isRescued && !method.work.jacobian.UserSetsLag();
    Fallbacks fallbacks(method.work);
    Classic classic(method, parameters);
    Safeguarded subspace(method, parameters, work, isBacked);
    if (IsClassic()) plan.strategies = {&classic};
    else if (isBacked) plan.strategies = {&subspace, &fallbacks.damped};
    else plan.strategies = {&subspace, &subspace.flow};
    fallbacks.AddTo(plan);
    PetscCall(method.driver.Solve(plan));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  PetscErrorCode SetExtrapolation(SNESARDMExtrapolationType type)
  {
    PetscFunctionBegin;
    PetscCall(extrapolationOption.Check(method.Object(), type));
    parameters.extrapolation = type;
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  PetscErrorCode SetMomentum(SNESARDMMomentumType type)
  {
    PetscFunctionBegin;
    PetscCall(momentumOption.Check(method.Object(), type));
    parameters.momentum = type;
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  PetscErrorCode SetGamma(PetscReal gamma)
  {
    PetscFunctionBegin;
    PetscCall(method.CheckGamma(gamma));
    parameters.gamma = gamma;
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  PetscErrorCode SetDepth(PetscInt depth)
  {
    PetscFunctionBegin;
    PetscCheck(depth >= 1 && depth <= largestDepth, CommOf(method.it.Snes()), PETSC_ERR_ARG_OUTOFRANGE,
               "SNES type ardm needs a depth from 1 to %" PetscInt_FMT ", not %" PetscInt_FMT
               "; leave -snes_ardm_depth out for the default",
               largestDepth, depth);
    parameters.depth = depth;
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  PetscErrorCode SetSweeps(PetscInt sweeps)
  {
    PetscFunctionBegin;
    PetscCheck(sweeps >= 1 && sweeps <= Sweeps::most, CommOf(method.it.Snes()), PETSC_ERR_ARG_OUTOFRANGE,
               "SNES type ardm needs 1 to %d sweeps, not %" PetscInt_FMT
               "; leave -snes_ardm_sweeps out for the default",
               Sweeps::most, sweeps);
    parameters.sweeps = sweeps;
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  PetscErrorCode SetRestart(PetscBool restart)
  {
    parameters.restart = restart;
    return PETSC_SUCCESS;
  }

  PetscErrorCode SetFromOptions(compat::OptionItems PetscOptionsObject)
  {
    auto extrapolation = parameters.Extrapolation();
    auto momentum = parameters.Momentum();
    PetscReal gamma = parameters.Gamma();
    PetscInt depth = parameters.Depth(), sweeps = parameters.SweepCount();
    PetscBool restart = parameters.restart ? PETSC_TRUE : PETSC_FALSE, given;

    PetscFunctionBegin;
    PetscOptionsHeadBegin(PetscOptionsObject, "SNES accelerated residual descent options");
    PetscCall(extrapolationOption.Read(PetscOptionsObject, &extrapolation, &given));
    if (given) PetscCall(SetExtrapolation(extrapolation));
    PetscCall(momentumOption.Read(PetscOptionsObject, &momentum, &given));
    if (given) PetscCall(SetMomentum(momentum));
    PetscCall(PetscOptionsReal("-snes_ardm_gamma", "Damping in the schedule beta = 1 - gamma/(k+3)", "SNESARDMSetGamma",
                               gamma, &gamma, &given));
    if (given) PetscCall(SetGamma(gamma));
    PetscCall(PetscOptionsInt("-snes_ardm_depth", "Steps kept by subspace extrapolation", "SNESARDMSetDepth", depth,
                              &depth, &given));
    if (given) PetscCall(SetDepth(depth));
    PetscCall(PetscOptionsInt("-snes_ardm_sweeps", "Applications of a weak preconditioner in a step of a slow solve",
                              "SNESARDMSetSweeps", sweeps, &sweeps, &given));
    if (given) PetscCall(SetSweeps(sweeps));
    PetscCall(PetscOptionsBool("-snes_ardm_restart", "Take back a step that raises the residual", "SNESARDMSetRestart",
                               restart, &restart, &given));
    if (given) PetscCall(SetRestart(restart));
    PetscCall(
        method.SetFromOptions(PetscOptionsObject, {"-snes_ardm_alpha", "SNESARDMSetAlpha", "-snes_ardm_refresh",
                                                   "SNESARDMSetRefresh", "-snes_ardm_monitor", "SNESARDMSetMonitor"}));
    PetscOptionsHeadEnd();
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  PetscErrorCode View(PetscViewer viewer) const
  {
    PetscFunctionBegin;
    PetscCall(
        PetscViewerASCIIPrintf(viewer, "  extrapolation: %s\n", extrapolationOption.Name(parameters.Extrapolation())));
    if (!IsClassic()) {
      PetscCall(PetscViewerASCIIPrintf(viewer, "  depth: %" PetscInt_FMT "\n", parameters.Depth()));
      PetscCall(PetscViewerASCIIPrintf(viewer, "  sweeps: %" PetscInt_FMT " where they pay, %d in the last step\n",
                                       parameters.SweepCount(), work.sweeps.Count()));
    } else {
      PetscCall(PetscViewerASCIIPrintf(viewer, "  momentum: %s\n", momentumOption.Name(parameters.Momentum())));
      if (parameters.Momentum() == SNES_ARDM_MOMENTUM_SCHEDULE)
        PetscCall(PetscViewerASCIIPrintf(viewer, "  gamma: %g\n", static_cast<double>(parameters.Gamma())));
    }
    PetscCall(PetscViewerASCIIPrintf(viewer, "  restart: %s\n", parameters.restart ? "true" : "false"));
    PetscCall(method.View(viewer, MakePlan()));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  AcceleratedMethod method;
  Parameters parameters;
  SubspaceWork work;
};

using Plumbing = SNESPlumbing<Solver>;

} // namespace
} // namespace momentum::ardm

using momentum::ardm::Plumbing;
using momentum::ardm::Solver;

PetscErrorCode momentum::RegisterARDM()
{
  return SNESRegister(SNESARDM, Plumbing::Create);
}

PetscErrorCode SNESARDMSetExtrapolation(SNES snes, SNESARDMExtrapolationType type)
{
  return Plumbing::Set(snes, [=](Solver &solver) { return solver.SetExtrapolation(type); });
}

PetscErrorCode SNESARDMGetExtrapolation(SNES snes, SNESARDMExtrapolationType *type)
{
  return Plumbing::Get(snes, type, [](const Solver &solver) { return solver.parameters.Extrapolation(); });
}

PetscErrorCode SNESARDMSetMomentum(SNES snes, SNESARDMMomentumType type)
{
  return Plumbing::Set(snes, [=](Solver &solver) { return solver.SetMomentum(type); });
}

PetscErrorCode SNESARDMGetMomentum(SNES snes, SNESARDMMomentumType *type)
{
  return Plumbing::Get(snes, type, [](const Solver &solver) { return solver.parameters.Momentum(); });
}

PetscErrorCode SNESARDMSetGamma(SNES snes, PetscReal gamma)
{
  return Plumbing::Set(snes, [=](Solver &solver) { return solver.SetGamma(gamma); });
}

PetscErrorCode SNESARDMGetGamma(SNES snes, PetscReal *gamma)
{
  return Plumbing::Get(snes, gamma, [](const Solver &solver) { return solver.parameters.Gamma(); });
}

PetscErrorCode SNESARDMSetRestart(SNES snes, PetscBool restart)
{
  return Plumbing::Set(snes, [=](Solver &solver) { return solver.SetRestart(restart); });
}

PetscErrorCode SNESARDMGetRestart(SNES snes, PetscBool *restart)
{
  return Plumbing::Get(snes, restart,
                       [](const Solver &solver) { return solver.parameters.restart ? PETSC_TRUE : PETSC_FALSE; });
}

PetscErrorCode SNESARDMSetDepth(SNES snes, PetscInt depth)
{
  return Plumbing::Set(snes, [=](Solver &solver) { return solver.SetDepth(depth); });
}

PetscErrorCode SNESARDMGetDepth(SNES snes, PetscInt *depth)
{
  return Plumbing::Get(snes, depth, [](const Solver &solver) { return solver.parameters.Depth(); });
}

PetscErrorCode SNESARDMSetSweeps(SNES snes, PetscInt sweeps)
{
  return Plumbing::Set(snes, [=](Solver &solver) { return solver.SetSweeps(sweeps); });
}

PetscErrorCode SNESARDMGetSweeps(SNES snes, PetscInt *sweeps)
{
  return Plumbing::Get(snes, sweeps, [](const Solver &solver) { return solver.parameters.SweepCount(); });
}

PetscErrorCode SNESARDMSetAlpha(SNES snes, PetscReal alpha)
{
  return Plumbing::Set(snes, [=](Solver &solver) { return solver.method.SetAlpha(alpha); });
}

PetscErrorCode SNESARDMGetAlpha(SNES snes, PetscReal *alpha)
{
  return Plumbing::Get(snes, alpha, [](const Solver &solver) { return solver.method.alpha.given; });
}

PetscErrorCode SNESARDMSetRefresh(SNES snes, SNESMomentumRefreshType policy)
{
  return Plumbing::Set(snes, [=](Solver &solver) { return solver.method.SetRefresh(policy); });
}

PetscErrorCode SNESARDMGetRefresh(SNES snes, SNESMomentumRefreshType *policy)
{
  return Plumbing::Get(snes, policy, [](const Solver &solver) { return solver.method.refresh; });
}

PetscErrorCode SNESARDMSetMonitor(SNES snes, PetscViewer viewer)
{
  return Plumbing::Set(snes, [=](Solver &solver) { return solver.method.work.events.monitor.SetViewer(viewer); });
}

PetscErrorCode SNESARDMGetMonitor(SNES snes, PetscViewer *viewer)
{
  return Plumbing::Get(snes, viewer, [](const Solver &solver) { return solver.method.work.events.monitor.Viewer(); });
}
