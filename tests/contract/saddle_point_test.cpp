// uzawa as the linear solver of a nonlinear one.
#include "contract/solvers.hpp"

namespace momentum::test
{
namespace
{

// A random monotone system under linear constraints. Each multiplier follows the three unknowns that it couples.
Equations RandomConstrained(std::mt19937 &random)
{
  const PetscInt n = 4 * static_cast<PetscInt>(2 + random() % 5);
  const PetscReal sign = random() % 2 ? 1 : -1;
  Equations equations = Chain(n);
  equations.A.assign(n, Values(n));
  for (PetscInt i = 0; i < n; ++i) {
    equations.constraints.push_back(i % 4 == 3);
    if (equations.IsConstraint(i)) {
      for (PetscInt j = i - 3; j < i; ++j) {
        equations.A[j][i] = Uniform(random, 0.5, 1.5);
        equations.A[i][j] = sign * equations.A[j][i];
      }
    } else {
      equations.A[i][i] = Uniform(random, 2.2, 4);
      if (i >= 4) equations.A[i][i - 4] = equations.A[i - 4][i] = -Uniform(random, 0.2, 1);
    }
  }
  equations.PlantRoot(equations.root);
  return equations;
}

class SaddlePoint : public testing::TestWithParam<const char *>
{
protected:
  static std::string Options() { return std::string("-ksp_type uzawa -snes_type ") + GetParam(); }
};

TEST_P(SaddlePoint, SolvesRandomConstrainedSystems)
{
  for (unsigned seed = 0; seed < (Ranks() == 1 ? 12 : 3); ++seed) {
    SCOPED_TRACE("seed " + std::to_string(seed));
    std::mt19937 random(seed);
    Application app(RandomConstrained(random), Options());
    const Outcome outcome = app.Solve();
    EXPECT_TRUE(Solved(app, outcome));
    EXPECT_LE(outcome.iterations, 30);
    PetscInt linear;
    OK(SNESGetLinearSolveIterations(app.snes, &linear));
    EXPECT_LE(linear, 40 * outcome.iterations);
  }
}

TEST_P(SaddlePoint, FollowsTheEquationsAsTheyChange)
{
  std::mt19937 random(1);
  Application app(RandomConstrained(random), Options());
  for (const PetscReal scale : {1.0, 1e8, 1e-8}) {
    app.equations.scale = scale;
    EXPECT_TRUE(Solves(app)) << "at scale " << scale;
  }
}

TEST_P(SaddlePoint, NaNInTheJacobianFails)
{
  std::mt19937 random(2);
  Application app(RandomConstrained(random), Options());
  app.onJacobian = [&](SNES, Vec, Matrix &J) { J.back()[J.size() - 2] = NAN; };
  const Outcome outcome = app.Solve();
  EXPECT_FALSE(outcome.Converged()) << outcome;
}

INSTANTIATE_TEST_SUITE_P(, SaddlePoint, testing::Values(SNESNEWTONLS, SNESLAGQN),
                         [](const auto &info) { return std::string(info.param); });

} // namespace
} // namespace momentum::test
