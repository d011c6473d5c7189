// A positive reason means a solution, and a solution gets a positive reason. Application::Solve() checks the first.
#include "contract/solvers.hpp"

namespace momentum::test
{
namespace
{

constexpr bool complexScalars = sizeof(PetscScalar) != sizeof(PetscReal);

PetscScalar Zero(PetscScalar)
{
  return 0;
}

TEST_P(Solver, SolvesAMonotoneSystemWithLittleWork)
{
  Application app(Chain(), Options());
  const Outcome outcome = app.Solve();
  EXPECT_TRUE(Solved(app, outcome));
  EXPECT_LE(outcome.residuals, 100);
  EXPECT_LE(outcome.jacobians, GetParam().AssemblesJacobian() ? 8 : 0);
}

TEST_P(Solver, RotationIsSolvedOrFails)
{
  Equations rotation = Uncoupled(Zero, Zero, 2);
  for (int i = 0; i < rotation.Size(); i += 2) {
    rotation.A[i][i + 1] = 1;
    rotation.A[i + 1][i] = -1;
  }
  rotation.PlantRoot(Values(rotation.Size(), 1));
  // A Jacobi preconditioner treats a zero diagonal as the identity, where ILU would just break down.
  Application app(rotation, GetParam().PointwiseOptions() + " -snes_max_it 40");
  const Outcome outcome = app.Solve();
  EXPECT_TRUE(!outcome.Converged() || Solved(app, outcome)) << outcome;
  EXPECT_TRUE(outcome.Converged() || !GetParam().IsNewtonLike()) << outcome;
}

TEST_P(Method, StepsShrunkByAWrongJacobianAreNoConvergence)
{
  Application app(Chain(), Options("-snes_max_it 30"));
  app.onJacobian = [](SNES, Vec, Matrix &J) {
    for (std::size_t i = 0; i < J.size(); ++i) J[i][i] *= 1e13;
  };
  const Outcome outcome = app.Solve();
  EXPECT_TRUE(!outcome.Converged() || Solved(app, outcome)) << outcome;
}

TEST_P(Method, StepsShrunkByTheUserAreNoConvergence)
{
  Application app(Chain(), Options("-snes_max_it 5 -snes_ardm_alpha 1e-13 -snes_nesterov_alpha 1e-13 "
                                   "-snes_linesearch_type basic -snes_linesearch_damping 1e-13"));
  const Outcome outcome = app.Solve();
  EXPECT_TRUE(!outcome.Converged() || Solved(app, outcome)) << outcome;
}

TEST_P(Method, StepsThatAreTinyBesideTheSolutionAreNoConvergence)
{
  const Curve exponential = [](PetscScalar x) { return std::exp(x); };
  Equations steep = Uncoupled(exponential, exponential, 5);
  steep.shift = 1e9;
  for (PetscScalar &entry : steep.guess) entry += steep.shift;
  steep.PlantRoot(Values(steep.Size(), steep.shift));
  Application app(steep, Options("-snes_max_it 300"));
  const Outcome outcome = app.Solve();
  EXPECT_TRUE(!outcome.Converged() || Distance(outcome.x, steep.root) < 1e-4) << outcome;
}

TEST_P(Method, SolutionNearAMillionIsFoundInFull)
{
  Equations far = Chain();
  far.shift = 1e6;
  for (Values *point : {&far.guess, &far.root})
    for (PetscScalar &entry : *point) entry += far.shift;
  Application app(far, Options());
  EXPECT_TRUE(Solves(app));
}

TEST_P(Solver, SystemWithoutARootFails)
{
  Application app(Uncoupled([](PetscScalar x) { return x * x + 1.0; }, [](PetscScalar x) { return 2.0 * x; }, 0.8),
                  Options("-snes_max_it 60"));
  const Outcome outcome = app.Solve();
  EXPECT_TRUE(!outcome.Converged() || (complexScalars && outcome.fnorm < 1e-7)) << outcome;
}

TEST_P(Method, JumpAcrossZeroIsNoRoot)
{
  const Curve jump = [](PetscScalar x) { return x - 1.0 + (PetscRealPart(x) < 1 ? -0.5 : 0.5); };
  Application app(Uncoupled(
                      jump, [](PetscScalar) { return 1; }, 3),
                  Options("-snes_max_it 100"));
  const Outcome outcome = app.Solve();
  EXPECT_FALSE(outcome.Converged()) << outcome;
}

TEST_P(Method, LooseStepToleranceDoesNotEndASolve)
{
  Application app(Chain(), Options("-snes_stol 0.1"));
  EXPECT_TRUE(Solves(app));
}

TEST_P(Solver, GuessAtRoundingLevelConverges)
{
  Equations solved = Chain();
  solved.guess = solved.root;
  for (int i = 0; i < solved.Size(); ++i) solved.guess[i] *= 1 + (i % 3 - 1) * 2 * PETSC_MACHINE_EPSILON;
  for (int i = 0; i < solved.Size(); ++i) solved.b[i] += 1e-16 * (i % 4);
  Application app(solved, Options());
  const Outcome outcome = app.Solve();
  EXPECT_TRUE(Solved(app, outcome));
  EXPECT_LE(outcome.residuals, 60);
}

TEST_P(Solver, ToleranceBelowRoundingEndsAtTheFloor)
{
  Equations chain = Chain();
  for (PetscScalar &entry : chain.b) entry += 1e-9 / 3; // so that no floating-point vector is an exact root
  Application app(chain, Options("-snes_rtol 1e-30"));
  const Outcome outcome = app.Solve();
  EXPECT_TRUE(Solved(app, outcome));
  EXPECT_LE(outcome.residuals, 300);
}

TEST_P(Solver, ExactRootTakesNoStep)
{
  Equations solved = Uncoupled([](PetscScalar x) { return x; }, [](PetscScalar) { return 1; }, 0);
  solved.root = solved.guess;
  Application app(solved, Options());
  const Outcome outcome = app.Solve();
  EXPECT_TRUE(Solved(app, outcome));
  EXPECT_EQ(outcome.iterations, 0);
  EXPECT_EQ(outcome.residuals, 1);
  EXPECT_EQ(outcome.jacobians, 0);
}

} // namespace
} // namespace momentum::test
