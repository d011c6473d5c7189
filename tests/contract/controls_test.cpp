// Tolerances, limits, callbacks and counters work as in PETSc's own types.
#include "contract/solvers.hpp"

namespace momentum::test
{
namespace
{

SNESConvergedReason ReasonWith(const std::string &options)
{
  return Application(Chain(), options).Solve().reason;
}

// What the update callback of a test does; PETSc gives that callback no context.
void SetUpdate(Application &app, std::function<void(PetscInt)> &update)
{
  OK(SNESSetApplicationContext(app.snes, &update));
  OK(SNESSetUpdate(app.snes, [](SNES snes, PetscInt step) {
    return Guarded([&] {
      std::function<void(PetscInt)> *body;
      OK(SNESGetApplicationContext(snes, &body));
      (*body)(step);
    });
  }));
}

TEST_P(Solver, StopsAtTheFirstIterateWithinTolerance)
{
  const PetscReal initial = Norm(Chain().Residual(Chain().guess));
  for (const bool relative : {true, false}) {
    Application app(Chain(), Options(relative ? "-snes_rtol 1e-3" : "-snes_atol 1e-3"));
    app.RecordIterates();
    const Outcome outcome = app.Solve();
    EXPECT_EQ(outcome.reason, relative ? SNES_CONVERGED_FNORM_RELATIVE : SNES_CONVERGED_FNORM_ABS);
    EXPECT_GT(app.iterates.at(outcome.iterations - 1).fnorm, relative ? 1e-3 * initial : 1e-3);
  }
}

TEST_P(Solver, IterationLimitIsExact)
{
  for (const PetscInt limit : {0, 1, 2}) {
    Application app(Chain(), Options("-snes_max_it " + std::to_string(limit)));
    const Outcome outcome = app.Solve();
    EXPECT_EQ(outcome.reason, SNES_DIVERGED_MAX_IT);
    EXPECT_EQ(outcome.iterations, limit);
    EXPECT_TRUE(limit > 0 || (outcome.residuals == 1 && outcome.jacobians == 0)) << outcome;
  }
}

TEST_P(Solver, ResidualLimitEndsTheSolve)
{
  Application app(Chain(), Options("-snes_max_funcs 3"));
  const Outcome outcome = app.Solve();
  EXPECT_EQ(outcome.reason, SNES_DIVERGED_FUNCTION_COUNT);
  EXPECT_LE(outcome.residuals, 12);
}

TEST_P(Method, UsersLimitsWinOverTheMethodsDefaults)
{
  PetscInt iterations, residuals;
  {
    Application app(Chain(), Options("-snes_max_it 50 -snes_max_funcs 10000")); // PETSc's own defaults
    app.SetFromOptions();
    OK(SNESGetTolerances(app.snes, nullptr, nullptr, nullptr, &iterations, &residuals));
    EXPECT_EQ(iterations, 50);
    EXPECT_EQ(residuals, 10000);
  }
  Application app(Chain(), Options());
  OK(SNESSetTolerances(app.snes, 1e-40, 1e-7, 1e-9, 17, 170));
  app.SetFromOptions();
  PetscReal rtol;
  OK(SNESGetTolerances(app.snes, nullptr, &rtol, nullptr, &iterations, &residuals));
  EXPECT_EQ(rtol, 1e-7);
  EXPECT_EQ(iterations, 17);
  EXPECT_EQ(residuals, 170);
}

TEST_P(Method, DefaultLimitsSufficeForAnIllConditionedSystem)
{
  if (Ranks() > 2) GTEST_SKIP() << "too slow on more ranks than cores";
  Equations laplacian = Chain(60);
  for (int i = 0; i < laplacian.Size(); ++i) laplacian.A[i][i] = 2;
  laplacian.g = laplacian.slope = [](PetscScalar) { return 0; };
  laplacian.PlantRoot(laplacian.root);
  Application app(laplacian, GetParam().PointwiseOptions() + " -snes_rtol 1e-10");
  EXPECT_TRUE(Solves(app));
}

TEST_P(Solver, ForcedIterationIsTaken)
{
  Application app(Chain(), Options("-snes_atol 1e3 -snes_force_iteration"));
  const Outcome outcome = app.Solve();
  EXPECT_EQ(outcome.reason, SNES_CONVERGED_FNORM_ABS);
  EXPECT_EQ(outcome.iterations, 1);
  EXPECT_NE(outcome.x, app.equations.guess);
}

TEST_P(Solver, NormSchedulesThatSkipTheTestRunAFixedCount)
{
  for (const std::string schedule : {"none", "initialonly", "finalonly", "initialfinalonly"}) {
    if (GetParam().type == SNESNEWTONLS) break; // it ignores them before PETSc 3.20
    EXPECT_EQ(ReasonWith(Options("-snes_max_it 2 -snes_rtol 0.9 -snes_norm_schedule " + schedule)), SNES_CONVERGED_ITS)
        << schedule;
  }
  EXPECT_EQ(ReasonWith(Options("-snes_max_it 2 -snes_convergence_test skip")), SNES_CONVERGED_ITS);
}

TEST_P(Solver, MonitorsAndHistorySeeEachIterateOnce)
{
  Application app(Chain(), Options());
  app.RecordIterates();
  OK(SNESSetConvergenceHistory(app.snes, nullptr, nullptr, 1000, PETSC_TRUE));
  const Outcome outcome = app.Solve();
  PetscReal *history;
  PetscInt *linear, length, linearTotal;
  OK(SNESGetConvergenceHistory(app.snes, &history, &linear, &length));
  OK(SNESGetLinearSolveIterations(app.snes, &linearTotal));
  ASSERT_EQ(app.iterates.size(), outcome.iterations + 1);
  ASSERT_EQ(length, outcome.iterations + 1);
  for (PetscInt k = 0; k < length; ++k) {
    const Iterate &iterate = app.iterates[k];
    EXPECT_EQ(iterate.number, k);
    EXPECT_EQ(history[k], iterate.fnorm);
    EXPECT_NEAR(iterate.fnorm, Norm(app.equations.Residual(iterate.x)), 1e-13 * iterate.fnorm);
    linearTotal -= linear[k];
  }
  EXPECT_EQ(linearTotal, 0);
  EXPECT_EQ(app.iterates.back().x, outcome.x);
}

TEST_P(Solver, UpdateAndNormsAgreeWithTheIterates)
{
  Application app(Chain(), Options());
  app.RecordIterates();
  EXPECT_TRUE(Solves(app));
  for (std::size_t k = 1; k < app.iterates.size(); ++k) {
    SCOPED_TRACE("iterate " + std::to_string(k));
    const Iterate &iterate = app.iterates[k];
    const Values step = Difference(app.iterates[k - 1].x, iterate.x);
    EXPECT_NEAR(iterate.xnorm, Norm(iterate.x), 1e-13);
    if (GetParam().type == SNESNEWTONLS) continue; // its update is the direction, before the line search scales it
    EXPECT_LE(Distance(iterate.update, step), 1e-13);
    EXPECT_NEAR(iterate.ynorm, Norm(step), 1e-13);
  }
}

TEST_P(Solver, CustomConvergenceTestDecides)
{
  for (SNESConvergedReason verdict : {SNES_CONVERGED_ITS, SNES_DIVERGED_LOCAL_MIN}) {
    Application app(Chain(), Options("-snes_rtol 0.9"));
    const auto test = [](SNES, PetscInt step, PetscReal, PetscReal, PetscReal, SNESConvergedReason *reason,
                         void *last) {
      *reason = step == 3 ? *static_cast<SNESConvergedReason *>(last) : SNES_CONVERGED_ITERATING;
      return PetscErrorCode(PETSC_SUCCESS);
    };
    OK(SNESSetConvergenceTest(app.snes, test, &verdict, nullptr));
    const Outcome outcome = app.Solve();
    EXPECT_EQ(outcome.reason, verdict);
    EXPECT_EQ(outcome.iterations, 3);
  }
}

TEST_P(Solver, UpdateCallbackRunsOncePerStep)
{
  // A guess this far out makes the solvers reject steps.
  Equations equations = Chain();
  equations.guess[3] = -20;
  Application app(equations, Options("-snes_rtol 1e-11"));
  PetscInt calls = 0;
  std::function<void(PetscInt)> update = [&](PetscInt step) {
    EXPECT_EQ(step, calls++);
    EXPECT_EQ(Gather(app.x), app.iterates.back().x);
  };
  SetUpdate(app, update);
  app.RecordIterates();
  const Outcome outcome = app.Solve();
  EXPECT_TRUE(Solved(app, outcome));
  EXPECT_EQ(calls, outcome.iterations);
}

TEST_P(Method, UpdateCallbackMayMoveTheSolution)
{
  Application app(Chain(), Options());
  std::function<void(PetscInt)> update = [&](PetscInt step) {
    if (step == 2) OK(VecShift(app.x, 0.5));
  };
  SetUpdate(app, update);
  EXPECT_TRUE(Solves(app));
}

TEST_P(Solver, RightHandSideIsSubtracted)
{
  Application app(Chain(), Options());
  const Values target(app.equations.Size(), -0.4);
  const Outcome outcome = app.Solve(app.equations.Residual(target));
  EXPECT_TRUE(outcome.Converged()) << outcome;
  EXPECT_LE(Distance(outcome.x, target), 1e-6);
  EXPECT_TRUE(Solves(app));
}

TEST_P(Solver, CountersMatchWhatWasDone)
{
  Application app(Chain(), Options());
  KSP ksp;
  PetscInt residuals, linear, linearBefore = 0, linearAfter;
  OK(SNESGetKSP(app.snes, &ksp));
  for (int solve = 0; solve < 2; ++solve) {
    const Outcome outcome = app.Solve();
    OK(SNESGetNumberFunctionEvals(app.snes, &residuals));
    OK(SNESGetLinearSolveIterations(app.snes, &linear));
    OK(KSPGetTotalIterations(ksp, &linearAfter));
    EXPECT_EQ(residuals, outcome.residuals);
    EXPECT_EQ(linear, linearAfter - linearBefore);
    linearBefore = linearAfter;
  }
}

TEST_P(Solver, FlopsAreLogged)
{
  Application app(Chain(), Options());
  PetscLogDouble before, after;
  OK(PetscGetFlops(&before));
  const Outcome outcome = app.Solve();
  OK(PetscGetFlops(&after));
  PetscInt rows;
  OK(VecGetLocalSize(app.x, &rows));
  // The application logs none; a step and a norm take at least two each per unknown.
  EXPECT_GE(after - before, 4.0 * rows * outcome.iterations);
}

TEST_P(Solver, ViewWorksBeforeAndAfterASolve)
{
  Application app(Chain(), Options());
  app.SetFromOptions();
  const auto view = [&] { return ViewerOutput([&](PetscViewer viewer) { OK(SNESView(app.snes, viewer)); }); };
  EXPECT_NE(view().find("type: " + GetParam().type), std::string::npos);
  EXPECT_TRUE(Solves(app));
  EXPECT_NE(view().find("type: " + GetParam().type), std::string::npos);
}

// Some applications keep the point of the last residual as their state, and assemble the Jacobian from that.
TEST_P(Solver, ResidualMayCopyItsArgumentIntoTheApplication)
{
  for (const bool intoSolution : {false, true}) {
    Equations equations = Chain();
    equations.guess[3] = -20;
    Application app(equations, Options("-snes_rtol 1e-11"));
    OwnedVec state;
    if (intoSolution) OK(state.Share(app.x));
    else OK(VecDuplicate(app.x, state.Out()));
    app.onResidual = [&](SNES, Vec x, Values &) { OK(VecCopy(x, state)); };
    app.onJacobian = [&](SNES, Vec x, Matrix &) { EXPECT_EQ(Gather(state), Gather(x)); };
    const Outcome outcome = app.Solve();
    EXPECT_TRUE(Solved(app, outcome));
    EXPECT_EQ(Gather(state), outcome.x);
  }
}

} // namespace
} // namespace momentum::test
