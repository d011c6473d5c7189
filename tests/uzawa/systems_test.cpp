// The default on the kinds of system that it promises to handle.
#include "uzawa/system.hpp"

#include <limits>

namespace momentum::test
{
namespace
{

constexpr PetscInt stokesSteps = 45; // with either multigrid, on any of the partitions

void ExpectConjugate(System &system, PetscInt iterations)
{
  system.ExpectSolved("", iterations);
  EXPECT_FALSE(system.ViewHas("FGMRES"));
}

TEST(Systems, EverySignOfEveryBlock)
{
  for (const PetscReal a00 : {1, -1}) {
    for (const PetscReal a10 : {1, -1}) {
      System system(Cavity(8).Scaled(a00, 1, a10));
      ExpectConjugate(system, stokesSteps);
    }
  }
}

TEST(Systems, Stabilised)
{
  for (const PetscReal a11 : {1e-3, 1.0, 1e3}) {
    System system(Cavity(8).WithA11(-a11));
    ExpectConjugate(system, stokesSteps);
    EXPECT_TRUE(system.ViewHas("blocks of 112 and 64 rows, from the signs of the diagonal"));
  }
}

TEST(Systems, DefaultSolversSuitStokesAndDarcy)
{
  const std::string multigrid = PetscDefined(HAVE_HYPRE) && !PetscDefined(USE_COMPLEX) ? PCHYPRE : PCGAMG;
  System stokes(Cavity(24));
  ExpectConjugate(stokes, stokesSteps);
  EXPECT_EQ(stokes.InnerPCType(0), multigrid);
  EXPECT_TRUE(stokes.ViewHas("T1: Jacobi"));
  stokes.options.reset();
  for (const PetscReal viscosity : {0.0, 1e-5}) {
    System darcy(Cavity(24, viscosity, 0, 1));
    ExpectConjugate(darcy, 40);
    EXPECT_EQ(darcy.InnerPCType(0), viscosity == 0 ? PCJACOBI : PCSOR);
    EXPECT_TRUE(darcy.ViewHas("T1: multigrid"));
  }
}

TEST(Systems, ScalingTheEquationsChangesNothing)
{
  System plain(Cavity(8));
  plain.ExpectSolved("", stokesSteps);
  for (const PetscReal scale : {1e14, 1e-14}) {
    System scaled(Cavity(8).Scaled(scale, scale, scale));
    ExpectConjugate(scaled, plain.Iterations() + 1);
    EXPECT_GE(scaled.Iterations(), plain.Iterations() - 1);
    EXPECT_LT(RelativeDistance(scaled.x, plain.x), 1e-5);
  }
}

TEST(Systems, BlocksScaledFarFromOne)
{
  for (const PetscReal scale : {1e10, 1e-10}) {
    for (const Model &model :
         {Cavity(8).Scaled(scale, 1, 1), Cavity(8).Scaled(1, scale, 1), Cavity(8).Scaled(1, 1, scale)}) {
      System system(model);
      // The unknowns scale with the blocks, or no solver could reach the tolerance.
      OK(VecISSet(system.x, system.primal, 1));
      OK(MatMult(system.K, system.x, system.b));
      system.ExpectSolved("", 2 * stokesSteps);
    }
  }
}

TEST(Systems, ASchurMatrixOfAnySignAndScale)
{
  System system(Cavity(8));
  PetscInt first = 0;
  for (const PetscReal mass : {1.0, -1e-14, 1e14}) {
    const OwnedMat P = system.Assemble(Cavity(8).Scaled(1, 0, 0).WithA11(mass));
    system.Configure(exactQ1, P);
    system.ExpectSolved(first ? first + 1 : 20);
    first = system.Iterations();
    EXPECT_TRUE(system.ViewHas("Q2 is built from the constraint block of Pmat"));
    EXPECT_FALSE(system.ViewHas("FGMRES"));
  }
}

TEST(Systems, TheNullSpaceComponentOfTheGuessIsKept)
{
  System system(Cavity(8));
  for (const PetscReal mean : {0, 3}) {
    Vec p;
    PetscScalar sum;
    OK(VecSet(system.x, mean));
    system.ExpectSolved("-ksp_initial_guess_nonzero", stokesSteps);
    OK(VecGetSubVector(system.x, system.constraint, &p));
    OK(VecSum(p, &sum));
    OK(VecRestoreSubVector(system.x, system.constraint, &p));
    EXPECT_NEAR(PetscRealPart(sum) / 64, mean, 1e-12);
  }
  system.ExpectSolved(0);
  OK(MatSetNullSpace(system.K, nullptr));
  system.ExpectSolved("", stokesSteps);
}

TEST(Systems, ZeroRightHandSides)
{
  System system(Reference(6));
  OK(VecISSet(system.b, system.primal, 0));
  ExpectConjugate(system, stokesSteps);
  OK(VecZeroEntries(system.b));
  OK(KSPSetInitialGuessNonzero(system.ksp, PETSC_TRUE));
  EXPECT_GT(system.Solve(), 0);
  EXPECT_LT(Norm(system.x), 1e-6);
  for (const char *type : {"conjugate", "fixed", "gsor"}) {
    system.Configure(std::string("-ksp_uzawa_type ") + type);
    EXPECT_EQ(system.Solve(), KSP_CONVERGED_ATOL);
    EXPECT_EQ(system.Iterations(), 0);
    EXPECT_EQ(Norm(system.x), 0);
  }
}

TEST(Systems, FGMRESTakesOverVisibly)
{
  const struct {
    Model model;
    std::string options, cause;
  } cases[] = {{Cavity(8, 0.05, 1), "-ksp_uzawa_preconditioner blocks", "not symmetric"},
               {Cavity(8), "-fieldsplit_0_ksp_type cg -fieldsplit_0_ksp_rtol 0.1", "after step 0: an inner solver"}};
  for (const auto &[model, options, cause] : cases) {
    System system(model);
    system.Configure(options);
    const std::string monitor = ViewerOutput([&](PetscViewer viewer) {
      OK(KSPUzawaSetMonitor(system.ksp, viewer));
      system.ExpectSolved(60);
    });
    for (const std::string &text : {monitor, system.View()}) {
      EXPECT_TRUE(Mentions(text, "FGMRES t"));
      EXPECT_TRUE(Mentions(text, cause));
    }
  }
}

TEST(Systems, RandomSystemsScalingsAndPartitions)
{
  for (unsigned seed = 1; seed <= (Ranks() == 1 ? 80U : 40U / Ranks()); ++seed) {
    SCOPED_TRACE(seed);
    Dice dice(seed);
    const PetscInt m = 1 + dice.Below(20), n = m + 2 + dice.Below(30);
    const auto factor = [&](int decades) {
      return (dice() < 0.5 ? -1 : 1) * PetscPowReal(10, decades * (2 * dice() - 1));
    };
    const PetscReal all = factor(14), rows = factor(3), columns = factor(3);
    Model model = Random(seed, n, m);
    if (seed % 3 == 0) model = model.WithA11(-dice());
    if (seed % 5 == 0) model(0, n - 1) += 0.3;
    System system(model.Scaled(all, all * columns, all * rows, all * rows * columns), {PETSC_COMM_WORLD, seed});
    system.Configure();
    if (seed % 3 == 0) OK(KSPUzawaSetIS(system.ksp, nullptr, system.constraint));
    // GAMG restricts by the plain transpose, which does not suit complex entries.
    system.ExpectSolved(PetscDefined(USE_COMPLEX) ? 250 : 70);
  }
}

void ExpectHonest(System &system)
{
  const KSPConvergedReason reason = system.Solve();
  EXPECT_LE(system.RelativeResidual(), reason > 0 ? 1e-8 : 1) << reason;
  PetscReal reported;
  OK(KSPGetResidualNorm(system.ksp, &reported));
  EXPECT_NEAR(reported / Norm(system.b), system.RelativeResidual(), 1e-12);
}

TEST(Failures, AnInconsistentSystemIsNeverCalledSolved)
{
  for (const bool declared : {true, false}) {
    for (const char *type : {"conjugate", "fixed", "momentum"}) {
      System system(Cavity(4));
      if (!declared) OK(MatSetNullSpace(system.K, nullptr));
      OK(VecISSet(system.b, system.constraint, 1));
      system.Configure(exactQ1 + "-fieldsplit_0_ksp_type preonly -ksp_max_it 150 -ksp_uzawa_type " + type);
      ExpectHonest(system);
      EXPECT_GT(system.RelativeResidual(), 1e-4);
    }
  }
}

TEST(Failures, AnInconsistentSystemEndsLongBeforeTheIterationLimit)
{
  System system(Cavity(8));
  OK(VecISSet(system.b, system.constraint, 1));
  system.Configure();
  ExpectHonest(system);
  EXPECT_LT(system.Iterations(), 600);
}

TEST(Failures, AToleranceBelowRoundingEndsSoon)
{
  System system(Reference(6));
  system.Configure("-ksp_rtol 1e-19");
  EXPECT_EQ(system.Solve(), KSP_DIVERGED_BREAKDOWN);
  EXPECT_LT(system.RelativeResidual(), 1e-14);
  EXPECT_LT(system.Iterations(), 300);
}

TEST(Failures, AZeroCouplingBlock)
{
  for (const auto &[a01, a10] : {std::pair{0.0, 1.0}, {1.0, 0.0}, {0.0, 0.0}}) {
    System regular(Reference(5).Scaled(1, a01, a10).WithA11(-1));
    regular.ExpectSolved("", 30);
    EXPECT_TRUE(regular.ViewHas("a coupling block is zero"));
    System singular(Reference(5).Scaled(1, a01, a10));
    for (const char *type : {"conjugate", "gsor"}) {
      singular.Configure(std::string("-ksp_max_it 40 -ksp_uzawa_type ") + type);
      ExpectHonest(singular);
    }
  }
}

TEST(Failures, NotANumberOnOneRankUnderFPTrap)
{
  const PetscReal nan = std::numeric_limits<PetscReal>::quiet_NaN();
  const Model sound = Reference(5);
  const PetscInt last = sound.n + sound.m - 1;
  for (const auto &[i, j] : {std::pair<PetscInt, PetscInt>{0, 0}, {0, sound.n}, {last, sound.n - 1}, {-1, -1}}) {
    for (const char *type : {"conjugate", "fixed", "gsor"}) {
      SCOPED_TRACE(std::to_string(i) + " " + type);
      System system(sound);
      Model poisoned = sound;
      if (i >= 0) {
        poisoned(i, j) = nan;
        system.K = system.Assemble(poisoned);
      } else {
        if (Rank() == 0) OK(VecSetValue(system.b, 0, nan, INSERT_VALUES));
        OK(VecAssemblyBegin(system.b));
        OK(VecAssemblyEnd(system.b));
      }
      system.Configure(std::string("-ksp_uzawa_type ") + type);
      OK(PetscFPTrapPush(PETSC_FP_TRAP_ON));
      const KSPConvergedReason reason = system.Solve();
      OK(PetscFPTrapPop());
      EXPECT_TRUE(reason == KSP_DIVERGED_NANORINF || reason == KSP_DIVERGED_PC_FAILED) << reason;
      EXPECT_EQ(Norm(system.x), 0);
    }
  }
}

// A PC that is the identity until it fails, on the last rank alone.
PetscErrorCode FailLater(PC pc, Vec x, Vec y)
{
  int *callsLeft;
  PetscCall(PCShellGetContext(pc, &callsLeft));
  PetscCall(VecCopy(x, y));
  if (--*callsLeft < 0 && Rank() == Ranks() - 1) {
    PetscScalar *values;
    PetscCall(VecGetArray(y, &values));
    values[0] = std::numeric_limits<PetscReal>::infinity();
    PetscCall(VecRestoreArray(y, &values));
  }
  return PETSC_SUCCESS;
}

TEST(Failures, AnInnerSolveThatFailsMidwayLeavesTheGuessOrBetter)
{
  for (const PetscReal wind : {0, 20}) {
    for (const char *type : {"conjugate", "fixed"}) {
      for (const int calls : {0, 1, 6}) {
        System system(Cavity(5, 1, wind));
        OK(VecSet(system.x, 0.1));
        const PetscReal initial = system.RelativeResidual();
        system.Configure(std::string("-ksp_initial_guess_nonzero -fieldsplit_1_pc_type shell -ksp_uzawa_type ") + type);
        int callsLeft = calls;
        PC pc;
        OK(KSPSetUp(system.ksp));
        OK(KSPGetPC(system.Inner(1), &pc));
        OK(PCShellSetContext(pc, &callsLeft));
        OK(PCShellSetApply(pc, FailLater));
        EXPECT_LT(system.Solve(), 0);
        EXPECT_LE(system.RelativeResidual(), initial);
        EXPECT_LE(system.Iterations(), calls + 1);
      }
    }
  }
}

TEST(Failures, AZeroPivotIsBlamedOnThePCAndForgottenWithTheMatrix)
{
  Model singular = Reference(4);
  for (auto &[at, value] : singular.entries)
    if (at.first == 3 && at.second < singular.n) value = 0;
  System system(Reference(4));
  OwnedMat sound = std::exchange(system.K, system.Assemble(singular));
  system.Configure("-fieldsplit_0_pc_type bjacobi");
  OK(KSPUzawaSetIS(system.ksp, nullptr, system.constraint));
  EXPECT_EQ(system.Solve(), KSP_DIVERGED_PC_FAILED);
  EXPECT_EQ(Norm(system.x), 0);
  system.K = std::move(sound);
  OK(KSPSetOperators(system.ksp, system.K, system.K));
  system.ExpectSolved(80);
}

TEST(Failures, AFewStepsLeaveSomethingNoWorseThanTheGuess)
{
  for (const char *limit : {"1", "2", "3"}) {
    System system(Cavity(8).Scaled(1, 1, 1e4));
    OK(VecISSet(system.b, system.constraint, 0));
    system.Configure(std::string("-ksp_max_it ") + limit);
    ExpectHonest(system);
    EXPECT_GT(Norm(system.x), 0);
  }
}

} // namespace
} // namespace momentum::test
