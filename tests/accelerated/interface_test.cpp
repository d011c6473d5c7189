// Setters, getters, views, monitors and refusals.
#include "accelerated/chain.hpp"

namespace momentum::test
{
namespace
{

template <class Value>
Value Got(PetscErrorCode (*getter)(SNES, Value *), SNES snes)
{
  Value value{};
  OK(getter(snes, &value));
  return value;
}

testing::AssertionResult Mentions(const std::string &text, std::initializer_list<const char *> parts)
{
  for (const char *part : parts)
    if (text.find(part) == std::string::npos) return testing::AssertionFailure() << "no '" << part << "' in: " << text;
  return testing::AssertionSuccess();
}

std::string SolveError(const std::string &options)
{
  ChainSolver solver({}, options);
  return ErrorMessage([&] { return SNESSolve(solver.snes, nullptr, solver.x); });
}

TEST(Interface, ARDMSettersAndGettersAgree)
{
  ChainSolver solver({}, "-snes_type ardm");
  SNES snes = solver.snes;
  EXPECT_EQ(Got(SNESARDMGetExtrapolation, snes), SNES_ARDM_EXTRAPOLATION_SUBSPACE);
  EXPECT_EQ(Got(SNESARDMGetAlpha, snes), PETSC_DECIDE);
  EXPECT_EQ(Got(SNESARDMGetRefresh, snes), SNES_MOMENTUM_REFRESH_ADAPTIVE);
  OK(SNESARDMSetGamma(snes, 4));
  EXPECT_EQ(Got(SNESARDMGetGamma, snes), 4);
  EXPECT_EQ(Got(SNESARDMGetExtrapolation, snes), SNES_ARDM_EXTRAPOLATION_CLASSIC);
  EXPECT_EQ(Got(SNESARDMGetMomentum, snes), SNES_ARDM_MOMENTUM_SCHEDULE);
  OK(SNESARDMSetMomentum(snes, SNES_ARDM_MOMENTUM_RESIDUAL));
  OK(SNESARDMSetExtrapolation(snes, SNES_ARDM_EXTRAPOLATION_SUBSPACE));
  OK(SNESARDMSetAlpha(snes, 0.5));
  OK(SNESARDMSetDepth(snes, 7));
  OK(SNESARDMSetSweeps(snes, 5));
  OK(SNESARDMSetRestart(snes, PETSC_FALSE));
  OK(SNESARDMSetRefresh(snes, SNES_MOMENTUM_REFRESH_NEVER));
  EXPECT_EQ(Got(SNESARDMGetMomentum, snes), SNES_ARDM_MOMENTUM_RESIDUAL);
  EXPECT_EQ(Got(SNESARDMGetExtrapolation, snes), SNES_ARDM_EXTRAPOLATION_SUBSPACE);
  EXPECT_EQ(Got(SNESARDMGetAlpha, snes), 0.5);
  EXPECT_EQ(Got(SNESARDMGetDepth, snes), 7);
  EXPECT_EQ(Got(SNESARDMGetSweeps, snes), 5);
  EXPECT_FALSE(Got(SNESARDMGetRestart, snes));
  EXPECT_EQ(Got(SNESARDMGetRefresh, snes), SNES_MOMENTUM_REFRESH_NEVER);
}

TEST(Interface, NesterovSettersAndGettersAgree)
{
  ChainSolver solver({}, "-snes_type nesterov");
  SNES snes = solver.snes;
  EXPECT_EQ(Got(SNESNesterovGetRestart, snes), SNES_NESTEROV_RESTART_GRADIENT);
  EXPECT_EQ(Got(SNESNesterovGetGamma, snes), 3);
  OK(SNESNesterovSetAlpha(snes, 0.25));
  OK(SNESNesterovSetGamma(snes, 5));
  OK(SNESNesterovSetRestart(snes, SNES_NESTEROV_RESTART_SPEED));
  OK(SNESNesterovSetRefresh(snes, SNES_MOMENTUM_REFRESH_RESTART));
  EXPECT_EQ(Got(SNESNesterovGetAlpha, snes), 0.25);
  EXPECT_EQ(Got(SNESNesterovGetGamma, snes), 5);
  EXPECT_EQ(Got(SNESNesterovGetRestart, snes), SNES_NESTEROV_RESTART_SPEED);
  EXPECT_EQ(Got(SNESNesterovGetRefresh, snes), SNES_MOMENTUM_REFRESH_RESTART);
}

TEST(Interface, OnAnotherTypeSettersDoNothingAndGettersRefuse)
{
  ChainSolver solver({}, "-snes_type newtonls");
  PetscReal alpha;
  OK(SNESARDMSetAlpha(solver.snes, -3));
  OK(SNESNesterovSetAlpha(solver.snes, -3));
  EXPECT_TRUE(Mentions(ErrorMessage([&] { return SNESARDMGetAlpha(solver.snes, &alpha); }), {"ardm", "SNESSetType"}));
}

TEST(Interface, ViewShowsTheStepThatWasChosen)
{
  // The eigenvalues are all 4.
  ChainSolver solver({10, 4, 0, 0}, "-snes_type nesterov -pc_type none");
  EXPECT_GT(solver.Solve(), 0);
  EXPECT_TRUE(
      Mentions(ViewerOutput([&](PetscViewer viewer) { OK(SNESView(solver.snes, viewer)); }),
               {"restart: gradient", "gamma: 3", "alpha: automatic", "Jacobian-free", "last solve: alpha 0.25"}));
}

TEST(Interface, MonitorShowsStepsRestartsAndJacobians)
{
  for (const bool ardm : {true, false}) {
    ChainSolver solver({40, 2, 1, 1, 0.05}, ardm ? "-snes_type ardm -snes_ardm_gamma 3" : "-snes_type nesterov");
    const std::string lines = ViewerOutput([&](PetscViewer viewer) {
      OK(SNESARDMSetMonitor(solver.snes, viewer));
      OK(SNESNesterovSetMonitor(solver.snes, viewer));
      EXPECT_EQ(Got(ardm ? SNESARDMGetMonitor : SNESNesterovGetMonitor, solver.snes), viewer);
      EXPECT_GT(solver.Solve(), 0);
    });
    EXPECT_TRUE(Mentions(lines, {"new Jacobian: none to reuse", "largest eigenvalue", "step with alpha", "restart: "}));
  }
}

TEST(Interface, SettersRefuseBadValues)
{
  ChainSolver solver({}, "-snes_type ardm");
  EXPECT_TRUE(Mentions(ErrorMessage([&] { return SNESARDMSetAlpha(solver.snes, 0); }), {"ardm", "positive"}));
  EXPECT_TRUE(Mentions(ErrorMessage([&] { return SNESARDMSetGamma(solver.snes, -1); }), {"ardm", "gamma"}));
  EXPECT_TRUE(Mentions(ErrorMessage([&] { return SNESARDMSetDepth(solver.snes, 0); }), {"ardm", "depth from 1"}));
  EXPECT_TRUE(Mentions(ErrorMessage([&] { return SNESARDMSetSweeps(solver.snes, 10); }), {"ardm", "1 to 9 sweeps"}));
  const auto noPolicy = static_cast<SNESMomentumRefreshType>(3);
  EXPECT_TRUE(Mentions(ErrorMessage([&] { return SNESARDMSetRefresh(solver.snes, noPolicy); }), {"enumeration"}));
}

TEST(Interface, OptionsThatWouldHaveNoEffectAreRefused)
{
  EXPECT_TRUE(
      Mentions(SolveError("-snes_type ardm -snes_ardm_extrapolation subspace -snes_ardm_gamma 3"), {"classic"}));
  EXPECT_TRUE(Mentions(SolveError("-snes_type ardm -snes_ardm_gamma 3 -snes_ardm_depth 4"), {"subspace"}));
  EXPECT_TRUE(Mentions(SolveError("-snes_type ardm -snes_ardm_gamma 3 -snes_ardm_sweeps 3"), {"subspace"}));
  EXPECT_TRUE(Mentions(SolveError("-snes_type ardm -snes_ardm_gamma 3 -snes_ardm_momentum residual"), {"schedule"}));
  EXPECT_TRUE(Mentions(SolveError("-snes_type nesterov -snes_nesterov_restart function"), {"SNESSetObjective"}));
}

} // namespace
} // namespace momentum::test
