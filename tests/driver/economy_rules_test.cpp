// When to try lagging again and when to renew the preconditioner, on lists of numbers.
#include "snes/driver/lag_attempts.hpp"
#include "snes/linear/set_up_rule.hpp"

#include <gtest/gtest.h>

namespace momentum::test
{
namespace
{

TEST(BackOff, TriesAtDoublingIntervalsUntilASuccess)
{
  BackOff backOff;
  std::vector<int> tries;
  for (int chance = 0; chance < 22; ++chance) {
    if (!backOff.IsDue()) continue;
    tries.push_back(chance);
    backOff.Note(chance >= 19);
  }
  EXPECT_EQ(tries, (std::vector<int>{0, 2, 5, 10, 19, 20, 21}));
}

// Of so many solves whose first step would fail after two residuals, those that try it.
int Attempts(int solves, PetscReal assemblyCost)
{
  LagAttempts attempts;
  int count = 0;
  while (solves-- > 0) {
    count += attempts.MayLag(true, 0);
    attempts.Fail(2, assemblyCost);
    EXPECT_TRUE(attempts.MayLag(false, 3));
    attempts.Succeed();
  }
  return count;
}

TEST(LagAttempts, GoOnUntilTheyHaveCostAnAssembly)
{
  EXPECT_EQ(Attempts(2, 0), 2);
  EXPECT_EQ(Attempts(10, 20), 10);
  EXPECT_LE(Attempts(1000, 20), 21);
  EXPECT_LE(Attempts(1000, 1), 11);
}

SetUpRule AfterDirectSolves(int solves)
{
  SetUpRule rule;
  while (solves-- > 0) rule.NoteFreshSolve(1, 16);
  return rule;
}

TEST(SetUpRule, KeepsOnlyADearPreconditionerThatHasNotPaidOffYet)
{
  EXPECT_TRUE(AfterDirectSolves(2).Keeps(40));
  EXPECT_FALSE(AfterDirectSolves(2).Keeps(4));
  EXPECT_FALSE(AfterDirectSolves(50).Keeps(40));
  EXPECT_FALSE(AfterDirectSolves(0).Keeps(40));
}

// The solves with an old PC until it is due, if the first takes 2 more iterations and each later one `growth` more.
int Lasts(PetscReal cost, int growth)
{
  SetUpRule rule = AfterDirectSolves(1);
  int solves = 0;
  EXPECT_TRUE(rule.Keeps(cost));
  for (; !rule.IsDue(cost); ++solves) {
    rule.NoteOldSolve(3 + growth * solves, 2, true);
    if (growth > 0) rule.Keeps(cost);
  }
  return solves;
}

TEST(SetUpRule, RenewsWhereTheMeanCostIsLeast)
{
  EXPECT_NEAR(Lasts(100, 2), std::sqrt(2 * 100 / 2), 1);
}

TEST(SetUpRule, SpendsOneSetUpOnAJacobianThatStays)
{
  EXPECT_EQ(Lasts(100, 0), 51);
}

TEST(SetUpRule, BacksOffAfterAFailure)
{
  SetUpRule rule = AfterDirectSolves(1);
  ASSERT_TRUE(rule.Keeps(40));
  EXPECT_LT(rule.Limit(40, 2), 40);
  rule.NoteOldSolve(rule.Limit(40, 2), 2, false);
  rule.NoteSetUp();
  rule.NoteFreshSolve(1, 16);
  EXPECT_FALSE(rule.Keeps(40));
  EXPECT_TRUE(rule.Keeps(40));
}

} // namespace
} // namespace momentum::test
