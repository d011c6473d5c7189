// What must not change a solve: the scale of the equations, the partition, and having solved before.
#include "contract/solvers.hpp"

#include <numeric>

namespace momentum::test
{
namespace
{

Outcome SolveScaled(Equations equations, PetscReal scale, const std::string &options, const Layout &layout = {})
{
  equations.scale = scale;
  Application app(equations, options, layout);
  Outcome outcome = app.Solve();
  EXPECT_TRUE(Solved(app, outcome)) << "at scale " << scale;
  return outcome;
}

// Rounding may tip a decision, and so move the count a little.
void ExpectSimilarWork(const Outcome &outcome, const Outcome &reference)
{
  EXPECT_NEAR(outcome.residuals, reference.residuals, 3 + 0.2 * reference.residuals) << outcome << "\n" << reference;
}

Layout RandomLayout(std::mt19937 &random, PetscInt n)
{
  std::vector<PetscInt> cuts(Ranks(), n);
  for (int rank = 0; rank + 1 < Ranks(); ++rank) cuts[rank] = static_cast<PetscInt>(random() % (n + 1));
  std::sort(cuts.begin(), cuts.end());
  std::adjacent_difference(cuts.begin(), cuts.end(), cuts.begin());
  return {PETSC_COMM_WORLD, cuts};
}

TEST_P(Solver, ScalingByAPowerOfTwoChangesNothing)
{
  const std::string options = GetParam().PointwiseOptions();
  const Outcome reference = SolveScaled(Chain(), 1, options);
  for (const int exponent : {-48, 48}) {
    const Outcome outcome = SolveScaled(Chain(), std::ldexp(1.0, exponent), options);
    EXPECT_EQ(outcome.residuals, reference.residuals);
    EXPECT_EQ(outcome.jacobians, reference.jacobians);
    EXPECT_LE(Distance(outcome.x, reference.x), 1e-12);
  }
}

TEST_P(Solver, SeparateRunsAgreeToTheLastBit)
{
  const Outcome first = SolveScaled(Chain(), 1, Options()), second = SolveScaled(Chain(), 1, Options());
  EXPECT_EQ(second.x, first.x);
  EXPECT_EQ(second.residuals, first.residuals);
}

TEST_P(Solver, SecondSolveRepeatsTheFirst)
{
  Application app(Chain(), Options("-snes_lagqn_persist false"));
  const Outcome first = app.Solve(), second = app.Solve();
  EXPECT_TRUE(Solved(app, second));
  EXPECT_EQ(second.x, first.x);
  EXPECT_EQ(second.iterations, first.iterations);
  EXPECT_EQ(second.residuals, first.residuals);
}

TEST_P(Solver, WhatIsKeptFromOneSolveDoesNotSpoilTheNext)
{
  Application app(Chain(), GetParam().PointwiseOptions());
  for (const PetscReal scale : {1.0, 1.0, 1e6, 1e-6}) {
    app.equations.scale = scale;
    const Outcome outcome = app.Solve();
    EXPECT_TRUE(Solved(app, outcome)) << "at scale " << scale;
    EXPECT_LE(outcome.residuals, 150) << "at scale " << scale;
  }
}

// -contract_seeds N tries more systems than a routine run has time for.
unsigned Seeds()
{
  PetscInt seeds = Ranks() == 1 ? 40 : 6;
  OK(PetscOptionsGetInt(nullptr, nullptr, "-contract_seeds", &seeds, nullptr));
  return static_cast<unsigned>(seeds);
}

TEST_P(Solver, SolvesRandomMonotoneSystemsOnRandomPartitions)
{
  for (unsigned seed = 0; seed < Seeds(); ++seed) {
    SCOPED_TRACE("seed " + std::to_string(seed));
    std::mt19937 random(seed);
    const Equations equations = RandomMonotone(random);
    const Outcome outcome = SolveScaled(equations, 1, Options(), RandomLayout(random, equations.Size()));
    EXPECT_LE(outcome.residuals, 400);
  }
}

TEST_P(Solver, ScaleAndPartitionOfRandomSystemsChangeOnlyRounding)
{
  const std::string options = GetParam().PointwiseOptions();
  for (unsigned seed = 0; seed < Seeds() / 2; ++seed) {
    SCOPED_TRACE("seed " + std::to_string(1000 + seed));
    std::mt19937 random(1000 + seed);
    const Equations equations = RandomMonotone(random);
    const PetscReal scales[] = {1e-14, 1e14, std::pow(10, Uniform(random, -14, 14))};
    const Outcome serial = SolveScaled(equations, 1, options, {PETSC_COMM_SELF, {}});
    ExpectSimilarWork(SolveScaled(equations, scales[seed % 3], options, RandomLayout(random, equations.Size())),
                      serial);
  }
}

} // namespace
} // namespace momentum::test
