// Where there are several roots, ours is Newton's.
#include "hosts/draw.hpp"
#include "hosts/solvers.hpp"

namespace momentum::test
{
namespace
{

// In every entry, since the species that turns negative is a trace.
testing::AssertionResult SameConcentrations(const Outcome &ours, const Outcome &newton)
{
  if (!ours.Converged()) return testing::AssertionFailure() << ours;
  for (size_t i = 0; i < ours.u.size(); ++i)
    if (!(std::abs(ours.u[i] - newton.u[i]) <= 1e-4 * newton.u[i]))
      return testing::AssertionFailure() << "entry " << i << " is " << ours.u[i] << ", Newton's " << newton.u[i];
  return testing::AssertionSuccess();
}

TEST_P(Adaptive, KeepsRobertsonsConcentrationsPositive)
{
  const Problem reaction{3, [](PetscInt i, const Real *u, Slopes &slopes) { return Robertson(i, u, slopes); }};
  const std::string backwardEuler = " -ts_type beuler -ts_max_snes_failures 100 -ksp_type preonly" + Lu();
  for (const Real dt : {0.002, 0.005, 0.01, 0.02, 0.05, 0.2, 1.0}) {
    const Outcome newton = Host(reaction, newtonls + backwardEuler).Integrate({1, 0, 0}, dt, 20 * dt);
    const Outcome ours = Host(reaction, Ours() + backwardEuler).Integrate({1, 0, 0}, dt, 20 * dt);
    ASSERT_TRUE(newton.Converged()) << newton;
    EXPECT_TRUE(SameConcentrations(ours, newton)) << "dt " << dt;
    EXPECT_LT(ours.jacobians, newton.jacobians) << "dt " << dt;
  }
}

// A lamp makes a radical that recombines fast, and is turned up in steps and then dimmed.
TEST_P(Adaptive, KeepsARecombiningRadicalPositive)
{
  const Grid grid{12, 1, true};
  for (const Real speed : {1e3, 1e5, 1e7})
    for (const Real dimmed : {0.2, 0.01}) {
      TimeStep step{{}, 0.3};
      Real light = 0;
      const Problem radical{grid.Size(), [&](PetscInt i, const Real *u, Slopes &slopes) {
                              const Real rate = step.Rate(i, u, slopes) + grid.Diffusion(i, u, slopes, 1e-3);
                              slopes.Add(i, 2 * speed * u[i]);
                              return rate + speed * u[i] * u[i] - light * (0.5 + grid.X(i));
                            }};
      const auto prepare = [&](int k, const Values &last) {
        step.old = last;
        light = k % 4 == 3 ? dimmed : 0.5 * (k % 4 + 1);
      };
      Host newton(radical, newtonls + Lu()), ours(radical, Ours() + Lu());
      for (int k = 0; k < 8; ++k) {
        prepare(k, newton.Gather(newton.x));
        const Outcome expected = newton.Solve();
        ASSERT_TRUE(expected.Converged()) << expected;
        prepare(k, ours.Gather(ours.x));
        ASSERT_TRUE(SameConcentrations(ours.Solve(), expected)) << "speed " << speed << ", step " << k;
      }
    }
}

// Loads that jump about below the fold make the prediction from earlier solves overshoot.
TEST_P(Adaptive, StaysOnTheStableBranchUnderErraticLoads)
{
  for (const bool arches : {false, true})
    for (int seed = Rank(); seed < 40; seed += Ranks()) {
      Real load = 0;
      const Problem problem = arches ? Arches(6, load) : Bratu({16}, load);
      Host newton(problem, newtonls + " -pc_type lu", PETSC_COMM_SELF);
      Host ours(problem, Ours() + " -pc_type lu", PETSC_COMM_SELF);
      Draw draw(seed);
      for (int step = 0; step < 14; ++step) {
        load = (arches ? 0.38 : 3.49) * std::cbrt(draw.Uniform(0, 1));
        const Outcome expected = newton.Solve(), outcome = ours.Solve();
        // After a deep unloading from near the fold, Newton's method can leave the branch too.
        if (!expected.Converged() || Largest(expected.u) > (arches ? 0.43 : 1.19)) break;
        if (Solved(ours, outcome) && Distance(outcome.u, expected.u) < 1e-5) continue;
        ADD_FAILURE() << (arches ? "arches" : "Bratu") << ", seed " << seed << ", step " << step << ", load " << load
                      << ": " << outcome << ", Newton's " << Largest(expected.u);
        break;
      }
    }
}

struct Path {
  Real longestStep = 0; // in units of the step that was asked for
  Real peak = 0;
};

// Pseudo-arclength continuation of Bratu's problem round its fold. The host halves its step after a failure.
Path FollowBratu(const std::string &type, Grid grid, Real longest)
{
  const PetscInt n = grid.Size();
  const auto weight = [n](PetscInt j) { return j < n ? 1.0 / n : 1.0; };
  Values last(n + 1), tangent(n + 1);
  Real ds = longest;
  const auto row = [&](PetscInt i, const Real *u, Slopes &slopes) {
    if (i < n) {
      const Real heat = std::exp(u[i]) / n;
      slopes.Add(i, -u[n] * heat);
      slopes.Add(n, -heat);
      return grid.Diffusion(i, u, slopes, 1.0 / n) - u[n] * heat;
    }
    Real along = 0;
    for (PetscInt j = 0; j <= n; ++j) {
      along += weight(j) * tangent[j] * (u[j] - last[j]);
      slopes.Add(j, weight(j) * tangent[j]);
    }
    return along - ds;
  };
  Host host({n + 1, row}, type + " -snes_atol 1e-11 -pc_type lu -pc_factor_mat_ordering_type natural", PETSC_COMM_SELF);
  Path path;

  tangent[n] = 1;
  for (int attempt = 0; attempt < 200 && path.peak < 3; ++attempt) {
    Values guess = last;
    for (PetscInt j = 0; j <= n; ++j) guess[j] += ds * tangent[j];
    const Outcome outcome = host.Solve(guess);
    if (!outcome.Converged()) {
      ds /= 2;
      continue;
    }
    Real length = 0;
    for (PetscInt j = 0; j <= n; ++j) length = std::hypot(length, std::sqrt(weight(j)) * (outcome.u[j] - last[j]));
    for (PetscInt j = 0; j <= n; ++j) tangent[j] = (outcome.u[j] - last[j]) / length;
    last = outcome.u;
    path = {PetscMax(path.longestStep, length / ds), Largest(Values(last.begin(), last.end() - 1))};
    ds = PetscMin(longest, 1.5 * ds);
  }
  return path;
}

TEST_P(Adaptive, FailsRatherThanLeapsInAContinuation)
{
  for (const Grid grid : {Grid{7, 7}, Grid{20}})
    for (const Real ds : {0.15, 0.2, 0.3, 0.5}) {
      SCOPED_TRACE(testing::Message() << grid.Size() << " unknowns, ds " << ds);
      const Path newton = FollowBratu(newtonls, grid, ds), ours = FollowBratu(Ours(), grid, ds);
      ASSERT_GE(newton.peak, 3);
      ASSERT_LT(newton.longestStep, 5);
      EXPECT_GE(ours.peak, 3);
      EXPECT_LT(ours.longestStep, 5);
    }
}

} // namespace
} // namespace momentum::test
