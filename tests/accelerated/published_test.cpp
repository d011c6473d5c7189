// The papers' schemes, step for step against the formulas written out on plain arrays.
#include "accelerated/chain.hpp"

namespace momentum::test
{
namespace
{

constexpr int steps = 70;
// Returns the last iterate rather than the best.
const std::string fixedSteps = " -snes_convergence_test skip -snes_stol 0 -snes_max_it " + std::to_string(steps);

Chain Nonlinear()
{
  Chain chain;
  chain.size = 20;
  chain.cubic = 0.01;
  return chain;
}

// Algorithm 3 with M = m I.
Values PublishedARDM(const Chain &chain, PetscReal alpha, PetscReal m, PetscReal gamma, int *restarts)
{
  Values u(chain.size), previous = u;
  for (int k = 0, accepted = 0; accepted < steps;) {
    const Values f = chain.Residual(u), tilde = Add(u, -alpha / m, f);
    const PetscReal beta = gamma > 0 ? 1 - gamma / (k + 3) : Norm(f) / Norm(chain.Residual(previous));
    const Values v = k == 0 ? tilde : Add(tilde, beta, Add(tilde, -1, previous));
    const Values next = Add(v, -alpha / m, chain.Residual(v));
    if (Norm(chain.Residual(next)) > Norm(f)) {
      k = 0;
      ++*restarts;
      continue;
    }
    previous = std::exchange(u, next);
    ++k;
    ++accepted;
  }
  return u;
}

// Algorithm 1; returns v.
Values PublishedNesterov(const Chain &chain, PetscReal alpha, PetscReal gamma, const std::string &restart,
                         int *restarts)
{
  Values u(chain.size), v = u, step = u;
  for (int k = 0, taken = 0; taken < steps; ++taken) {
    const Values f = chain.Residual(v), next = Add(v, -alpha, f), nextStep = Add(next, -1, u);
    ++k;
    if ((restart == "gradient" && Dot(f, nextStep) > 0) ||
        (restart == "speed" && k >= 10 && Norm(nextStep) < Norm(step)) ||
        (restart == "function" && chain.Energy(next) > chain.Energy(u))) {
      k = 0;
      ++*restarts;
    }
    u = next;
    step = nextStep;
    v = k == 0 ? u : Add(u, 1 - gamma / (k + 3), step);
  }
  return v;
}

PetscReal Distance(const Values &a, const Values &b)
{
  return Norm(Add(a, -1, b)) / Norm(b);
}

TEST(Published, ClassicFollowsEquations11And20)
{
  int restarts = 0;
  ChainSolver solver(Nonlinear(),
                     "-snes_type ardm -snes_ardm_momentum residual -snes_ardm_alpha 0.2 -pc_type none" + fixedSteps);
  solver.Solve();
  EXPECT_LT(Distance(solver.Solution(), PublishedARDM(solver.chain, 0.2, 1, 0, &restarts)), 1e-11);
  EXPECT_EQ(solver.residuals, 1 + 2 * (steps + restarts));
  EXPECT_EQ(solver.jacobians, 0);
}

TEST(Published, ClassicFollowsEquations21And12)
{
  int restarts = 0;
  ChainSolver solver(
      Nonlinear(),
      "-snes_type ardm -snes_ardm_gamma 2 -snes_ardm_alpha 0.3 -pc_type jacobi -snes_ardm_refresh never" + fixedSteps);
  solver.Solve();
  EXPECT_LT(Distance(solver.Solution(), PublishedARDM(solver.chain, 0.3, 2, 2, &restarts)), 1e-11);
  EXPECT_GT(restarts, 0);
  EXPECT_EQ(solver.jacobians, 1);
}

TEST(Published, NesterovFollowsAlgorithm1WithEachRestart)
{
  for (const std::string restart : {"none", "gradient", "speed", "function"}) {
    int restarts = 0;
    ChainSolver solver(
        Nonlinear(), std::string("-snes_type nesterov -snes_nesterov_alpha 0.2 -snes_nesterov_gamma 3.5 -pc_type none")
                         .append(fixedSteps)
                         .append(" -snes_nesterov_restart ")
                         .append(restart));
    solver.UseObjective();
    solver.Solve();
    EXPECT_LT(Distance(solver.Solution(), PublishedNesterov(solver.chain, 0.2, 3.5, restart, &restarts)), 1e-11)
        << restart;
    EXPECT_EQ(restarts > 0, restart != "none");
    EXPECT_EQ(solver.residuals, 1 + steps);
  }
}

// One eigenvalue, 1, and beta = 1 throughout.
SNESConvergedReason SolveAtFullMomentum(const std::string &options)
{
  ChainSolver solver({6, 1, 0, 0}, options + " -pc_type none");
  const SNESConvergedReason reason = solver.Solve();
  EXPECT_LE(solver.RelativeResidual(), reason > 0 ? 1e-8 : 1);
  return reason;
}

TEST(Published, ClassicIsStableUpToThreeHalves)
{
  const std::string options = "-snes_type ardm -snes_ardm_gamma 0 -snes_ardm_restart false -snes_ardm_alpha ";
  EXPECT_GT(SolveAtFullMomentum(options + "1.49"), 0);
  EXPECT_EQ(SolveAtFullMomentum(options + "1.51"), SNES_DIVERGED_DTOL);
}

TEST(Published, NesterovIsStableUpToFourThirds)
{
  const std::string options =
      "-snes_type nesterov -snes_nesterov_gamma 0 -snes_nesterov_restart none -snes_nesterov_alpha ";
  EXPECT_GT(SolveAtFullMomentum(options + "1.32"), 0);
  EXPECT_EQ(SolveAtFullMomentum(options + "1.345"), SNES_DIVERGED_DTOL);
}

} // namespace
} // namespace momentum::test
