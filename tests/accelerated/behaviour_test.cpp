// What the automatic choices achieve, in counts of residuals and Jacobians.
#include "accelerated/chain.hpp"

namespace momentum::test
{
namespace
{

const std::string subspace = "-snes_type ardm ", classic = subspace + "-snes_ardm_extrapolation classic ",
                  nesterov = "-snes_type nesterov ";

struct Work {
  int residuals, jacobians;
};

Work SolveAndCheck(const Chain &chain, const std::string &options)
{
  ChainSolver solver(chain, options);
  EXPECT_GT(solver.Solve(), 0) << options;
  EXPECT_LE(solver.RelativeResidual(), 1.001e-8) << options;
  return {solver.residuals, solver.jacobians};
}

const Chain shifted{300, 2.02}, stiffening{40, 2, 1, 1, 0.05};

// Conjugate residuals gain 1e-8 on condition number 201 within 135 steps, by the Chebyshev bound.
TEST(Subspace, ShortWindowKeepsUpWithConjugateResiduals)
{
  EXPECT_LE(SolveAndCheck(shifted, subspace + "-pc_type none").residuals, 150);
  EXPECT_LE(SolveAndCheck(shifted, subspace + "-pc_type none -snes_ardm_depth 3").residuals, 160);
}

TEST(Subspace, NeedsFewerResidualsThanClassic)
{
  for (const Chain &chain : {shifted, stiffening, Chain{100, 2, 1.3, 0.7}})
    EXPECT_LT(SolveAndCheck(chain, subspace + "-pc_type none").residuals,
              SolveAndCheck(chain, classic + "-pc_type none").residuals);
}

TEST(Subspace, EveryDepthConvergesAlsoBeyondTheNumberOfUnknowns)
{
  for (const int depth : {1, 2, 50})
    EXPECT_LE(
        SolveAndCheck({5, 3, 1, 1, 40}, subspace + "-pc_type none -snes_ardm_depth " + std::to_string(depth)).residuals,
        40);
}

// Scaled, either is `shifted` again. 40 or 80 steps before that show the need.
TEST(Subspace, ScalesEquationsThatDifferInSignOrSize)
{
  Chain chain = shifted;
  chain.scale = [](int i) { return i % 100 < 50 ? -1.0 : 1.0; };
  EXPECT_LE(SolveAndCheck(chain, subspace + "-pc_type none").residuals, 400);
  chain.scale = [](int i) { return PetscPowRealInt(10, i / 50); };
  EXPECT_LE(SolveAndCheck(chain, subspace + "-pc_type none").residuals, 400);
}

TEST(Subspace, KeepsAWeakPreconditionerOfALinearProblem)
{
  EXPECT_EQ(SolveAndCheck(shifted, subspace + "-pc_type jacobi -snes_momentum_confirm false").jacobians, 1);
}

TEST(Subspace, RefreshesAJacobianThatHasGoneStale)
{
  const Chain chain{200, 2, 1, 1, 0.05};
  const Work adaptive = SolveAndCheck(chain, subspace + "-pc_type redundant");
  const Work never = SolveAndCheck(chain, subspace + "-pc_type redundant -snes_ardm_refresh never");
  EXPECT_EQ(never.jacobians, 1);
  EXPECT_GT(adaptive.jacobians, 1);
  EXPECT_LE(adaptive.jacobians, 5);
  EXPECT_LT(2 * adaptive.residuals, never.residuals);
}

class EachMethod : public testing::TestWithParam<std::string>
{
protected:
  static std::string Option(const std::string &name)
  {
    return GetParam() == nesterov ? " -snes_nesterov_" + name : " -snes_ardm_" + name;
  }
};

TEST_P(EachMethod, FindsItsStepWhateverTheSignOfTheEquations)
{
  Chain negated = stiffening;
  negated.scale = [](int) { return -1.0; };
  const int residuals = SolveAndCheck(stiffening, GetParam() + "-pc_type none").residuals;
  EXPECT_LE(residuals, 300);
  EXPECT_NEAR(SolveAndCheck(negated, GetParam() + "-pc_type none").residuals, residuals, 0.2 * residuals);
}

TEST_P(EachMethod, TakesAKrylovSolveOrMultigridAsM)
{
  EXPECT_LE(SolveAndCheck(shifted, GetParam() + "-ksp_type cg -pc_type jacobi").residuals, 12);
  EXPECT_LE(SolveAndCheck(shifted, GetParam() + "-snes_mf -ksp_type gmres").jacobians, 0);
  EXPECT_LE(
      SolveAndCheck(shifted, GetParam() + (PetscDefined(HAVE_HYPRE) ? "-pc_type hypre" : "-pc_type gamg")).residuals,
      45);
}

TEST_P(EachMethod, RefreshPolicyDecidesTheNumberOfJacobians)
{
  const std::string options = GetParam() + "-pc_type redundant" + Option("refresh ");
  EXPECT_EQ(SolveAndCheck(stiffening, options + "never").jacobians, 1);
  EXPECT_GT(SolveAndCheck({200, 2, 1, 1, 5}, options + "restart").jacobians, 1);
}

TEST_P(EachMethod, TooLargeAnAlphaRecoversOrFailsNoWorseThanItBegan)
{
  for (const char *alpha : {"alpha 3", "alpha 1e6", "alpha 1e200"}) {
    ChainSolver solver(stiffening, GetParam() + "-pc_type none" + Option(alpha));
    const SNESConvergedReason reason = solver.Solve();
    EXPECT_LE(solver.RelativeResidual(), reason > 0 ? 1.001e-8 : 1) << alpha;
    EXPECT_TRUE(reason > 0 || GetParam() == nesterov) << alpha;
    EXPECT_LE(solver.residuals, 2000) << alpha;
  }
}

TEST_P(EachMethod, NestedVectorsGiveTheSameIterates)
{
  const std::string options = GetParam() + "-pc_type none -snes_convergence_test skip -snes_max_it 12";
  ChainSolver plain(stiffening, options), nested(stiffening, options, ChainSolver::Layout::Nested);
  plain.Solve();
  nested.Solve();
  EXPECT_LT(Norm(Add(plain.Solution(), -1, nested.Solution())), 1e-6 * Norm(plain.Solution()));
  EXPECT_EQ(plain.residuals, nested.residuals);
}

INSTANTIATE_TEST_SUITE_P(Accelerated, EachMethod, testing::Values(subspace, classic, nesterov), [](const auto &method) {
  return method.param == subspace ? "subspace" : method.param == classic ? "classic" : "nesterov";
});

// The first plain step raises the residual at any alpha, where the published algorithm would loop for ever.
TEST(Classic, ClimbsWhereTheJacobianIsFarFromNormal)
{
  const Chain chain{8, 1, 1.6, 0};
  const Values f = chain.Residual(Values(chain.size));
  ASSERT_LT(Dot(f, Add(chain.Residual(f), -1, f)), 0);
  EXPECT_LE(SolveAndCheck(chain, classic + "-pc_type none -snes_ardm_alpha 0.5").residuals, 300);
  EXPECT_LE(SolveAndCheck(chain, classic + "-pc_type none").residuals, 400);
}

} // namespace
} // namespace momentum::test
