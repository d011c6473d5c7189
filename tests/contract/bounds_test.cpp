// Bounds on the variables: each solver is a drop-in for vinewtonrsls.
#include "contract/rod.hpp"

namespace momentum::test
{
namespace
{

using Limits = std::vector<PetscReal>;

// An application that fails the test if its residual is asked for outside the bounds.
class Bounded : public Application
{
public:
  Bounded(const Equations &system, const std::string &options, PetscReal low = 0.45, PetscReal high = 0.95)
      : Application(system, options), lower(system.Size(), low), upper(system.Size(), high)
  {
    onResidual = [this](SNES, Vec point, Values &) {
      const Values values = Gather(point);
      for (std::size_t i = 0; i < values.size(); ++i)
        infeasible += PetscRealPart(values[i]) < lower[i] || PetscRealPart(values[i]) > upper[i];
    };
  }

  void SetBounds()
  {
    OwnedVec low, high;
    for (OwnedVec *v : {&low, &high}) OK(VecDuplicate(x, v->Out()));
    Scatter(Values(lower.begin(), lower.end()), low);
    Scatter(Values(upper.begin(), upper.end()), high);
    OK(SNESVISetVariableBounds(snes, low, high));
  }

  // As vinewtonrsls defines it.
  PetscReal ReducedNorm(const Values &point) const
  {
    Values values = equations.Residual(point);
    for (std::size_t i = 0; i < values.size(); ++i) {
      const PetscReal at = PetscRealPart(point[i]), push = PetscRealPart(values[i]);
      if ((push > 0 && at <= lower[i] + 1e-8) || (push < 0 && at >= upper[i] - 1e-8)) values[i] = 0;
    }
    return Norm(values);
  }

  Outcome SolveWithin()
  {
    SetBounds();
    Outcome outcome = SolveUnchecked();
    Vec function;
    PetscReal norm;
    OK(SNESGetFunction(snes, &function, nullptr, nullptr));
    OK(SNESGetFunctionNorm(snes, &norm));
    outcome.fnorm = ReducedNorm(outcome.x);
    EXPECT_TRUE(outcome.Converged()) << outcome;
    EXPECT_LE(outcome.fnorm, 1e-6) << outcome;
    EXPECT_NEAR(norm, outcome.fnorm, 1e-13);
    EXPECT_LE(Distance(Gather(function), equations.Residual(outcome.x)), 1e-13) << "not the whole residual";
    EXPECT_EQ(infeasible, 0);
    return outcome;
  }

  // With the same equations and bounds.
  Values Reference() const
  {
    Bounded stock(equations, "-snes_type vinewtonrsls -snes_rtol 1e-11 -pc_type jacobi -snes_mf_operator 0 -snes_mf 0 "
                             "-snes_fd 0 -snes_fd_color 0 -snes_linesearch_type bt");
    stock.lower = lower;
    stock.upper = upper;
    return stock.SolveWithin().x;
  }

  Limits lower, upper;
  int infeasible = 0;
};

testing::AssertionResult MatchesStock(Bounded &app)
{
  const Outcome outcome = app.SolveWithin();
  const PetscReal distance = Distance(outcome.x, app.Reference());
  return distance < 1e-6 ? testing::AssertionSuccess() : testing::AssertionFailure() << distance << ": " << outcome;
}

TEST_P(Method, BoundedSolutionAndMonitorsAreThoseOfTheReducedSpaceMethod)
{
  Bounded app(Chain(), Options()); // from a guess below the bounds
  app.RecordIterates();
  EXPECT_TRUE(MatchesStock(app));
  for (const Iterate &iterate : app.iterates) EXPECT_NEAR(iterate.fnorm, app.ReducedNorm(iterate.x), 1e-13);
  const Values x = Gather(app.x);
  for (const PetscScalar bound : {0.45, 0.95}) EXPECT_GT(std::count(x.begin(), x.end(), bound), 0);
}

TEST_P(Method, RandomBoundsMayBeEqualOrInfinite)
{
  if (Ranks() > 3) GTEST_SKIP() << "slow on more ranks than cores";
  std::mt19937 random(13); // NOLINT(cert-msc32-c,cert-msc51-cpp)
  for (int trial = 0; trial < (Ranks() == 1 ? 25 : 3); ++trial) {
    SCOPED_TRACE(trial);
    Bounded app(RandomMonotone(random), Options());
    for (std::size_t i = 0; i < app.lower.size(); ++i) {
      const PetscReal middle = Uniform(random, -1, 1), width = random() % 6 == 0 ? 0 : Uniform(random, 0, 1);
      app.lower[i] = random() % 4 == 0 ? PETSC_NINFINITY : middle - width;
      app.upper[i] = random() % 4 == 0 ? PETSC_INFINITY : middle + width;
    }
    app.SolveWithin(); // the solution is unique
  }
}

TEST_P(Method, InfiniteBoundsChangeNothing)
{
  if (Ranks() > 3) GTEST_SKIP() << "slow on more ranks than cores";
  const Outcome free = Application(Chain(), Options()).Solve();
  const Outcome outcome = Bounded(Chain(), Options(), PETSC_NINFINITY, PETSC_INFINITY).SolveWithin();
  EXPECT_EQ(outcome.x, free.x);
  EXPECT_EQ(outcome.residuals, free.residuals);
}

TEST_P(Method, PETScsDifferencesStayWithinTheBounds)
{
  if (Ranks() > 3) GTEST_SKIP() << "slow on more ranks than cores";
  for (const char *more :
       {"-snes_mf_operator", "-snes_mf_operator -ksp_type gmres", "-snes_mf", "-snes_fd", "-snes_fd_color"}) {
    SCOPED_TRACE(more);
    Bounded app(Chain(), Options(more));
    app.lower[3] = app.upper[3] = 0.6;
    app.equations.guess[4] = 2;
    app.SolveWithin();
  }
}

TEST_P(Type, BoundsSurviveTheChangeFromAStockType)
{
  for (const char *stock : {SNESVINEWTONRSLS, SNESVINEWTONSSLS}) {
    Bounded app(Chain(), Options("-snes_rtol 1e-30"));
    OK(SNESSetType(app.snes, stock));
    app.SetBounds();
    const Outcome outcome = app.SolveUnchecked();
    EXPECT_TRUE(outcome.Converged()) << "at the rounding floor: " << outcome;
    EXPECT_LE(app.ReducedNorm(outcome.x), 1e-12);
    EXPECT_EQ(app.infeasible, 0);
  }
}

TEST_P(Type, CrossedBoundsAreRefusedByName)
{
  Bounded app(Chain(), Options());
  app.lower.back() = 1;
  app.SetBounds();
  app.SetFromOptions();
  EXPECT_TRUE(Says(ErrorMessage([&] { return SNESSolve(app.snes, nullptr, app.x); }), {GetParam(), "crossed"}));
  EXPECT_EQ(app.residuals, 0);
}

TEST_P(Type, EveryVariableMayBeHeld)
{
  EXPECT_EQ(Bounded(Chain(), Options(), 0.5, 0.5).SolveWithin().iterations, 0);
  Bounded(Chain(), Options(), -2, -1).SolveWithin();
}

TEST(Bounds, HoldUnderEveryLineSearch)
{
  if (Ranks() > 3) GTEST_SKIP() << "slow on more ranks than cores";
  for (const char *type : {"safecp", "bt", "basic", "cp", PETSC_VERSION_LT(3, 24, 0) ? "l2" : "secant", "nleqerr"}) {
    SCOPED_TRACE(type);
    Bounded app(Chain(), std::string("-snes_type lagqn -snes_linesearch_type ") + type);
    EXPECT_TRUE(MatchesStock(app));
  }
}

// A contact condition: the multiplier, which has no diagonal entry, pushes or vanishes.
TEST(Bounds, MultiplierMayBeHeld)
{
  if (Ranks() > 3) GTEST_SKIP() << "slow on more ranks than cores";
  for (const std::string type : {SNESLAGQN, SNESARDM})
    for (const PetscReal gap : {-0.5, 3.0}) {
      Equations contact = Chain(6);
      contact.constraints = {false, false, false, false, false, true};
      contact.A[5] = {0, 0, 0, 0, -1, 0};
      contact.A[4][5] = 1;
      contact.b[5] = -gap;
      Bounded app(contact, "-pc_type svd -snes_type " + type, PETSC_NINFINITY, PETSC_INFINITY);
      app.lower[5] = 0;
      const Outcome outcome = app.SolveWithin();
      EXPECT_EQ(outcome.x[5] == 0.0, gap > 1);
    }
}

// A damage field that may only grow, under a load that rises, falls and moves on.
TEST_P(Method, IrreversibleSequenceFollowsTheStockSolver)
{
  if (Ranks() > 3) GTEST_SKIP() << "slow on more ranks than cores";
  Bounded app(FreeChain(12, 2), Options(), 0, 1);
  const Matrix springs = app.equations.A;
  app.equations.guess.assign(12, 0);
  for (const auto &[load, place] : {std::pair{2.0, 2}, {6.0, 2}, {1.0, 3}, {8.0, 6}, {0.5, 9}}) {
    for (int i = 0; i < 12; ++i) {
      app.equations.b[i] = load * std::exp(-0.5 * (i - place) * (i - place)) - 0.2;
      app.equations.A[i][i] = springs[i][i] + 0.7 + app.equations.b[i];
    }
    EXPECT_TRUE(MatchesStock(app)) << load;
    app.equations.guess = Gather(app.x);
    for (int i = 0; i < 12; ++i) app.lower[i] = PetscRealPart(app.equations.guess[i]);
  }
}

Outcome Obstacle(const std::string &options, bool ofDM)
{
  Rod rod(
      options, 4, [](PetscScalar u) { return u + u * u * u; }, [](PetscScalar u) { return 1.0 + 3.0 * u * u; });
  rod.obstacle = [](PetscReal position) { return 1 - 8 * (position - 0.4) * (position - 0.4); };
  OK(SNESSetType(rod.snes, SNESVINEWTONRSLS));
  OK(ofDM ? DMSetVariableBounds(rod.dm, Rod::BoundsOfDM) : SNESVISetComputeVariableBounds(rod.snes, Rod::Bounds));
  return rod.Solve([](PetscReal) { return 0; });
}

TEST_P(Type, ComputedBoundsWorkOnGrids)
{
  const Outcome stock = Obstacle("-da_refine 2", false);
  EXPECT_TRUE(stock.Converged());
  for (const char *more :
       {"-da_refine 2 -pc_type mg", "-da_refine 2 -pc_type mg -snes_mf_operator", "-snes_grid_sequence 2",
        "-snes_grid_sequence 2 -pc_type mg", "-snes_grid_sequence 2 -pc_type none", "-da_refine 2 -pc_type gamg"}) {
    const Outcome outcome = Obstacle(Options(more), false);
    EXPECT_TRUE(outcome.Converged()) << more << ": " << outcome;
    EXPECT_LE(Distance(outcome.x, stock.x), 1e-5) << more;
  }
  EXPECT_LE(Distance(Obstacle(Options("-da_refine 2 -pc_type mg"), true).x, stock.x), 1e-5);
}

} // namespace
} // namespace momentum::test
