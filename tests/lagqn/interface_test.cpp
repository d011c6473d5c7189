// Options, setters, the view, the monitor, and whose linear solver settings win.
#include "lagqn/system.hpp"

namespace momentum::test
{
namespace
{

struct Solver : System {
  explicit Solver(const std::string &options = "") : System(Chain(2), Reals(12, 4), "-snes_type lagqn " + options) {}

  KSP Ksp() const
  {
    KSP ksp;
    OK(SNESGetKSP(snes, &ksp));
    return ksp;
  }

  // The KSP's type and relative tolerance during the first linear solve.
  std::string LinearSolver()
  {
    std::string seen;
    const auto look = [](KSP ksp, PetscInt, PetscReal, void *context) {
      KSPType type;
      PetscReal tolerance;
      OK(KSPGetType(ksp, &type));
      OK(KSPGetTolerances(ksp, &tolerance, nullptr, nullptr, nullptr));
      std::ostringstream text;
      text << type << " " << tolerance;
      if (auto &first = *static_cast<std::string *>(context); first.empty()) first = text.str();
      return PetscErrorCode(PETSC_SUCCESS);
    };
    OK(KSPMonitorSet(Ksp(), look, &seen, nullptr));
    EXPECT_TRUE(Solve().Solved());
    return seen;
  }
};

template <class Value>
Value Get(SNES snes, PetscErrorCode (*getter)(SNES, Value *))
{
  Value value;
  OK(getter(snes, &value));
  return value;
}

auto Settings(SNES snes)
{
  return std::make_tuple(Get(snes, SNESLagQNGetUpdateType), Get(snes, SNESLagQNGetRefreshType),
                         Get(snes, SNESLagQNGetLag), Get(snes, SNESLagQNGetDepth), Get(snes, SNESLagQNGetPersist));
}

void ExpectWords(const std::string &text, std::initializer_list<const char *> words)
{
  for (const char *word : words) EXPECT_NE(text.find(word), std::string::npos) << word << " is not in: " << text;
}

TEST(Options, AgreeWithSettersAndGetters)
{
  const auto changed = std::make_tuple(SNES_LAGQN_UPDATE_BROYDEN, SNES_LAGQN_REFRESH_PERIODIC, 5, 7, PETSC_FALSE);
  EXPECT_EQ(Settings(Solver("-snes_lagqn_update broyden -snes_lagqn_refresh periodic -snes_lagqn_lag 5 "
                            "-snes_lagqn_depth 7 -snes_lagqn_persist 0")
                         .snes),
            changed);
  const Solver solver;
  EXPECT_EQ(Settings(solver.snes),
            std::make_tuple(SNES_LAGQN_UPDATE_MULTISECANT, SNES_LAGQN_REFRESH_ADAPTIVE, PETSC_DECIDE, 10, PETSC_TRUE));
  OK(SNESLagQNSetUpdateType(solver.snes, SNES_LAGQN_UPDATE_BROYDEN));
  OK(SNESLagQNSetRefreshType(solver.snes, SNES_LAGQN_REFRESH_PERIODIC));
  OK(SNESLagQNSetLag(solver.snes, 5));
  OK(SNESLagQNSetDepth(solver.snes, 7));
  OK(SNESLagQNSetPersist(solver.snes, PETSC_FALSE));
  OK(SNESSetFromOptions(solver.snes));
  EXPECT_EQ(Settings(solver.snes), changed);
}

TEST(Options, BadValuesAreRefusedWithTheWayOut)
{
  const Solver solver;
  ExpectWords(ErrorMessage([&] { return SNESLagQNSetLag(solver.snes, -4); }), {"lagqn", "lag -4", "0 or more"});
  ExpectWords(ErrorMessage([&] { return SNESLagQNSetDepth(solver.snes, 0); }),
              {"lagqn", "depth 0", "-snes_lagqn_update none"});
  EXPECT_EQ(Get(solver.snes, SNESLagQNGetDepth), 10);
}

TEST(Options, OnAnotherTypeSettersDoNothingAndGettersRefuse)
{
  const Solver solver("-snes_type newtonls");
  PetscInt depth;
  OK(SNESLagQNSetDepth(solver.snes, 3));
  OK(SNESLagQNSetRefreshType(solver.snes, SNES_LAGQN_REFRESH_PERIODIC));
  ExpectWords(ErrorMessage([&] { return SNESLagQNGetDepth(solver.snes, &depth); }), {"lagqn"});
}

TEST(Options, LagBoundsTheAdaptiveRefresh)
{
  Solver solver("-snes_lagqn_lag 1");
  const Result result = solver.Solve();
  EXPECT_TRUE(result.Solved());
  EXPECT_GE(2 * solver.assembledAt.size(), static_cast<size_t>(result.iterations));
}

TEST(Options, UpdateAndDepthMayChangeBetweenSolves)
{
  Solver solver;
  PetscReal load = 2;
  for (const auto update : {SNES_LAGQN_UPDATE_BROYDEN, SNES_LAGQN_UPDATE_MULTISECANT, SNES_LAGQN_UPDATE_LBFGS})
    for (const PetscInt depth : {1000000000, 1}) {
      OK(SNESLagQNSetUpdateType(solver.snes, update));
      OK(SNESLagQNSetDepth(solver.snes, depth));
      solver.formula = Chain(load += 1);
      EXPECT_TRUE(solver.Solve().Solved()) << update << ", " << depth;
    }
}

TEST(LinearSolver, IsLooseAndFlexibleUnlessTheRefreshIsPeriodic)
{
  EXPECT_EQ(Solver().LinearSolver(), "fgmres 0.1");
  EXPECT_EQ(Solver("-snes_lagqn_refresh periodic").LinearSolver(), "gmres 1e-05");
}

TEST(LinearSolver, UsersOptionsWin)
{
  EXPECT_EQ(Solver("-ksp_type cg").LinearSolver(), "cg 0.1");
  EXPECT_EQ(Solver("-ksp_rtol 1e-5").LinearSolver(), "fgmres 1e-05");
  EXPECT_EQ(Solver("-ksp_pc_side left").LinearSolver(), "gmres 0.1");
  EXPECT_EQ(Solver("-ksp_norm_type preconditioned").LinearSolver(), "gmres 0.1");
  EXPECT_EQ(Solver("-snes_lagqn_refresh periodic -ksp_type fgmres -ksp_rtol 0.1").LinearSolver(), "fgmres 0.1");
}

TEST(LinearSolver, UsersCallsWin)
{
  Solver solver("-pc_type jacobi -snes_max_it 12");
  OK(KSPSetPCSide(solver.Ksp(), PC_LEFT));
  OK(KSPSetTolerances(solver.Ksp(), 0.01, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  const auto expectTolerance = [](KSP ksp, PetscInt, PetscReal, void *) {
    PetscReal tolerance = 0;
    const PetscErrorCode code = KSPGetTolerances(ksp, &tolerance, nullptr, nullptr, nullptr);
    EXPECT_EQ(tolerance, 0.01);
    return code;
  };
  OK(KSPMonitorSet(solver.Ksp(), expectTolerance, nullptr, nullptr));
  EXPECT_EQ(solver.LinearSolver(), "gmres 0.01");
}

TEST(View, ShowsTheSettingsAndTheAssemblies)
{
  Solver solver("-snes_lagqn_refresh periodic -snes_lagqn_update lbfgs");
  solver.Solve();
  const std::string assemblies = "in the last solve: " + std::to_string(solver.assembledAt.size());
  ExpectWords(ViewerOutput([&](PetscViewer viewer) { OK(SNESView(solver.snes, viewer)); }),
              {"update: lbfgs, depth 10", "refresh: periodic, lag 3", "persists", assemblies.c_str(), "type: safecp",
               "relative slope of 0.25"});
}

TEST(Monitor, ShowsEachStepAndWhyEachJacobianIsAssembled)
{
  Solver solver("-snes_lagqn_refresh periodic -snes_lagqn_lag 1");
  const std::string text = ViewerOutput([&](PetscViewer viewer) {
    OK(SNESLagQNSetMonitor(solver.snes, viewer));
    EXPECT_EQ(Get(solver.snes, SNESLagQNGetMonitor), viewer);
    solver.Solve();
    OK(SNESLagQNSetMonitor(solver.snes, nullptr));
  });
  ExpectWords(text, {"new Jacobian: none to reuse", "new Jacobian: lag reached", "Jacobian age 1, 1 pairs"});
  EXPECT_EQ(static_cast<size_t>(std::count(text.begin(), text.end(), '\n')),
            solver.iterates.size() - 1 + solver.assembledAt.size());
}

} // namespace
} // namespace momentum::test
