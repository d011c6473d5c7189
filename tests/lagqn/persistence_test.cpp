// The Jacobian that one solve leaves to the next.
#include "lagqn/system.hpp"

namespace momentum::test
{
namespace
{

class KeptJacobian : public testing::Test
{
protected:
  // The second solve leaves a Jacobian from near the solution. The first may get there on that of its guess.
  void SetUp() override
  {
    ASSERT_TRUE(system.Solve().Solved());
    OK(SNESLagQNSetPersist(system.snes, PETSC_FALSE));
    ASSERT_EQ(SolveNext(Chain(2)), 1U);
    OK(SNESLagQNSetPersist(system.snes, PETSC_TRUE));
  }

  // The number of Jacobians that a solve of these equations takes, from the last solution.
  size_t SolveNext(const Formula &formula)
  {
    system.formula = formula;
    const Result result = system.Solve();
    EXPECT_TRUE(result.Solved()) << result;
    EXPECT_LE(result.iterations, 20);
    return system.assembledAt.size();
  }

  // Backward Euler from the last solution.
  Formula TimeStep(PetscReal dt, PetscReal load) const
  {
    return [=, old = Gather(system.x)](const Numbers &u) {
      Numbers f = Chain(load)(u);
      for (size_t i = 0; i < u.size(); ++i) f[i] += (u[i] - old[i]) / dt;
      return f;
    };
  }

  System system{Chain(1.99), Reals(12, 1), "-snes_type lagqn"};
};

TEST_F(KeptJacobian, ServesAWholeContinuation)
{
  for (const PetscReal load : {2.05, 2.1, 2.15, 2.2}) EXPECT_EQ(SolveNext(Chain(load)), 0U);
}

TEST_F(KeptJacobian, IsNotUsedWithoutPersistence)
{
  OK(SNESLagQNSetPersist(system.snes, PETSC_FALSE));
  EXPECT_EQ(SolveNext(Chain(2.05)), 1U);
}

TEST_F(KeptJacobian, KeepsThePeriodAcrossSolves)
{
  OK(SNESLagQNSetRefreshType(system.snes, SNES_LAGQN_REFRESH_PERIODIC));
  OK(SNESLagQNSetLag(system.snes, 0));
  SolveNext(Chain(2.05));
  OK(SNESLagQNSetLag(system.snes, 9));
  size_t steps = 0, jacobians = 0;
  for (int solve = 1; solve <= 10; ++solve) {
    jacobians += SolveNext(Chain(2 + 0.1 * solve));
    steps += system.iterates.size() - 1;
  }
  EXPECT_EQ(jacobians, steps / 10);
}

TEST_F(KeptJacobian, SurvivesAChangeOfTimeStep)
{
  PetscReal load = 2;
  for (const PetscReal dt : {1e-5, 1e3, 1e-2, 1e6}) {
    EXPECT_LE(SolveNext(TimeStep(dt, load += 0.5)), 2U) << dt;
    EXPECT_EQ(SolveNext(TimeStep(dt, load += 0.01)), 0U) << dt;
  }
}

TEST_F(KeptJacobian, SurvivesAChangeOfParametersOrSign)
{
  EXPECT_GE(SolveNext(Chain(2000, 30)), 1U);
  const Formula negated = [](const Numbers &u) {
    Numbers f = Chain(2100, 30)(u);
    for (Number &entry : f) entry = -entry;
    return f;
  };
  EXPECT_EQ(SolveNext(negated), 1U);
  EXPECT_EQ(system.assembledAt.at(0), 0);
}

TEST_F(KeptJacobian, SurvivesAChangeOfSparsity)
{
  const Formula ring = [](const Numbers &u) {
    Numbers f = Chain(2)(u);
    for (size_t i = 0; i < u.size(); ++i) f[i] += 30. * (u[i] - u[(i + 5) % u.size()]);
    return f;
  };
  EXPECT_GE(SolveNext(ring), 1U);
}

TEST_F(KeptJacobian, IsDroppedWithItsMatrix)
{
  system.Define(Chain(2), Gather(system.x));
  EXPECT_EQ(SolveNext(Chain(2.05)), 1U);
}

TEST_F(KeptJacobian, IsDroppedByAResetToAnySize)
{
  for (const size_t size : {12, 7, 15}) {
    OK(SNESReset(system.snes));
    system.Define(Chain(2), Reals(size, 1.1));
    EXPECT_GE(SolveNext(Chain(2)), 1U);
    EXPECT_EQ(system.assembledAt.at(0), 0);
  }
}

TEST_F(KeptJacobian, IsDroppedWhenTheApplicationOverwritesIt)
{
  OK(MatZeroEntries(system.J));
  EXPECT_EQ(SolveNext(Chain(2.05)), 1U);
  EXPECT_EQ(system.assembledAt.at(0), 0);
}

TEST_F(KeptJacobian, SurvivesOtherUseOfTheLinearSolver)
{
  KSP ksp;
  OwnedMat other;
  OwnedVec solution;
  OK(SNESGetKSP(system.snes, &ksp));
  OK(MatDuplicate(system.J, MAT_COPY_VALUES, other.Out()));
  OK(MatScale(other, -1));
  OK(VecDuplicate(system.x, solution.Out()));
  OK(KSPSetOperators(ksp, other, other));
  OK(KSPSolve(ksp, system.x, solution));
  EXPECT_EQ(SolveNext(Chain(2.05)), 0U);
}

TEST(Smoother, SingleStepsShareTheirJacobians)
{
  System system(Chain(2, 0.7), Reals(12, 10), "-snes_type lagqn -snes_max_it 1 -snes_norm_schedule none");
  PetscReal reduction = 1;
  size_t jacobians = 0;
  for (int sweep = 0; sweep < 14; ++sweep) {
    reduction *= system.Solve().reduction;
    jacobians += system.assembledAt.size();
  }
  EXPECT_LT(reduction, 1e-10);
  EXPECT_LE(jacobians, 3U);
}

TEST_F(KeptJacobian, IsNotUsedToRepeatASolve)
{
  const std::vector<Reals> first = system.iterates;
  Scatter(first[0], system.x);
  SolveNext(Chain(2));
  EXPECT_EQ(system.iterates, first);
}

} // namespace
} // namespace momentum::test
