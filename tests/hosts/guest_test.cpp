// What the user put on the SNES and its KSP keeps working, and is never falsified.
#include "hosts/solvers.hpp"

#include <set>

namespace momentum::test
{
namespace
{

const TimeStep steady;
const Real heating = 40;

PetscErrorCode CountHook(KSP, Vec, Vec, void *calls)
{
  ++*static_cast<long *>(calls);
  return PETSC_SUCCESS;
}

TEST_P(AnyType, RunsTheHooksOfTheKspAtEachLinearSolve)
{
  for (const std::string ksp : {"", " -ksp_type gmres"}) {
    Host host(Conduction({8, 8}, steady, heating), Ours() + Ilu() + ksp);
    long before = 0, after = 0;
    OK(KSPSetPreSolve(host.Ksp(), CountHook, &before));
    OK(KSPSetPostSolve(host.Ksp(), CountHook, &after));
    const Outcome outcome = host.Solve();
    EXPECT_TRUE(Solved(host, outcome)) << ksp;
    EXPECT_GE(before, outcome.iterations) << ksp;
    EXPECT_EQ(after, before) << ksp;
  }
}

// lagqn iterates in its linear solves by default; the others only with a KSP type.
std::vector<std::string> IterativeChoices(const std::string &type)
{
  if (type == SNESLAGQN) return {"", " -ksp_type gmres", " -ksp_type bcgs"};
  return {" -ksp_type gmres", " -ksp_type bcgs"};
}

TEST_P(AnyType, ShowsEachLinearIterationToTheMonitorOfTheKsp)
{
  const auto monitor = [](KSP, PetscInt iteration, PetscReal, void *seen) {
    *static_cast<long *>(seen) += iteration > 0;
    return PETSC_SUCCESS;
  };
  for (const std::string &ksp : IterativeChoices(GetParam())) {
    Host host(Conduction({8, 8}, steady, heating), Ours() + Ilu() + ksp);
    long seen = 0;
    OK(KSPMonitorSet(host.Ksp(), monitor, &seen, nullptr));
    const Outcome outcome = host.Solve();
    EXPECT_TRUE(Solved(host, outcome)) << ksp;
    EXPECT_GT(seen, 0) << ksp;
    EXPECT_GE(seen, outcome.linearIterations - outcome.iterations) << ksp;
  }
}

TEST_P(AnyType, LetsTheConvergenceTestOfTheKspDecide)
{
  constexpr PetscInt wanted = 4;
  const auto test = [](KSP, PetscInt iteration, PetscReal, KSPConvergedReason *reason, void *longest) {
    *static_cast<PetscInt *>(longest) = PetscMax(*static_cast<PetscInt *>(longest), iteration);
    *reason = iteration >= wanted ? KSP_CONVERGED_ITS : KSP_CONVERGED_ITERATING;
    return PETSC_SUCCESS;
  };
  for (const std::string &ksp : IterativeChoices(GetParam())) {
    Host host(Conduction({8, 8}, steady, heating), Ours() + Ilu() + ksp);
    PetscInt longest = 0;
    OK(KSPSetConvergenceTest(host.Ksp(), test, &longest, nullptr));
    EXPECT_TRUE(Solved(host, host.Solve())) << ksp;
    EXPECT_EQ(longest, wanted) << ksp;
  }
}

TEST_P(AnyType, RestartsGmresAsTheUserAsked)
{
  const auto monitor = [](KSP ksp, PetscInt, PetscReal, void *restarts) {
    PetscInt restart;
    OK(KSPGMRESGetRestart(ksp, &restart));
    static_cast<std::set<PetscInt> *>(restarts)->insert(restart);
    return PETSC_SUCCESS;
  };
  for (const std::string &ksp : IterativeChoices(GetParam()))
    for (const bool inCode : {false, true}) {
      if (ksp == " -ksp_type bcgs") continue;
      Host host(Conduction({8, 8}, steady, heating), Ours() + Ilu() + ksp + (inCode ? "" : " -ksp_gmres_restart 5"));
      std::set<PetscInt> restarts;
      if (inCode) OK(KSPGMRESSetRestart(host.Ksp(), 5));
      OK(KSPMonitorSet(host.Ksp(), monitor, &restarts, nullptr));
      EXPECT_TRUE(Solved(host, host.Solve())) << ksp;
      EXPECT_EQ(restarts, std::set<PetscInt>{5}) << ksp << (inCode ? ", in code" : "");
    }
}

using Settings = std::tuple<PetscReal, PetscReal, PetscInt>; // stol, divtol and the Jacobian's lag

Settings SettingsOf(SNES snes)
{
  Settings settings;
  OK(SNESGetTolerances(snes, nullptr, nullptr, &std::get<0>(settings), nullptr, nullptr));
  OK(SNESGetDivergenceTolerance(snes, &std::get<1>(settings)));
  OK(SNESGetLagJacobian(snes, &std::get<2>(settings)));
  return settings;
}

// Past the fold, steps fail, Jacobians are assembled out of turn and the rescue runs.
TEST_P(AnyType, CallbacksSeeTheTrueSettings)
{
  const auto test = [](SNES snes, PetscInt iteration, PetscReal xNorm, PetscReal step, PetscReal norm,
                       SNESConvergedReason *reason, void *seen) {
    static_cast<std::set<Settings> *>(seen)->insert(SettingsOf(snes));
    return SNESConvergedDefault(snes, iteration, xNorm, step, norm, reason, nullptr);
  };
  const auto monitor = [](SNES snes, PetscInt, PetscReal, void *seen) {
    static_cast<std::set<Settings> *>(seen)->insert(SettingsOf(snes));
    return PETSC_SUCCESS;
  };
  for (const Real load : {3.0, 4.0})
    for (const std::string options : {"", " -snes_lag_jacobian 7 -snes_stol 1e-7"}) {
      Host host(Bratu({12}, load), Ours() + Lu() + " -snes_max_it 100" + options);
      const std::set<Settings> expected = {SettingsOf(host.Snes())};
      std::set<Settings> inResidual, inJacobian, inTest, inMonitor;
      const auto noteIn = [](std::set<Settings> &seen) {
        return [&seen](SNES snes, const Values &) {
          seen.insert(SettingsOf(snes));
          return PETSC_SUCCESS;
        };
      };
      host.onResidual = noteIn(inResidual);
      host.onJacobian = noteIn(inJacobian);
      OK(SNESSetConvergenceTest(host.Snes(), test, &inTest, nullptr));
      OK(SNESMonitorSet(host.Snes(), monitor, &inMonitor, nullptr));
      SCOPED_TRACE(testing::Message() << "load " << load << options);
      EXPECT_EQ(host.Solve().Converged(), load < 3.5);
      EXPECT_EQ(inResidual, expected);
      EXPECT_EQ(inJacobian, expected);
      EXPECT_EQ(inTest, expected);
      EXPECT_EQ(inMonitor, expected);
    }
}

// The type, the tolerances and whether a failure is an error.
auto SettingsOf(KSP ksp)
{
  KSPType type;
  PetscReal rtol, atol;
  PetscInt limit;
  PetscBool raises;
  OK(KSPGetType(ksp, &type));
  OK(KSPGetTolerances(ksp, &rtol, &atol, nullptr, &limit));
  OK(KSPGetErrorIfNotConverged(ksp, &raises));
  return std::tuple(std::string(type), rtol, atol, limit, raises == PETSC_TRUE);
}

// Python hosts catch such an error and go on. The penalty makes the last calls those of the confirmation.
TEST_P(Adaptive, LeavesTheKspIntactAfterAnErrorInAnyCallback)
{
  const Grid grid{6, 6};
  const Real wall = 0.5;
  const Problem problem = WithPenalty(Conduction(grid, steady, heating), grid, 1e13, wall);
  const std::string options = Ours() + Lu() + " -ksp_error_if_not_converged";
  const Outcome whole = Host(problem, options).Solve();
  ASSERT_TRUE(whole.Converged()) << whole;
  for (const bool inJacobian : {false, true})
    for (long failing = 1; failing <= (inJacobian ? whole.jacobians : whole.residuals); ++failing) {
      SCOPED_TRACE(testing::Message() << (inJacobian ? "Jacobian " : "residual ") << failing);
      Host host(problem, options);
      const auto kspBefore = SettingsOf(host.Ksp());
      const Settings before = SettingsOf(host.Snes());
      (inJacobian ? host.onJacobian : host.onResidual) = [&](SNES, const Values &) -> PetscErrorCode {
        const long calls = inJacobian ? host.total.jacobians : host.total.residuals;
        PetscCheck(calls != failing, PETSC_COMM_SELF, PETSC_ERR_USER, "The material law has failed");
        return PETSC_SUCCESS;
      };
      EXPECT_THROW(host.Solve(), std::runtime_error);
      EXPECT_EQ(SettingsOf(host.Ksp()), kspBefore);
      EXPECT_EQ(SettingsOf(host.Snes()), before);
    }
}

} // namespace
} // namespace momentum::test
