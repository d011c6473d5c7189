// Set-up in any order, changes of type and size, several solvers at once, and what is refused.
#include "contract/solvers.hpp"

#include <petscdmshell.h>

namespace momentum::test
{
namespace
{

TEST_P(Solver, SetUpCallsComeInAnyOrder)
{
  const Outcome reference = Application(Chain(), Options()).Solve();
  Application app(Chain(), Options());
  const std::function<void()> calls[] = {
      [&] { app.SetFromOptions(); },
      [&] { OK(SNESSetFunction(app.snes, app.f, Application::Residual, &app)); },
      [&] { OK(SNESSetJacobian(app.snes, app.J, app.J, Application::Jacobian, &app)); },
  };
  int order[] = {0, 1, 2};
  bool explicitSetUp = false;
  do {
    OK(SNESCreate(PETSC_COMM_WORLD, app.snes.Out()));
    for (const int call : order) calls[call]();
    if ((explicitSetUp = !explicitSetUp)) OK(SNESSetUp(app.snes));
    const Outcome outcome = app.Solve();
    EXPECT_TRUE(Solved(app, outcome));
    EXPECT_EQ(outcome.residuals, reference.residuals) << "order " << order[0] << order[1] << order[2];
  } while (std::next_permutation(std::begin(order), std::end(order)));
}

TEST_P(Solver, OptionsMayBeReadAgain)
{
  Application app(Chain(), Options());
  app.SetFromOptions();
  OK(SNESSetUp(app.snes));
  for (int solve = 0; solve < 2; ++solve) {
    app.SetFromOptions();
    EXPECT_TRUE(Solves(app));
  }
}

TEST_P(Method, TypeSetInCodeNeedsNoOptions)
{
  Application app(Chain(), "");
  OK(SNESSetType(app.snes, GetParam().type.c_str()));
  OK(SNESSolve(app.snes, nullptr, app.x));
  EXPECT_LE(Distance(Gather(app.x), app.equations.root), 1e-6);
}

TEST_P(Method, NewtonIsItselfAgainAfterAChangeOfType)
{
  Application app(Chain(), GetParam().preconditioned ? "-pc_type jacobi" : "-pc_type none");
  const Outcome before = app.Solve();
  {
    const ScopedOptions ours(Options());
    app.SetFromOptions();
    EXPECT_TRUE(Solves(app));
  }
  OK(SNESSetType(app.snes, SNESNEWTONLS));
  const Outcome after = app.Solve();
  PetscInt limit;
  OK(SNESGetTolerances(app.snes, nullptr, nullptr, nullptr, &limit, nullptr));
  EXPECT_EQ(limit, 50);
  EXPECT_EQ(after.residuals, before.residuals);
  EXPECT_EQ(after.x, before.x);
}

TEST_P(Method, TypeChangesToEveryOtherAndBack)
{
  Application app(Chain(), Options());
  EXPECT_TRUE(Solves(app));
  for (const char *other : {SNESARDM, SNESNESTEROV, SNESLAGQN, SNESNEWTONTR, SNESNGMRES}) {
    OK(SNESSetType(app.snes, other));
    EXPECT_TRUE(Solved(app, app.SolveUnchecked())) << "as " << other;
    OK(SNESSetType(app.snes, GetParam().type.c_str()));
    EXPECT_TRUE(Solves(app)) << "after " << other;
  }
}

TEST_P(Solver, ResetAllowsAnotherSize)
{
  Application app(Chain(), Options());
  app.SetFromOptions();
  OK(SNESReset(app.snes));
  for (const PetscInt n : {12, 20, 5}) {
    // The DM that a SNES makes for itself remembers the vectors' size.
    Handle<DM, DMDestroy> dm;
    OK(DMShellCreate(PETSC_COMM_WORLD, dm.Out()));
    OK(SNESSetDM(app.snes, dm));
    app.Define(Chain(n), {});
    app.Connect();
    EXPECT_TRUE(Solves(app)) << n << " unknowns";
    OK(SNESReset(app.snes));
  }
}

TEST_P(Solver, SolutionVectorMayChangeBetweenSolves)
{
  Application app(Chain(), Options());
  EXPECT_TRUE(Solves(app));
  const OwnedVec first = std::move(app.x);
  const Values solution = Gather(first);
  OK(VecDuplicate(first, app.x.Out()));
  EXPECT_TRUE(Solves(app));
  EXPECT_EQ(Gather(first), solution);
}

TEST_P(Solver, PrefixesKeepTwoSolversApart)
{
  const Outcome alone = Application(Chain(), Options()).Solve();
  // Read without the prefix, any of these would be an error.
  const ScopedOptions traps("-snes_ardm_extrapolation x -snes_ardm_alpha -1 -snes_nesterov_restart x "
                            "-snes_lagqn_update x -snes_linesearch_type x -ksp_type x -pc_type x");
  Application first(Chain(), Prefixed("a_", Options()));
  Application second(Chain(7), Prefixed("b_", Options("-snes_max_it 1")));
  OK(SNESSetOptionsPrefix(first.snes, "a_"));
  OK(SNESSetOptionsPrefix(second.snes, "b_"));
  // The second solves inside each residual of the first.
  first.onResidual = [&](SNES, Vec, Values &) {
    if (first.residuals <= 10) {
      EXPECT_EQ(second.Solve().iterations, 1);
    }
  };
  const Outcome outcome = first.Solve();
  EXPECT_EQ(outcome.x, alone.x);
  EXPECT_EQ(outcome.residuals, alone.residuals);
}

TEST_P(Solver, SubcommunicatorsSolveDifferentProblems)
{
  MPI_Comm half;
  const int colour = Rank() % 2;
  MPI_Comm_split(PETSC_COMM_WORLD, colour, -Rank(), &half);
  for (int solves = 0; solves <= colour; ++solves) {
    Application app(Chain(8 + 5 * colour), Options(), {half, {}});
    EXPECT_TRUE(Solves(app));
  }
  MPI_Comm_free(&half);
}

} // namespace
} // namespace momentum::test
