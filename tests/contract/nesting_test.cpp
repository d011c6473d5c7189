// Our solvers inside PETSc's, and PETSc's inside ours.
#include "contract/solvers.hpp"

#include <petscdmda.h>
#include <petscts.h>

namespace momentum::test
{
namespace
{

TEST_P(Solver, WorksAroundARightPreconditioner)
{
  const Outcome alone = Application(Chain(), Options()).Solve();
  Application app(Chain(), Options("-npc_snes_type newtonls -npc_snes_max_it 1 -npc_pc_type jacobi"));
  const Outcome outcome = app.Solve();
  EXPECT_TRUE(Solved(app, outcome));
  EXPECT_LT(outcome.iterations, alone.iterations);
}

TEST_P(Method, WorksAroundALeftPreconditionerOrRefusesIt)
{
  Application app(Chain(), Options("-npc_snes_type nrichardson -snes_npc_side left"));
  app.SetFromOptions();
  const std::string message = ErrorMessage([&] { return SNESSetUp(app.snes); });
  if (message.empty()) {
    EXPECT_TRUE(Solved(app, app.SolveUnchecked()));
  } else {
    for (const char *word : {GetParam().type.c_str(), "left", "-snes_npc_side right"})
      EXPECT_NE(message.find(word), std::string::npos) << message;
  }
}

TEST_P(Method, WorksAsANonlinearPreconditioner)
{
  for (const std::string outer : {"ngmres -snes_npc_side right", "anderson -snes_npc_side left", "nrichardson"}) {
    Application app(Chain(), "-snes_max_it 40 -snes_type " + outer + Prefixed("npc_", Options("-snes_max_it 3")));
    EXPECT_TRUE(Solved(app, app.SolveUnchecked())) << outer;
  }
}

TEST_P(Method, WorksInAComposite)
{
  for (const std::string kind : {"multiplicative", "additiveoptimal"}) {
    Application app(Chain(), "-snes_type composite -snes_max_it 40 -snes_composite_sneses nrichardson," +
                                 GetParam().type + " -snes_composite_type " + kind + " -sub_0_snes_max_it 1" +
                                 Prefixed("sub_1_", Options("-snes_max_it 3")));
    EXPECT_TRUE(Solved(app, app.SolveUnchecked())) << kind;
  }
}

// -u'' + u^3 = x^3 with u(0) = 0 and u(1) = 1, whose solution on any grid is u = x.
PetscErrorCode GridResidual(DMDALocalInfo *grid, void *in, void *out, void *)
{
  const auto *u = static_cast<const PetscScalar *>(in);
  auto *f = static_cast<PetscScalar *>(out);
  const PetscReal h = 1 / static_cast<PetscReal>(grid->mx - 1);
  for (PetscInt i = grid->xs; i < grid->xs + grid->xm; ++i) {
    const PetscReal x = h * i;
    if (i == 0 || i == grid->mx - 1) f[i] = 2.0 * (u[i] - x) / h;
    else f[i] = (2.0 * u[i] - u[i - 1] - u[i + 1]) / h + h * (u[i] * u[i] * u[i] - x * x * x);
  }
  return PETSC_SUCCESS;
}

struct GridOutcome {
  SNESConvergedReason reason;
  PetscInt points, iterations;
  PetscReal error;
};

GridOutcome SolveOnGrid(const std::string &options)
{
  const ScopedOptions scope(options);
  Handle<DM, DMDestroy> grid;
  OwnedSNES snes;
  OK(DMDACreate1d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, 6, 1, 1, nullptr, grid.Out()));
  OK(DMSetFromOptions(grid));
  OK(DMSetUp(grid));
  OK(DMDASNESSetFunctionLocal(grid, INSERT_VALUES, GridResidual, nullptr));
  OK(SNESCreate(PETSC_COMM_WORLD, snes.Out()));
  OK(SNESSetDM(snes, grid));
  OK(SNESSetFromOptions(snes));
  OK(SNESSolve(snes, nullptr, nullptr));

  GridOutcome outcome{};
  Vec solution;
  OK(SNESGetConvergedReason(snes, &outcome.reason));
  OK(SNESGetIterationNumber(snes, &outcome.iterations));
  OK(SNESGetSolution(snes, &solution));
  OK(VecGetSize(solution, &outcome.points));
  const Values u = Gather(solution);
  for (PetscInt i = 0; i < outcome.points; ++i)
    outcome.error = std::max(outcome.error, PetscAbsScalar(u[i] - static_cast<PetscReal>(i) / (outcome.points - 1)));
  return outcome;
}

TEST_P(Solver, WorksUnderGridSequencing)
{
  // The tolerance of the coarse solve leaves the fine one something to do.
  const GridOutcome outcome = SolveOnGrid(Options("-snes_grid_sequence 1 -snes_rtol 1e-4"));
  EXPECT_GT(outcome.reason, 0);
  EXPECT_EQ(outcome.points, 11);
  EXPECT_LE(outcome.error, 1e-5);
}

TEST_P(Method, WorksAsAnFASSmoother)
{
  const GridOutcome outcome = SolveOnGrid("-da_refine 2 -snes_type fas -snes_max_it 30 -fas_coarse_pc_type redundant" +
                                          Prefixed("fas_levels_", Options("-snes_max_it 4")));
  EXPECT_GT(outcome.reason, 0);
  EXPECT_LE(outcome.error, 1e-6);
  EXPECT_LE(outcome.iterations, 15);
}

// Backward Euler on x' + f(x) = 0.
class Evolution
{
public:
  Evolution(const Equations &equations, const std::string &options) : app(equations, options)
  {
    const auto residual = [](TS, PetscReal, Vec x, Vec rate, Vec f, void *self) {
      return Guarded([&] {
        OK(Application::Residual(nullptr, x, f, self));
        OK(VecAXPY(f, 1, rate));
      });
    };
    const auto jacobian = [](TS, PetscReal, Vec x, Vec, PetscReal shift, Mat J, Mat P, void *self) {
      return Guarded([&] {
        OK(Application::Jacobian(nullptr, x, J, P, self));
        OK(MatShift(P, shift));
      });
    };
    OK(TSCreate(PETSC_COMM_WORLD, ts.Out()));
    OK(TSSetType(ts, TSBEULER));
    OK(TSSetIFunction(ts, app.f, residual, &app));
    OK(TSSetIJacobian(ts, app.J, app.J, jacobian, &app));
    OK(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_STEPOVER));
    OK(TSSetErrorIfStepFails(ts, PETSC_FALSE));
    OK(TSSetFromOptions(ts));
  }

  Values Advance(PetscInt steps, PetscReal dt)
  {
    PetscInt done, failures;
    OK(TSGetStepNumber(ts, &done));
    OK(TSSetMaxSteps(ts, done + steps));
    OK(TSSetTimeStep(ts, dt));
    OK(TSSolve(ts, app.x));
    OK(TSGetSNESFailures(ts, &failures));
    EXPECT_EQ(failures, 0);
    return Gather(app.x);
  }

  Application app;
  Handle<TS, TSDestroy> ts;
};

TEST_P(Solver, TimeStepsAgreeWithNewtons)
{
  const auto evolve = [](const std::string &options) {
    Evolution evolution(Chain(), options);
    evolution.Advance(3, 0.01);
    return evolution.Advance(2, 1);
  };
  EXPECT_LE(Distance(evolve(Options()), evolve("")), 1e-6);
}

TEST_P(Solver, TimeStepsGoOnAtSteadyState)
{
  Equations chain = Chain();
  for (PetscScalar &entry : chain.b) entry += 1e-9 / 3; // so that the residual never vanishes
  Evolution evolution(chain, Options());
  EXPECT_LE(Distance(evolution.Advance(12, 100), chain.root), 1e-7);
  evolution.app.residuals = 0;
  evolution.Advance(5, 100);
  EXPECT_LE(evolution.app.residuals, 5 * 60);
}

TEST_P(Method, RefreshUnderTSLeavesLaggingOn)
{
  if (!GetParam().AssemblesJacobian()) GTEST_SKIP() << "no Jacobian";
  Evolution evolution(Chain(), Options());
  SNES snes;
  PetscInt lag, before, after;
  OK(TSGetSNES(evolution.ts, &snes));
  // The leap in the time step makes a kept Jacobian useless.
  evolution.Advance(2, 10);
  evolution.Advance(2, 1e-4);
  evolution.app.jacobians = 0;
  OK(TSGetSNESIterations(evolution.ts, &before));
  evolution.Advance(6, 1e-4);
  OK(TSGetSNESIterations(evolution.ts, &after));
  OK(SNESGetLagJacobian(snes, &lag));
  EXPECT_EQ(lag, 1) << "the user's setting was changed";
  // The published schemes assemble in every solve.
  const bool keeps = GetParam().type == SNESLAGQN || GetParam().name == "subspace_pc";
  EXPECT_LE(evolution.app.jacobians, keeps ? 1 : std::max<PetscInt>(6, (after - before) / 2));
  EXPECT_GE(after - before, 6);
}

} // namespace
} // namespace momentum::test
