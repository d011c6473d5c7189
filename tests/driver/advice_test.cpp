// The summary's advice, on made-up totals.
#include "snes/driver/totals.hpp"

#include <gtest/gtest.h>

namespace momentum::test
{
namespace
{

// Twenty solves by one SNES, in which a Jacobian costs the ten steps that were assumed.
Totals Ordinary()
{
  Totals totals;
  totals.counts[SNES_MOMENTUM_COUNT_SOLVES] = 20;
  totals.counts[SNES_MOMENTUM_COUNT_JACOBIANS] = 10;
  totals.solvers = 1;
  totals.steps = 100;
  totals.seconds = {3, 2, 3, 2, 0};
  totals.assumedCost = 10;
  return totals;
}

bool Says(const Totals &totals, const char *words)
{
  return Summarize(totals).find(words) != std::string::npos;
}

TEST(Summary, GivesSharesAndNoAdviceForAnOrdinaryRun)
{
  EXPECT_TRUE(Says(Ordinary(), "10 s, residuals 30%, assembly 20%, set-up 30%, linear solves 20%, other 0%"));
  EXPECT_FALSE(Says(Ordinary(), "Advice"));
  EXPECT_FALSE(Says(Totals(), "Advice"));
}

TEST(Summary, AdvisesTimingWhereResidualsAreDearAndTheCostWasEstimated)
{
  Totals totals = Ordinary();
  totals.seconds[static_cast<size_t>(Phase::Residuals)] *= 10;
  EXPECT_TRUE(Says(totals, "-snes_momentum_assembly_cost timed"));
  totals.assumedCost = 0;
  EXPECT_FALSE(Says(totals, "Advice"));
}

TEST(Summary, NamesALimitThatKeepsForcingAssemblies)
{
  Totals totals = Ordinary();
  PetscInt64 &forced = totals.assemblies[static_cast<size_t>(Cause::FewIterationsLeft)];
  forced = 1;
  EXPECT_FALSE(Says(totals, "Advice"));
  forced = 5;
  EXPECT_TRUE(Says(totals, "few iterations left: 5") && Says(totals, "iteration limit"));
}

} // namespace
} // namespace momentum::test
