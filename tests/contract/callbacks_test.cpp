// Applications whose callbacks, vectors or matrices do more than the plain ones.
#include "contract/probes.hpp"

namespace momentum::test
{
namespace
{

// (A + x^2 / 3) x = b is the chain's equation.
void UsePicard(Application &app)
{
  const auto load = [](SNES, Vec, Vec b, void *self) {
    return Guarded([&] { Scatter(static_cast<Application *>(self)->equations.b, b); });
  };
  const auto matrix = [](SNES, Vec x, Mat J, Mat P, void *context) {
    return Guarded([&, &self = *static_cast<Application *>(context)] {
      Matrix entries = self.equations.A;
      const Values point = Gather(x);
      for (std::size_t i = 0; i < point.size(); ++i) entries[i][i] += point[i] * point[i] / 3.0;
      self.Fill(P, entries);
      OK(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
      OK(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
    });
  };
  OK(SNESSetPicard(app.snes, app.f, load, app.J, app.J, matrix, &app));
}

TEST_P(Type, PicardsResidualNeitherSpoilsTheJacobianNorCostsSetUps)
{
  for (const char *more : {"", "-snes_mf_operator"}) {
    const auto setUps = [](const std::string &options) {
      Application app(Chain(), options);
      UsePicard(app);
      app.SetFromOptions();
      const CountedPC pc(app.snes);
      EXPECT_TRUE(Solved(app, app.SolveUnchecked())) << options;
      return pc.setUps;
    };
    EXPECT_LE(setUps(Options(more)), setUps(Newton(more)));
  }
}

TEST_P(Type, ResidualMayBeginToWriteTheMatrixAtAnyTime)
{
  for (const char *more : {"", "-snes_lag_jacobian 4"}) {
    Application app(Chain(), Options(more));
    app.onResidual = [&](SNES, Vec, Values &) {
      if (app.jacobians > 0) OK(MatZeroEntries(app.J));
    };
    EXPECT_TRUE(Solves(app)) << more;
  }
}

// Takes half steps, and ends the solve with `verdict` at the third.
struct OwnSearch {
  explicit OwnSearch(Application &app, SNESConvergedReason reason = SNES_CONVERGED_ITERATING) : verdict(reason)
  {
    SNESLineSearch search;
    app.SetFromOptions();
    OK(SNESGetLineSearch(app.snes, &search));
    OK(SNESLineSearchSetType(search, SNESLINESEARCHSHELL));
#if PETSC_VERSION_LT(3, 21, 0)
    OK(SNESLineSearchShellSetUserFunc(search, Apply, this));
#else
    OK(SNESLineSearchShellSetApply(search, Apply, this));
#endif
  }

  static PetscErrorCode Apply(SNESLineSearch search, void *context)
  {
    return Guarded([&, &self = *static_cast<OwnSearch *>(context)] {
      SNES snes;
      Vec x, f, y;
      OK(SNESLineSearchGetSNES(search, &snes));
      OK(SNESLineSearchGetVecs(search, &x, &f, &y, nullptr, nullptr));
      OK(VecAXPY(x, ++self.calls < 3 ? -0.5 : -1, y));
      OK(SNESComputeFunction(snes, x, f));
      OK(SNESLineSearchComputeNorms(search));
      if (self.calls == 3 && self.verdict) OK(SNESSetConvergedReason(snes, self.verdict));
    });
  }

  SNESConvergedReason verdict;
  int calls = 0;
};

TEST_P(Type, ShellSearchGetsNewtonsStepsOrIsRefused)
{
  Application newton(Chain(), Newton());
  const OwnSearch newtons(newton);
  const Outcome expected = newton.Solve();
  Application app(Chain(), Options());
  const OwnSearch search(app);
  if (!Is(SNESLAGQN)) {
    EXPECT_TRUE(Says(ErrorMessage([&] { return SNESSolve(app.snes, nullptr, app.x); }), {GetParam(), "line search"}));
    return;
  }
  const Outcome outcome = app.Solve();
  EXPECT_EQ(search.calls, newtons.calls);
  EXPECT_EQ(outcome.jacobians, expected.jacobians);
  EXPECT_LE(Distance(outcome.x, expected.x), 1e-13);
}

TEST(ShellSearch, VerdictEndsTheSolve)
{
  for (const SNESConvergedReason verdict :
       {SNES_CONVERGED_FNORM_ABS, SNES_CONVERGED_FNORM_RELATIVE, SNES_DIVERGED_LOCAL_MIN}) {
    Application app(Chain(), "-snes_type lagqn");
    const OwnSearch search(app, verdict);
    const Outcome outcome = app.SolveUnchecked();
    EXPECT_EQ(outcome.reason, verdict);
    EXPECT_EQ(outcome.iterations, 3);
  }
}

TEST_P(Type, EveryVectorOfTheSolveIsGhostedIfTheSolutionIs)
{
  static const auto expectGhosted = [](Vec v) {
    Vec local;
    OK(VecGhostGetLocalForm(v, &local));
    EXPECT_NE(local, nullptr);
    OK(VecGhostRestoreLocalForm(v, &local));
  };
  for (const char *more : {"", "-ksp_type gmres", "-snes_mf_operator"}) {
    Application app(Chain(), Options(more));
    PetscInt rows;
    const PetscInt ghost = 0;
    OK(VecGetLocalSize(app.x, &rows));
    OK(VecCreateGhost(PETSC_COMM_WORLD, rows, PETSC_DETERMINE, 1, &ghost, app.x.Out()));
    OK(VecDuplicate(app.x, app.f.Out()));
    app.Connect();
    app.onResidual = [](SNES, Vec x, Values &) { expectGhosted(x); };
    app.SetFromOptions();
    OK(PCSetType(PCOf(app.snes), PCSHELL));
    OK(PCShellSetApply(PCOf(app.snes), [](PC, Vec b, Vec x) {
      return Guarded([&] {
        for (const Vec v : {b, x}) expectGhosted(v);
        OK(VecAXPBY(x, 0.25, 0, b));
      });
    }));
    EXPECT_TRUE(Solves(app)) << more;
  }
}

TEST_P(Type, FactoringInPlaceWorksOrIsRefused)
{
  if (Ranks() > 1) GTEST_SKIP() << "PETSc factors in place on one rank";
  for (const char *more : {"-snes_mf_operator", "-ksp_type preonly", ""}) {
    Application app(Chain(), Options("-pc_type ilu -pc_factor_in_place ") + more);
    app.onJacobian = [&](SNES, Vec, Matrix &) { OK(MatSetUnfactored(app.J)); };
    EXPECT_TRUE(Solves(app)) << more;
  }
  Application app(Chain(), Options("-pc_type ilu -pc_factor_in_place"));
  UsePicard(app);
  app.SetFromOptions();
  EXPECT_TRUE(Says(ErrorMessage([&] { return SNESSolve(app.snes, nullptr, app.x); }), {GetParam(), "in_place"}));
}

// Implicit Euler steps whose length drops a hundredfold and comes back, while the Jacobian is kept.
TEST(UsersLag, LagQNSolvesWhatNewtonSolves)
{
  if (Ranks() > 3) GTEST_SKIP() << "slow on more ranks than cores";
  const auto solvesAll = [](const std::string &options) {
    const Equations steady = Chain(8);
    Application app(steady, options + " -snes_lag_jacobian_persists true");
    for (const PetscReal length : {1.0, 1.0, 0.01, 0.01, 1.0}) {
      for (int i = 0; i < steady.Size(); ++i) {
        app.equations.A[i][i] = steady.A[i][i] + 1 / length;
        app.equations.b[i] = 3.0 * steady.b[i] + app.equations.guess[i] / length;
      }
      const Outcome outcome = app.SolveUnchecked();
      if (!outcome.Converged()) return false;
      app.equations.guess = outcome.x;
    }
    return true;
  };
  int solved = 0;
  for (const int lag : {2, 3, 5, 8}) {
    const std::string option = " -snes_lag_jacobian " + std::to_string(lag);
    solved += solvesAll(Newton(option));
    EXPECT_TRUE(solvesAll("-snes_type lagqn" + option)) << option;
  }
  EXPECT_GT(solved, 0);
}

} // namespace
} // namespace momentum::test
