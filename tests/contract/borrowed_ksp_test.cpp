// The KSP belongs to the application: it keeps the user's choices, and is Newton's outside our solves.
#include "contract/probes.hpp"

#include <petsc/private/kspimpl.h>
#include <set>

namespace momentum::test
{
namespace
{

Equations Drifting()
{
  Equations chain = Chain();
  for (int i = 1; i < chain.Size(); ++i) chain.A[i][i - 1] = -1.7, chain.A[i - 1][i] = -0.3;
  chain.PlantRoot(chain.root);
  return chain;
}

std::string TypeOf(KSP ksp)
{
  return AsObject(ksp)->type_name;
}

// The view holds the type, the tolerances, the side, the norm and the options of GMRES.
std::string SettingsAfterUse(Application &app)
{
  const KSP ksp = KSPOf(app.snes);
  OwnedVec solution;
  OK(VecDuplicate(app.x, solution.Out()));
  OK(VecZeroEntries(solution));
  OK(KSPSolve(ksp, app.x, solution));
  EXPECT_GT(ksp->reason, 0);
  const std::string view = ViewerOutput([&](PetscViewer viewer) { OK(KSPView(ksp, viewer)); });
  return view.substr(0, view.find("PC Object"));
}

// The types and tolerances with which the KSP has solved.
struct Uses {
  explicit Uses(SNES snes)
  {
    const auto note = [](KSP ksp, PetscInt, PetscReal, void *self) -> PetscErrorCode {
      static_cast<Uses *>(self)->types.insert(TypeOf(ksp));
      static_cast<Uses *>(self)->tolerances.insert(ksp->rtol);
      return PETSC_SUCCESS;
    };
    OK(KSPMonitorSet(KSPOf(snes), note, this, nullptr));
  }
  std::set<std::string> types;
  std::set<PetscReal> tolerances;
};

TEST_P(Type, KSPIsNewtonsBetweenSolves)
{
  for (const std::string more : {"", "-ksp_gmres_restart 7 -ksp_gmres_modifiedgramschmidt -ksp_max_it 321",
                                 "-ksp_pc_side right", "-ksp_type bcgs -ksp_rtol 1e-7", "-ksp_initial_guess_nonzero"}) {
    Application newton(Drifting(), Newton("-pc_type jacobi " + more));
    EXPECT_TRUE(Solves(newton));
    const std::string expected = SettingsAfterUse(newton);
    Application app(Drifting(), Options("-pc_type jacobi " + more));
    for (int solve = 0; solve < 2; ++solve) {
      EXPECT_TRUE(Solves(app)) << more;
      EXPECT_EQ(SettingsAfterUse(app), expected) << more;
    }
  }
}

TEST_P(Type, KSPIsNewtonsInTheCallbacksAndAfterAnError)
{
  Application app(Drifting(), Options());
  const auto expectNewtons = [&] {
    EXPECT_EQ(TypeOf(KSPOf(app.snes)), KSPGMRES);
    EXPECT_EQ(KSPOf(app.snes)->rtol, 1e-5);
  };
  app.onResidual = [&](SNES, Vec, Values &) { expectNewtons(); };
  app.SetFromOptions();
  OK(PCSetType(PCOf(app.snes), PCSHELL));
  OK(PCShellSetApply(PCOf(app.snes), [](PC, Vec, Vec) -> PetscErrorCode {
    SETERRQ(PETSC_COMM_SELF, PETSC_ERR_USER, "the application gives up");
  }));
  if (PetscDefined(USE_DEBUG)) GTEST_SKIP() << "an error leaves locks and a stack behind";
  EXPECT_TRUE(Says(ErrorMessage([&] { return SNESSolve(app.snes, nullptr, app.x); }), {"gives up"}));
  expectNewtons();
}

TEST_P(Type, ViewShowsWhatTheSolveUses)
{
  Application app(Drifting(), Options());
  EXPECT_TRUE(Solves(app));
  const std::string view = ViewerOutput([&](PetscViewer viewer) { OK(SNESView(app.snes, viewer)); });
  EXPECT_TRUE(Says(view, {Is(SNESLAGQN) ? "linear solves: fgmres to 0." : "linear solves: preonly", "type: gmres"}));
}

TEST_P(Type, TransposedSolveIsAccurateAndLeavesNothingBehind)
{
  Application app(Drifting(), Options());
  const Outcome first = app.Solve();
  OwnedVec y, defect;
  for (OwnedVec *v : {&y, &defect}) OK(VecDuplicate(app.x, v->Out()));
  OK(KSPSolveTranspose(KSPOf(app.snes), app.x, y));
  OK(MatMultTranspose(app.J, y, defect));
  EXPECT_LE(Distance(Gather(defect), first.x), 1e-4 * Norm(first.x));
  const Outcome second = app.Solve();
  EXPECT_EQ(second.iterations, first.iterations);
  EXPECT_LE(Distance(second.x, first.x), 1e-14);
}

TEST_P(Type, ChoicesSurviveTheDeletionOfTheirOptions)
{
  Application app(Drifting(), Options("-ksp_type gmres -ksp_rtol 1e-5"));
  app.SetFromOptions();
  for (const char *name : {"-ksp_type", "-ksp_rtol", "-snes_type"}) OK(PetscOptionsClearValue(nullptr, name));
  const Uses uses(app.snes);
  EXPECT_TRUE(Solves(app));
  EXPECT_EQ(uses.types, std::set<std::string>{KSPGMRES});
  EXPECT_EQ(uses.tolerances, std::set<PetscReal>{1e-5});
}

TEST_P(Type, ChoicesInCodeSurvive)
{
  // Once options are read, GMRES cannot be told from the default.
  for (const auto &[type, early] : {std::pair{KSPGMRES, true}, {KSPBCGS, true}, {KSPBCGS, false}}) {
    Application app(Drifting(), Options());
    if (!early) app.SetFromOptions();
    OK(KSPSetType(KSPOf(app.snes), type));
    OK(KSPSetTolerances(KSPOf(app.snes), 1e-3, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
    const Uses uses(app.snes);
    EXPECT_TRUE(Solves(app));
    EXPECT_EQ(uses.types, std::set<std::string>{type});
    EXPECT_EQ(uses.tolerances, std::set<PetscReal>{1e-3});
  }
}

TEST_P(Type, AnotherSolversOptionsAreNoChoice)
{
  Application app(Drifting(), "-ksp_type cg -ksp_rtol 1e-9");
  (void)KSPOf(app.snes);
  OK(SNESSetType(app.snes, GetParam().c_str()));
  OK(SNESSetOptionsPrefix(app.snes, "own_"));
  EXPECT_TRUE(Solves(app));
  const std::string view = ViewerOutput([&](PetscViewer viewer) { OK(SNESView(app.snes, viewer)); });
  EXPECT_TRUE(Says(view, {Is(SNESLAGQN) ? "linear solves: fgmres" : "linear solves: preonly"}));
}

TEST(Borrowed, FlexibleGMRESFollowsTheRestartOfGMRES)
{
  Application app(Drifting(), "-snes_type lagqn -pc_type jacobi");
  PetscInt seen = 0;
  const auto note = [](KSP ksp, PetscInt, PetscReal, void *restart) -> PetscErrorCode {
    return HasType(ksp, KSPFGMRES) ? KSPGMRESGetRestart(ksp, static_cast<PetscInt *>(restart)) : PETSC_SUCCESS;
  };
  app.SetFromOptions();
  OK(KSPMonitorSet(KSPOf(app.snes), note, &seen, nullptr));
  for (const PetscInt restart : {7, 40}) {
    OK(KSPGMRESSetRestart(KSPOf(app.snes), restart));
    EXPECT_TRUE(Solves(app));
    EXPECT_EQ(seen, restart);
  }
}

TEST_P(Type, OptionsOfTheKSPThatNewtonTakesWork)
{
  for (const char *more : {"-ksp_guess_type fischer", "-ksp_knoll", "-ksp_diagonal_scale", "-snes_ksp_ew",
                           "-ksp_diagonal_scale -ksp_diagonal_scale_fix", "-ksp_norm_type preconditioned",
                           "-ksp_error_if_not_converged", "-pc_type eisenstat"}) {
    if (Ranks() > 1 && Says(more, {"eisenstat"})) continue;
    Application app(Chain(), Options(more));
    const Uses monitored(app.snes);
    EXPECT_TRUE(Solves(app)) << more;
  }
}

TEST_P(Type, AbsoluteToleranceOfTheKSPLeavesADirection)
{
  for (const std::string more : {"", "-ksp_type gmres"}) {
    Application app(Chain(), Options("-pc_type jacobi -ksp_atol 1e-3 " + more));
    EXPECT_TRUE(Solves(app)) << more;
    EXPECT_EQ(KSPOf(app.snes)->abstol, 1e-3);
  }
}

// Each pair of hooks undoes a factor that the PC or the other hook brings in.
TEST_P(Type, HooksOfTheKSPAndThePCAreHonoured)
{
  static int balance, calls;
  for (const bool onPC : {false, true}) {
    Application app(Chain(), Options());
    app.SetFromOptions();
    const CountedPC pc(app.snes);
    balance = calls = 0;
    static const auto before = [](Vec b) { return ++balance, ++calls, VecScale(b, -1e3); };
    static const auto after = [](Vec x) { return --balance, VecScale(x, -1e-3); };
    if (onPC) {
      OK(PCShellSetPreSolve(PCOf(app.snes), [](PC, KSP, Vec b, Vec) { return before(b); }));
      OK(PCShellSetPostSolve(PCOf(app.snes), [](PC, KSP, Vec, Vec x) { return after(x); }));
    } else {
      OK(KSPSetPreSolve(
          KSPOf(app.snes), [](KSP, Vec b, Vec, void *) { return before(b); }, nullptr));
      OK(KSPSetPostSolve(
          KSPOf(app.snes), [](KSP, Vec, Vec x, void *) { return after(x); }, nullptr));
    }
    const Outcome outcome = app.Solve();
    EXPECT_TRUE(Solved(app, outcome));
    EXPECT_GE(calls, outcome.iterations);
    EXPECT_EQ(balance, 0);
    Application plain(Chain(), Options());
    plain.SetFromOptions();
    const CountedPC samePC(plain.snes);
    EXPECT_LE(outcome.iterations, plain.Solve().iterations + 2);
  }
}

} // namespace
} // namespace momentum::test
