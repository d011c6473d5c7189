// The counters, and forgetting the earlier solves.
#include "hosts/solvers.hpp"

#include <petscmomentum.h>

namespace momentum::test
{
namespace
{

PetscInt64 CountOf(Host &host, SNESMomentumCounter counter)
{
  PetscInt64 count = -1;
  OK(SNESMomentumGetCount(host.Snes(), counter, &count));
  return count;
}

TEST_P(AnyType, CountsWhatTheApplicationSees)
{
  Real load = 0;
  Host host(Bratu({8, 8}, load), Ours() + Lu());
  ASSERT_TRUE(Solved(host, host.Repeat(6, [&](int k, const Values &) { load = 0.5 * (k + 1); })));
  EXPECT_EQ(CountOf(host, SNES_MOMENTUM_COUNT_FAILURES) + CountOf(host, SNES_MOMENTUM_COUNT_RESCUES), 0);
  load = 20;
  ASSERT_FALSE(host.Solve().Converged());

  const bool adaptive = std::string(GetParam()) != SNESNESTEROV;
  EXPECT_EQ(CountOf(host, SNES_MOMENTUM_COUNT_SOLVES), 7);
  EXPECT_EQ(CountOf(host, SNES_MOMENTUM_COUNT_FAILURES), 1);
  EXPECT_EQ(CountOf(host, SNES_MOMENTUM_COUNT_RESCUES), adaptive);
  EXPECT_EQ(CountOf(host, SNES_MOMENTUM_COUNT_PREDICTIONS) > 0, adaptive);
  EXPECT_EQ(CountOf(host, SNES_MOMENTUM_COUNT_ITERATIONS), host.total.iterations);
  EXPECT_EQ(CountOf(host, SNES_MOMENTUM_COUNT_RESIDUALS), host.total.residuals);
  EXPECT_EQ(CountOf(host, SNES_MOMENTUM_COUNT_LINEAR_ITERATIONS), host.total.linearIterations);
  EXPECT_EQ(CountOf(host, SNES_MOMENTUM_COUNT_JACOBIANS), host.total.jacobians);
}

TEST_P(Adaptive, TakesNothingFromSolvesThatItHasForgotten)
{
  Real load = 0;
  Host host(Bratu({8, 8}, load), Ours() + Lu());
  const auto raiseLoad = [&](int, const Values &) { load += 0.2; };
  host.Repeat(5, raiseLoad);
  const PetscInt64 predictions = CountOf(host, SNES_MOMENTUM_COUNT_PREDICTIONS);
  ASSERT_EQ(host.Repeat(1, raiseLoad).jacobians, 0);
  ASSERT_EQ(CountOf(host, SNES_MOMENTUM_COUNT_PREDICTIONS), predictions + 1);

  OK(SNESMomentumForget(host.Snes()));
  const Outcome outcome = host.Repeat(1, raiseLoad);
  EXPECT_TRUE(Solved(host, outcome));
  EXPECT_EQ(outcome.jacobians, 1);
  EXPECT_EQ(CountOf(host, SNES_MOMENTUM_COUNT_PREDICTIONS), predictions + 1);
}

} // namespace
} // namespace momentum::test
