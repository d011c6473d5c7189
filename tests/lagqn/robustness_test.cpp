// lagqn loses no problem that Newton's method solves, and fails honestly on the rest.
#include "lagqn/standard_systems.hpp"

namespace momentum::test
{
namespace
{

const std::string lagqn = "-snes_type lagqn ";

struct Attempt {
  Result result{SNES_DIVERGED_LINEAR_SOLVE, 0, 1};
  size_t jacobians = 0;
};

Attempt Try(const Formula &formula, const Reals &start, const std::string &method)
{
  Attempt attempt;
  System system(formula, start, method + " -snes_stol 0 -mat_type dense", PETSC_COMM_SELF);
  // Dense LU raises an error at a singular matrix.
  OK(PetscPushErrorHandler(PetscReturnErrorHandler, nullptr));
  try {
    attempt.result = system.Solve();
  } catch (const std::runtime_error &) {
    attempt.result.iterations = -1;
  }
  OK(PetscPopErrorHandler());
  attempt.jacobians = system.assembledAt.size();
  return attempt;
}

TEST(StandardSystems, NoneThatNewtonSolvesIsLost)
{
  if (Ranks() > 1) GTEST_SKIP() << "the systems are sequential";
  size_t total = 0, solved = 0, solvedByNewton = 0;
  PetscReal logRatios = 0;
  for (const StandardSystem &system : StandardSystems())
    for (const PetscReal factor : {1, 10, 100}) {
      const Reals start = system.ScaledStart(factor);
      SCOPED_TRACE(system.name + ", n = " + std::to_string(start.size()) + ", factor " + std::to_string(factor));
      const Attempt newton = Try(system.formula, start, "-snes_type newtonls"), own = Try(system.formula, start, lagqn);
      EXPECT_EQ(own.result.Solved(), own.result.reason > 0) << own.result;
      EXPECT_LE(own.result.reduction, 1);
      ++total;
      solved += own.result.Solved();
      if (!newton.result.Solved()) continue;
      EXPECT_TRUE(own.result.Solved()) << own.result << "; Newton: " << newton.result;
      ++solvedByNewton;
      logRatios += std::log(static_cast<PetscReal>(own.jacobians) / newton.jacobians);
    }
  const PetscReal jacobianRatio = std::exp(logRatios / solvedByNewton);
  std::cout << "Of " << total << " starts lagqn solves " << solved << " and Newton " << solvedByNewton
            << "; on Newton's, lagqn assembles a geometric mean of " << jacobianRatio << " of the Jacobians\n";
  EXPECT_GE(solvedByNewton, 40U);
  EXPECT_GE(solved, 61U); // rounding decides a few
  EXPECT_LT(jacobianRatio, 0.8);
}

TEST(Saturation, RotatedArctangentIsSolved)
{
  const Formula rotated = [](const Numbers &x) -> Numbers {
    return {std::atan(x[0]) + 3. * std::atan(x[1]), -3. * std::atan(x[0]) + std::atan(x[1])};
  };
  for (const Reals &start : {Reals{10, 5}, Reals{-5, 10}, Reals{3, -8}, Reals{2, 2}}) {
    System system(rotated, start, lagqn);
    const Result result = system.Solve();
    EXPECT_TRUE(result.Solved()) << start[0] << ", " << start[1] << ": " << result;
    EXPECT_LT(Norm(Gather(system.x)), 1e-7);
  }
}

TEST(StandardSystems, ValleyIsFollowedWithinATightLimit)
{
  const StandardSystem valley = StandardSystems().at(4);
  System system(valley.formula, valley.start, lagqn + "-snes_max_it 36 -mat_type dense", PETSC_COMM_SELF);
  const Result result = system.Solve();
  EXPECT_TRUE(result.Solved()) << valley.name << ": " << result;
}

TEST(Stall, LocalMinimumOfTheNormIsLeft)
{
  // |x^3 - 2x + 2| has a local minimum at 0.816, where backtracking ends. The skew part leaves no energy.
  const Formula trap = [](const Numbers &x) -> Numbers {
    const Number cubic = x[0] * x[0] * x[0] - 2. * x[0] + 2.;
    return {cubic + 3. * x[1], -3. * cubic + x[1]};
  };
  EXPECT_FALSE(System(trap, {1.2, 0.1}, "-snes_type newtonls").Solve().Solved());
  const Result result = System(trap, {1.2, 0.1}, lagqn).Solve();
  EXPECT_TRUE(result.Solved()) << result;
}

TEST(IterationLimit, TightOneBringsMoreJacobiansAndTighterSolves)
{
  const std::string common = " -pc_type jacobi -snes_stol 0";
  const PetscInt newtons = System(Chain(2), Reals(12, 2), "-snes_type newtonls" + common).Solve().iterations;
  EXPECT_GT(System(Chain(2), Reals(12, 2), lagqn + common).Solve().iterations, newtons + 1);
  const Result result =
      System(Chain(2), Reals(12, 2), lagqn + common + " -snes_max_it " + std::to_string(newtons + 1)).Solve();
  EXPECT_TRUE(result.Solved()) << result;
}

TEST(LinearSolve, CappedOneIsNamedUnlessTheUserAllowsIt)
{
  const std::string capped = lagqn + "-pc_type none -ksp_max_it 1 -ksp_rtol 1e-9";
  {
    System system(Chain(2), Reals(12, 0), capped);
    PetscInt failures;
    EXPECT_EQ(system.Solve().reason, SNES_DIVERGED_LINEAR_SOLVE);
    EXPECT_EQ(Gather(system.x), Reals(12, 0));
    OK(SNESGetLinearSolveFailures(system.snes, &failures));
    EXPECT_EQ(failures, 1);
  }
  const Result result = System(Chain(2), Reals(12, 0), capped + " -snes_max_linear_solve_fail 1000").Solve();
  EXPECT_TRUE(result.Solved()) << result;
}

TEST(LinearSolve, FailureWithAnOldJacobianBringsANewOne)
{
  System system(Chain(2), Reals(12, 1), lagqn + "-snes_lagqn_refresh periodic -snes_lagqn_lag 100");
  KSP ksp;
  int solves = 0;
  OK(SNESGetKSP(system.snes, &ksp));
  const auto failThird = [](KSP, PetscInt iteration, PetscReal, KSPConvergedReason *reason, void *count) {
    int &solves = *static_cast<int *>(count);
    solves += iteration == 0;
    *reason = solves == 3 ? KSP_DIVERGED_BREAKDOWN : iteration > 0 ? KSP_CONVERGED_ITS : KSP_CONVERGED_ITERATING;
    return PetscErrorCode(PETSC_SUCCESS);
  };
  OK(KSPSetConvergenceTest(ksp, failThird, &solves, nullptr));
  EXPECT_TRUE(system.Solve().Solved());
  EXPECT_EQ(system.assembledAt, (std::vector<PetscInt>{0, 2}));
}

TEST(SingularJacobian, IsSurvivedIfItPassesAndNamedIfItStays)
{
  const std::string lagged = lagqn + "-snes_lagqn_lag 1 ";
  for (const std::string solver : {"", "-ksp_type preonly"})
    for (const size_t singular : {0, 1, 2}) {
      System system(Chain(2), Reals(12, 10), lagged + solver);
      system.spoilJacobian = [&](Dense &entries) {
        if (singular == 0 || system.assembledAt.size() == singular) entries[0].assign(12, 0);
      };
      const Result result = system.Solve();
      if (singular == 0) {
        EXPECT_EQ(result.reason, SNES_DIVERGED_LINEAR_SOLVE) << solver;
        EXPECT_LE(result.reduction, 1) << solver;
      } else {
        EXPECT_TRUE(result.Solved()) << solver << ": " << result;
      }
    }
}

TEST(Failure, LeavesTheBestIterate)
{
  System system(Uncoupled([](Number x) { return x * x + 1.; }), {2, 3, -4}, lagqn);
  const Result result = system.Solve();
  EXPECT_LT(result.reason, 0);
  const PetscReal returned = Norm(Evaluate(system.formula, Gather(system.x)));
  for (const Reals &x : system.iterates) EXPECT_LE(returned, Norm(Evaluate(system.formula, x)) * (1 + 1e-14));
}

TEST(StockSearch, NeitherStopsAtNaNNorClaimsConvergence)
{
  const Formula logarithm = Uncoupled([](Number x) { return x.real() > 0 ? std::log(x) : Number(NAN); });
  const Formula rotation = [](const Numbers &x) -> Numbers { return {x[1], -x[0]}; };
  const std::string withSearch = lagqn + "-snes_error_if_not_converged -snes_linesearch_type ";
  for (const std::string search : {"basic", "cp", "bt"}) {
    const std::string options = withSearch + search;
    EXPECT_TRUE(System(logarithm, {10, 20, 30}, options).Solve().Solved()) << search;
    EXPECT_TRUE(System(rotation, {1, 2}, options + " -pc_type none").Solve().Solved()) << search;
  }
}

} // namespace
} // namespace momentum::test
