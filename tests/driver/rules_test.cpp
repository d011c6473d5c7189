// The driver's decisions, on lists of numbers.
#include "snes/core/stall_test.hpp"
#include "snes/driver/refresh_rule.hpp"
#include "snes/driver/step_groups.hpp"
#include "snes/driver/stopping.hpp"

#include <gtest/gtest.h>

namespace momentum::test
{
namespace
{

using List = std::vector<PetscReal>;

List Geometric(PetscReal rate, int steps, PetscReal first = 1)
{
  List norms{first};
  while (steps-- > 0) norms.push_back(rate * norms.back());
  return norms;
}

// The first step after which the test reports a stall; zero for none.
int StallsAt(const StallLimit &limit, const List &norms, PetscReal weight = 1, bool level = false)
{
  StallTest test;
  test.Start(norms[0]);
  for (size_t step = 1; step < norms.size(); ++step) {
    test.Note(limit, norms[step], weight, level);
    if (test.HasStalled(limit)) return static_cast<int>(step);
  }
  return 0;
}

TEST(Stall, IsSoManyStepsWithoutTheGain)
{
  EXPECT_EQ(StallsAt({0.5, 15}, Geometric(0.96, 100)), 15);
  EXPECT_EQ(StallsAt({0.5, 15}, Geometric(0.95, 100)), 0);
  EXPECT_EQ(StallsAt({0.5, 15}, Geometric(2, 100)), 15);
}

TEST(Stall, IsMeasuredFromTheLowestNorm)
{
  EXPECT_EQ(StallsAt({0.5, 4}, {1, 100, 10, 1, 0.6, 0.1}), 4);
  EXPECT_EQ(StallsAt({0.5, 4}, {1, 100, 10, 1, 0.5, 0.4}), 0);
}

TEST(Stall, CountsStepsByTheirWeight)
{
  EXPECT_EQ(StallsAt({0.5, 15}, Geometric(1, 100), 0.25), 60);
  EXPECT_EQ(StallsAt({0.5, 15}, Geometric(1, 100), 0, true), 0);
}

TEST(Stall, ComesSoonerOnALevel)
{
  EXPECT_EQ(StallsAt({0.5, 15}, Geometric(0.99, 100), 1, true), constants.levelSteps);
}

TEST(Stall, AllowsALongSolveLongerPauses)
{
  List norms = Geometric(0.9, 400);
  norms.resize(1000, norms.back());
  EXPECT_EQ(StallsAt({0.99, 25}, norms), 425);
  EXPECT_EQ(StallsAt({0.99, 25, 0.2}, norms), 532);
}

// The first step after which the rule orders a Jacobian; zero for none.
int RefreshesAt(RefreshRule &rule, const List &norms, PetscReal cost, PetscReal errorShare = 1)
{
  rule.BeginSolve(1);
  for (size_t step = 1; step < norms.size(); ++step) {
    rule.NoteStep(norms[step - 1], norms[step], 0, cost);
    if (rule.WantsErrorShare()) rule.NoteErrorShare(errorShare);
    if (rule.Verdict(1e-8 * norms[0]) != Cause::None) return static_cast<int>(step);
  }
  return 0;
}

int RefreshesAt(const List &norms, PetscReal cost, PetscReal errorShare = 1)
{
  RefreshRule rule;
  return RefreshesAt(rule, norms, cost, errorShare);
}

TEST(Refresh, KeepsAJacobianThatGainsADigitAStep)
{
  EXPECT_EQ(RefreshesAt(Geometric(0.09, 7), 1), 0);
}

TEST(Refresh, WaitsTheLongerTheDearerAnAssemblyIs)
{
  EXPECT_EQ(RefreshesAt(Geometric(0.8, 80), 2), 1);
  EXPECT_EQ(RefreshesAt(Geometric(0.8, 80), 20), 6);
  EXPECT_EQ(RefreshesAt(Geometric(0.8, 80), 200), 0);
}

TEST(Refresh, DoesNotChargeAWeakPreconditionerToTheJacobian)
{
  EXPECT_EQ(RefreshesAt(Geometric(0.8, 80), 5, 0.01), 0);
}

TEST(Refresh, IsBlindToTheScaleOfTheEquations)
{
  for (const PetscReal scale : {1e-14, 1e14}) EXPECT_EQ(RefreshesAt(Geometric(0.8, 80, scale), 20), 6);
}

TEST(Refresh, AssemblesOnceEarlierSolvesHaveWastedItsCost)
{
  RefreshRule rule;
  int solves = 0;
  for (rule.BeginSolve(1); rule.Verdict(1e-8) == Cause::None && solves < 100; rule.BeginSolve(1), ++solves)
    EXPECT_EQ(RefreshesAt(rule, Geometric(0.2, 11), 20), 0);
  // Each solve wastes 3.3 steps.
  EXPECT_EQ(solves, 7);
  EXPECT_EQ(rule.Verdict(1e-8), Cause::SlowSolves);
  rule.NoteAssembly();
  EXPECT_EQ(rule.Verdict(1e-8), Cause::None);
}

TEST(Refresh, RequiredRateLeavesAStepToSpare)
{
  EXPECT_NEAR(RequiredRate(1, 1e-8, 5), 1e-2, 1e-12);
  EXPECT_EQ(RequiredRate(1, 0, 5), 1);
}

constexpr Tolerances usual{1e-8, 1e-8, 1e-8};

TEST(Stopping, OnlyASmallSlowStepAboveTheTargetSuggestsTheFloor)
{
  EXPECT_TRUE(SuggestsFloor(1e-6, {0.9e-6, 1, 1e-9}, usual));
  EXPECT_FALSE(SuggestsFloor(1e-6, {0.1e-6, 1, 1e-9}, usual));
  EXPECT_FALSE(SuggestsFloor(1e-6, {0.9e-6, 1, 1e-7}, usual));
  EXPECT_FALSE(SuggestsFloor(1e-8, {0.9e-8, 1, 1e-9}, usual));
}

TEST(Stopping, ErrorIsMeasuredAgainstThePathOrTheResolution)
{
  EXPECT_TRUE(ConfirmsNorm(0.9e-6, 1, 1, usual));
  EXPECT_FALSE(ConfirmsNorm(1.1e-6, 1, 1, usual));
  EXPECT_TRUE(ConfirmsNorm(1e-3, 1, 1e6, usual));
  EXPECT_FALSE(ConfirmsNorm(0.2, 1, 1, {1e-2, 0, 1e-2}));
}

bool RunsAway(const std::vector<Norms> &iterates)
{
  RunawayTest test;
  for (const Norms &iterate : iterates) test.Note(iterate);
  return test.HasRunAway(iterates.back().f, iterates.back().x);
}

TEST(Stopping, FloorThatRoseToTheNormIsNoSolution)
{
  EXPECT_TRUE(RunsAway({{1, 0}, {1, 1e12}}));
  EXPECT_TRUE(RunsAway({{1, 0}, {0.1, 2}, {1e-5, 8}, {1e-6, 20}, {0.4e-6, 1e9}}));
  EXPECT_FALSE(RunsAway({{1, 0}, {1e-12, 1e12}}));
  EXPECT_FALSE(RunsAway({{1, 0}, {1e-3, 50}, {1e-6, 51}}));
  EXPECT_FALSE(RunsAway({{1e-16, 1}, {1e-16, 1}}));
}

std::vector<int> GroupEnds(const List &norms, PetscInt limit)
{
  StepGroups groups(norms[0], 1e-8 * norms[0]);
  std::vector<int> ends;
  for (size_t step = 1; step < norms.size(); ++step) {
    if (!groups.Add(norms[step], limit - static_cast<PetscInt>(ends.size()))) continue;
    groups.Close(norms[step]);
    ends.push_back(static_cast<int>(step));
  }
  return ends;
}

TEST(Groups, DoubleTheirDigitsAndEndAtTheTarget)
{
  EXPECT_EQ(GroupEnds(Geometric(0.45, 24), 50), (std::vector{3, 9, 21, 24}));
  EXPECT_EQ(GroupEnds({1, 1e-2, 1e-7, 1e-14}, 50), (std::vector{1, 2, 3}));
}

TEST(Groups, ShareTheGainUnderALowLimit)
{
  EXPECT_EQ(GroupEnds(Geometric(0.5, 27), 2), (std::vector{14, 27}));
}

TEST(Events, AreCountedByTypeAndShownWithTheirCause)
{
  EventCounts counts;
  for (const Event &event : {Event(event::Assembly{Cause::LagReached}), Event(event::Restart{Cause::Uphill}),
                             Event(event::Assembly{Cause::SlowProgress})})
    counts.Add(event);
  EXPECT_EQ(counts.Of<event::Assembly>(), 2);
  EXPECT_EQ(counts.Of<event::Handover>(), 0);
  EXPECT_EQ(Describe(event::Assembly{Cause::LagReached}), "new Jacobian: lag reached");
  EXPECT_EQ(Describe(event::Handover{Cause::ObjectiveRose, "gradient"}),
            "the objective rose: gradient steps take over");
}

} // namespace
} // namespace momentum::test
