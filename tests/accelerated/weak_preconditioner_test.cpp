// What subspace extrapolation does about a preconditioner that is weak, too inexact to step with, or fails.
#include "accelerated/chain.hpp"

#include <limits>

namespace momentum::test
{
namespace
{

struct Outcome {
  int residuals;
  PetscInt applications;
  std::string decisions;
  bool Shows(const char *text) const { return decisions.find(text) != std::string::npos; }
};

Outcome SolveAndCheck(ChainSolver &solver)
{
  Outcome outcome{};
  outcome.decisions = ViewerOutput([&](PetscViewer viewer) {
    OK(SNESARDMSetMonitor(solver.snes, viewer));
    EXPECT_GT(solver.Solve(), 0);
    OK(SNESARDMSetMonitor(solver.snes, nullptr));
  });
  EXPECT_LE(solver.RelativeResidual(), 1.001e-8);
  outcome.residuals = std::exchange(solver.residuals, 0);
  OK(SNESGetLinearSolveIterations(solver.snes, &outcome.applications));
  return outcome;
}

Outcome SolveAndCheck(const Chain &chain, const std::string &options)
{
  ChainSolver solver(chain, "-snes_type ardm " + options);
  return SolveAndCheck(solver);
}

const Chain diffusion{300, 2.02};

TEST(Sweeps, TradeResidualsForAFewMoreApplications)
{
  const Outcome plain = SolveAndCheck(diffusion, "-pc_type jacobi -snes_ardm_sweeps 1");
  EXPECT_LT(plain.applications, plain.residuals);
  for (const int count : {2, 3, 5, 9}) {
    const Outcome swept = SolveAndCheck(diffusion, "-pc_type jacobi -snes_ardm_sweeps " + std::to_string(count));
    EXPECT_LE(swept.residuals, 1.4 * plain.residuals / count + 8) << count;
    EXPECT_LE(swept.applications, 1.6 * plain.applications) << count;
  }
}

// Jacobi's eigenvalues end at 1 + 2/2.02.
TEST(Sweeps, CoverTheSpectrumClosely)
{
  const std::string decisions = SolveAndCheck(diffusion, "-pc_type jacobi").decisions;
  const std::string lead = "3 sweeps of the preconditioner, for eigenvalues up to ";
  ASSERT_NE(decisions.find(lead), std::string::npos) << decisions;
  const double top = std::stod(decisions.substr(decisions.find(lead) + lead.size()));
  EXPECT_GT(top, 1.99);
  EXPECT_LT(top, 2.2);
}

TEST(Sweeps, StartAfreshInEachSolve)
{
  ChainSolver solver(diffusion, "-snes_type ardm -pc_type jacobi");
  const Outcome first = SolveAndCheck(solver);
  EXPECT_EQ(SolveAndCheck(solver).decisions, first.decisions);
}

TEST(Sweeps, LeaveAloneAQuickSolveAGivenStepAShortWindowAndAStrongPreconditioner)
{
  for (const Outcome &outcome :
       {SolveAndCheck({300, 6}, "-pc_type jacobi"), SolveAndCheck(diffusion, "-pc_type jacobi -snes_ardm_alpha 0.9"),
        SolveAndCheck(diffusion, "-pc_type jacobi -snes_ardm_depth 5"), SolveAndCheck(diffusion, "-pc_type gamg")}) {
    EXPECT_FALSE(outcome.Shows("sweep"));
    EXPECT_LT(outcome.applications, outcome.residuals);
  }
}

// Central differences of strong convection: the polynomial would be large along the imaginary axis.
TEST(Sweeps, AreNoWorseOnAComplexSpectrum)
{
  const Chain convection{300, 2, 5, -3};
  const Outcome plain = SolveAndCheck(convection, "-pc_type jacobi -snes_ardm_sweeps 1");
  const Outcome automatic = SolveAndCheck(convection, "-pc_type jacobi");
  EXPECT_FALSE(automatic.Shows("sweeps of"));
  EXPECT_LE(automatic.applications, 1.2 * plain.applications + 6);
}

// Jacobi's method, but hundreds of times too strong in a few rows.
void UseErraticPreconditioner(ChainSolver &solver)
{
  KSP ksp;
  PC pc;
  OK(SNESGetKSP(solver.snes, &ksp));
  OK(KSPGetPC(ksp, &pc));
  OK(PCSetType(pc, PCSHELL));
  OK(PCShellSetApply(pc, [](PC, Vec f, Vec z) -> PetscErrorCode {
    PetscInt begin, end;
    PetscScalar *entries;
    OK(VecCopy(f, z));
    OK(VecGetOwnershipRange(z, &begin, &end));
    OK(VecGetArray(z, &entries));
    for (PetscInt i = begin; i < end; ++i) entries[i - begin] *= i % 20 == 3 ? 100 : 0.25;
    OK(VecRestoreArray(z, &entries));
    return PETSC_SUCCESS;
  }));
}

TEST(DampedNewton, TakesOverWhereThePreconditionerRaisesTheLinearisedResidual)
{
  ChainSolver solver({60, 4, 1, 1, 50}, "-snes_type ardm");
  UseErraticPreconditioner(solver);
  const Outcome outcome = SolveAndCheck(solver);
  EXPECT_TRUE(outcome.Shows("damped Newton steps take over"));
  EXPECT_LE(outcome.residuals, 25);
  EXPECT_LE(outcome.applications, 150);
}

TEST(DampedNewton, RespectsAPolicyThatForbidsNewJacobians)
{
  ChainSolver solver({60, 4, 1, 1, 0}, "-snes_type ardm -snes_ardm_refresh never");
  UseErraticPreconditioner(solver);
  EXPECT_FALSE(SolveAndCheck(solver).Shows("Newton"));
  EXPECT_EQ(solver.jacobians, 1);
}

// The first step is far too long here too, but for the nonlinearity, and a shorter one mends that.
TEST(DampedNewton, IsNotCalledForAnExactPreconditioner)
{
  const Outcome outcome = SolveAndCheck({200, 2, 1, 1, 5}, "-pc_type redundant");
  EXPECT_TRUE(outcome.Shows("the residual rose"));
  EXPECT_FALSE(outcome.Shows("too inexact"));
}

TEST(NonlinearPreconditioner, AFailureAtOnePointTakesThatStepBack)
{
  static int calls;
  calls = 0;
  ChainSolver solver({60, 4, 1, 1, 50}, "-snes_type ardm -npc_snes_type shell -snes_npc_side left");
  SNES inner;
  OK(SNESGetNPC(solver.snes, &inner));
  OK(SNESShellSetSolve(inner, [](SNES snes, Vec u) -> PetscErrorCode {
    OwnedVec f;
    OK(VecDuplicate(u, f.Out()));
    OK(SNESComputeFunction(snes, u, f));
    OK(VecAXPY(u, ++calls == 5 ? std::numeric_limits<PetscReal>::infinity() : -0.2, f));
    return PETSC_SUCCESS;
  }));
  const Outcome outcome = SolveAndCheck(solver);
  EXPECT_TRUE(outcome.Shows("the step left the domain"));
  EXPECT_LE(calls, 30);
}

} // namespace
} // namespace momentum::test
