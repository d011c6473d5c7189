// SNESLAGQN as PETSc sees it: its plan, options, view and public functions.
#include "petsc/citations.hpp"
#include "petsc/enum_option.hpp"
#include "snes/driver/snes_plumbing.hpp"
#include "snes/lagqn/secant_steps.hpp"
#include "snes/register.hpp"
#include "snes/steps/fallbacks.hpp"

namespace momentum::lagqn
{
namespace
{

PetscLogEvent refreshEvent;

struct Parameters {
  SNESLagQNUpdateType update = SNES_LAGQN_UPDATE_MULTISECANT;
  SNESLagQNRefreshType refresh = SNES_LAGQN_REFRESH_ADAPTIVE;
  PetscInt lag = PETSC_DECIDE;
  PetscInt depth = 10;
  PetscBool persist = PETSC_TRUE;

  bool Periodic() const { return refresh == SNES_LAGQN_REFRESH_PERIODIC; }
  // How many steps may reuse a Jacobian.
  PetscInt LongestLag() const { return lag >= 0 ? lag : Periodic() ? 3 : PETSC_MAX_INT; }
};

class LagQN
{
public:
  static constexpr const char *typeName = SNESLAGQN;
  static constexpr Limits limits{500, 10000};

  explicit LagQN(SNES snes) : driver(snes), snes_(snes), steps_(driver.work) {}

  Driver &GetDriver() { return driver; }
  PetscErrorCode SetUp();
  PetscErrorCode Solve();
  PetscErrorCode Reset()
  {
    steps_.Reset();
    return driver.Reset();
  }
  PetscErrorCode SetFromOptions(compat::OptionItems PetscOptionsObject);
  PetscErrorCode View(PetscViewer viewer) const;

  Parameters parameters;
  Driver driver;

private:
  // Such a search may change the equations at each step, as an interior point method does, and counts on Newton's.
  bool FollowsShellSearch() const
  {
    return !parameters.Periodic() && snes_->linesearch && HasType(snes_->linesearch, SNESLINESEARCHSHELL);
  }
  Plan MakePlan() const;

  SNES snes_;
  SecantSteps steps_;
};

using Plumbing = SNESPlumbing<LagQN>;

constexpr EnumOption<SNESLagQNUpdateType, 4> updateOption{"-snes_lagqn_update",
                                                          "Low-rank update of the lagged Jacobian",
                                                          "SNESLagQNSetUpdateType",
                                                          {"multisecant", "lbfgs", "broyden", "none"}};
constexpr EnumOption<SNESLagQNRefreshType, 2> refreshOption{
    "-snes_lagqn_refresh", "When the Jacobian is assembled", "SNESLagQNSetRefreshType", {"adaptive", "periodic"}};

PetscErrorCode Create(SNES snes)
{
  SNESLineSearch search;

  PetscFunctionBegin;
  PetscCall(Plumbing::Create(snes));
  PetscCall(SNESGetLineSearch(snes, &search));
  if (!*TypeName(search)) PetscCall(SNESLineSearchSetType(search, SNESLINESEARCHSAFECP));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Does nothing on a SNES of another type.
template <class Value>
PetscErrorCode SetParameter(SNES snes, Value Parameters::*member, Value value)
{
  return Plumbing::Set(snes, [=](LagQN &solver) -> PetscErrorCode {
    solver.parameters.*member = value;
    return PETSC_SUCCESS;
  });
}

template <class Value>
PetscErrorCode GetParameter(SNES snes, Value Parameters::*member, Value *value)
{
  return Plumbing::Get(snes, value, [=](const LagQN &solver) { return solver.parameters.*member; });
}

PetscErrorCode LagQN::SetUp()
{
  PetscFunctionBegin;
  PetscCheck(!snes_->npc || snes_->npcside != PC_LEFT, CommOf(snes_), PETSC_ERR_SUP,
             "SNES type lagqn does not support left nonlinear preconditioning, which leaves no assembled Jacobian to "
             "lag; use -snes_npc_side right");
  driver.work.jacobian.event = refreshEvent;
  PetscCall(SNESSetUpMatrices(snes_));
  PetscFunctionReturn(PETSC_SUCCESS);
}

Plan LagQN::MakePlan() const
{
  Plan plan;
  plan.adaptive = plan.isRescued = !parameters.Periodic() && !FollowsShellSearch();
  plan.solver = plan.adaptive ? SolveMethod::Flexible : SolveMethod::Stock;
  plan.longestLag = FollowsShellSearch() ? 0 : parameters.LongestLag();
  plan.restartSteps = constants.secantRestart;
  plan.keepsJacobian = parameters.persist;
  plan.predicts = plan.adaptive && parameters.persist;
  return plan;
}

PetscErrorCode LagQN::Solve()
{
  Plan plan = MakePlan();
  Fallbacks fallbacks(driver.work);

  PetscFunctionBegin;
  PetscCall(Cite(Paper::LaggedQuasiNewton));
  steps_.BeginSolve(plan, parameters.update, parameters.depth);
  plan.strategies = {&steps_};
  fallbacks.AddTo(plan);
  PetscCall(driver.Solve(plan));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LagQN::SetFromOptions(compat::OptionItems PetscOptionsObject)
{
  Parameters read = parameters;
  PetscBool given;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "SNES lagqn options");
  PetscCall(updateOption.Read(PetscOptionsObject, &read.update, &given));
  PetscCall(refreshOption.Read(PetscOptionsObject, &read.refresh, &given));
  PetscCall(PetscOptionsInt("-snes_lagqn_lag",
                            "Steps that reuse a Jacobian: exactly if periodic, at most if adaptive (-1: 3, no limit)",
                            "SNESLagQNSetLag", read.lag, &read.lag, nullptr));
  PetscCall(PetscOptionsInt("-snes_lagqn_depth", "Largest number of secant pairs", "SNESLagQNSetDepth", read.depth,
                            &read.depth, nullptr));
  PetscCall(PetscOptionsBool("-snes_lagqn_persist", "Start from the Jacobian of the previous solve",
                             "SNESLagQNSetPersist", read.persist, &read.persist, nullptr));
  PetscCall(driver.work.events.monitor.SetFromOptions(AsObject(snes_), PetscOptionsObject, "-snes_lagqn_monitor",
                                                      "SNESLagQNSetMonitor"));
  PetscOptionsHeadEnd();
  PetscCall(SNESLagQNSetLag(snes_, read.lag));
  PetscCall(SNESLagQNSetDepth(snes_, read.depth));
  parameters = read;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LagQN::View(PetscViewer viewer) const
{
  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(
      viewer, "  update: %s, depth %" PetscInt_FMT "%s\n", updateOption.Name(parameters.update), parameters.depth,
      driver.work.jacobian.IsDifferenced() ? " (not used with a differenced operator)" : ""));
  if (FollowsShellSearch())
    PetscCall(PetscViewerASCIIPrintf(viewer, "  refresh: at every step, for the shell line search\n"));
  else if (driver.work.jacobian.UserSetsLag())
    PetscCall(PetscViewerASCIIPrintf(viewer, "  refresh: set by -snes_lag_jacobian\n"));
  else if (parameters.LongestLag() == PETSC_MAX_INT)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  refresh: %s, lag unlimited\n", refreshOption.Name(parameters.refresh)));
  else
    PetscCall(PetscViewerASCIIPrintf(viewer, "  refresh: %s, lag %" PetscInt_FMT "\n",
                                     refreshOption.Name(parameters.refresh), parameters.LongestLag()));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  the Jacobian %s between solves\n",
                                   parameters.persist ? "persists" : "does not persist"));
  PetscCall(driver.View(viewer, MakePlan(), InexactSolver::UsualTolerance(MakePlan())));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace
} // namespace momentum::lagqn

using namespace momentum;
using namespace momentum::lagqn;

PetscErrorCode momentum::RegisterLagQN()
{
  PetscFunctionBegin;
  PetscCall(SNESRegister(SNESLAGQN, Create));
  PetscCall(PetscLogEventRegister("SNESLagQNSecant", SNES_CLASSID, &secantEvent));
  PetscCall(PetscLogEventRegister("SNESLagQNRefresh", SNES_CLASSID, &refreshEvent));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESLagQNSetUpdateType(SNES snes, SNESLagQNUpdateType type)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(snes, SNES_CLASSID, 1);
  PetscValidLogicalCollectiveEnum(snes, type, 2);
  PetscCall(updateOption.Check(AsObject(snes), type));
  PetscCall(SetParameter(snes, &Parameters::update, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESLagQNGetUpdateType(SNES snes, SNESLagQNUpdateType *type)
{
  return GetParameter(snes, &Parameters::update, type);
}

PetscErrorCode SNESLagQNSetRefreshType(SNES snes, SNESLagQNRefreshType type)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(snes, SNES_CLASSID, 1);
  PetscValidLogicalCollectiveEnum(snes, type, 2);
  PetscCall(refreshOption.Check(AsObject(snes), type));
  PetscCall(SetParameter(snes, &Parameters::refresh, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESLagQNGetRefreshType(SNES snes, SNESLagQNRefreshType *type)
{
  return GetParameter(snes, &Parameters::refresh, type);
}

PetscErrorCode SNESLagQNSetLag(SNES snes, PetscInt lag)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(snes, SNES_CLASSID, 1);
  PetscValidLogicalCollectiveInt(snes, lag, 2);
  PetscCheck(lag >= 0 || lag == PETSC_DECIDE, CommOf(snes), PETSC_ERR_ARG_OUTOFRANGE,
             "SNES type lagqn cannot have lag %" PetscInt_FMT "; give -snes_lagqn_lag 0 or more, or -1 for the default",
             lag);
  PetscCall(SetParameter(snes, &Parameters::lag, lag));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESLagQNGetLag(SNES snes, PetscInt *lag)
{
  return GetParameter(snes, &Parameters::lag, lag);
}

PetscErrorCode SNESLagQNSetDepth(SNES snes, PetscInt depth)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(snes, SNES_CLASSID, 1);
  PetscValidLogicalCollectiveInt(snes, depth, 2);
  PetscCheck(depth >= 1, CommOf(snes), PETSC_ERR_ARG_OUTOFRANGE,
             "SNES type lagqn cannot have depth %" PetscInt_FMT
             "; give -snes_lagqn_depth 1 or more, or -snes_lagqn_update none for no secant pairs",
             depth);
  PetscCall(SetParameter(snes, &Parameters::depth, depth));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESLagQNGetDepth(SNES snes, PetscInt *depth)
{
  return GetParameter(snes, &Parameters::depth, depth);
}

PetscErrorCode SNESLagQNSetPersist(SNES snes, PetscBool persist)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(snes, SNES_CLASSID, 1);
  PetscValidLogicalCollectiveBool(snes, persist, 2);
  PetscCall(SetParameter(snes, &Parameters::persist, persist));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESLagQNGetPersist(SNES snes, PetscBool *persist)
{
  return GetParameter(snes, &Parameters::persist, persist);
}

PetscErrorCode SNESLagQNSetMonitor(SNES snes, PetscViewer viewer)
{
  return Plumbing::Set(snes, [=](LagQN &solver) { return solver.driver.work.events.monitor.SetViewer(viewer); });
}

PetscErrorCode SNESLagQNGetMonitor(SNES snes, PetscViewer *viewer)
{
  return Plumbing::Get(snes, viewer, [](const LagQN &solver) { return solver.driver.work.events.monitor.Viewer(); });
}
