// Multigrid on K and the factorisation: when they are chosen, what they do, and what follows when they fail.
#include "uzawa/system.hpp"

namespace momentum::test
{
namespace
{

constexpr PetscInt cycles = PetscDefined(HAVE_HYPRE) && !PetscDefined(USE_COMPLEX) ? 20 : 40;
const std::string noFactors = " -ksp_uzawa_factor_limit 0 ";

Medium Wind(PetscReal reynolds, PetscReal drag = 0)
{
  return {1 / reynolds, 0, drag, 1};
}

Medium GradDiv(PetscReal ratio, PetscReal wind)
{
  return {1, ratio, 0, wind};
}

TEST(Multigrid, IsChosenAtOnceUnderConvectionAndSolvesTheTransposeToo)
{
  for (const Model &model :
       {TaylorHood(10, Wind(200)), WithTemperature(6, Wind(100)), Cavity(16, 0.01, 1).WithA11(-1e-3)}) {
    SCOPED_TRACE(model.n);
    System system(model);
    system.ExpectSolved(noFactors, cycles);
    EXPECT_LT(system.BlockError(), 1e-5);
    EXPECT_TRUE(Mentions(system.View(), "M is multigrid on K, because convection is strong"));
    system.ExpectTransposeSolved(cycles);
  }
}

TEST(Multigrid, KeepsItsInterpolationsAndGivesWayWhenConvectionDoes)
{
  if (Ranks() > 2) GTEST_SKIP(); // for the time it takes
  System system(TaylorHood(6, Wind(100)));
  system.Configure(noFactors);
  const std::pair<Medium, const char *> operators[] = {{Wind(100), "set-up 1 with these"},
                                                       {Wind(120), "set-up 2 with these"},
                                                       {Wind(120, 1e3), "M is Q1 and Q2"},
                                                       {Wind(100), "M is multigrid on K"},
                                                       {{}, "M is Q1 and Q2"}};
  for (const auto &[medium, seen] : operators) {
    OK(MatCopy(system.Assemble(TaylorHood(6, medium)), system.K, SAME_NONZERO_PATTERN));
    system.ExpectSolved(120);
    EXPECT_TRUE(Mentions(system.View(), seen));
  }
}

TEST(Multigrid, TheRobustCycleTakesOverUnderRotation)
{
  Model model = TaylorHood(8, Wind(100));
  for (PetscInt u = 0; u < model.n; u += 2) {
    if (u / 2 % 17 == 0) continue; // the clamped side
    model(u, u + 1) += 0.2;
    model(u + 1, u) -= 0.2;
  }
  System system(model);
  system.ExpectSolved(noFactors, 4 * cycles);
  EXPECT_TRUE(Mentions(system.View(), "M is robust multigrid on K"));
}

TEST(Multigrid, WorksFromPmatBesideAMatrixFreeOperator)
{
  System system(TaylorHood(6, Wind(100)));
  const OwnedMat shell = MatrixFree(system.K);
  OK(KSPSetOperators(system.Configure(noFactors), shell, system.K));
  system.ExpectSolved(cycles);
  EXPECT_TRUE(system.ViewHas("M is multigrid on K"));
}

TEST(Multigrid, AFloatingPressureWhetherDeclaredOrNot)
{
  System system(Cavity(12, 0.01, 1));
  system.ExpectSolved("-ksp_uzawa_preconditioner multigrid", cycles);
  OK(MatSetNullSpace(system.K, nullptr));
  system.ExpectSolved("-ksp_uzawa_preconditioner multigrid", cycles);
  system.ExpectSolved("-ksp_uzawa_preconditioner factorization", 3);
}

TEST(Remedies, ASmallSystemIsFactoredWithinTheLimitsAndElseTheSolveGoesOn)
{
  System system(TaylorHood(8, Wind(100)));
  system.ExpectSolved("", 2);
  EXPECT_TRUE(system.ViewHas("M is a factorization of K"));
  std::vector<std::pair<std::string, std::string>> obstacles = {
      {"-ksp_uzawa_factor_limit 1000", "more entries than -ksp_uzawa_factor_limit"},
      {"-ksp_uzawa_factor_memory 0.1", "more than -ksp_uzawa_factor_memory"}};
  // No pivot passes this threshold.
  if (Ranks() == 1)
    obstacles.emplace_back("-uzawa_factor_pc_factor_mat_solver_type petsc -uzawa_factor_pc_factor_zeropivot 1e9",
                           "it has failed");
  for (const auto &[options, seen] : obstacles) {
    system.ExpectSolved(options, 2 * cycles);
    EXPECT_TRUE(Mentions(system.View(), seen));
  }
}

TEST(Remedies, PivotingGetsTheWorkspaceThatItNeeds)
{
  if (!PetscDefined(HAVE_MUMPS) || Ranks() > 2) GTEST_SKIP();
  System system(InteriorPoint(400, 200));
  system.ExpectSolved("-ksp_uzawa_preconditioner factorization -uzawa_factor_mat_mumps_icntl_14 1", 10);
}

TEST(Remedies, TheUsersSolversStayAndTheOtherIsStrengthened)
{
  if (Ranks() > 2) GTEST_SKIP(); // for the time it takes
  System system(TaylorHood(8, Wind(1000)));
  system.ExpectSolved(exactQ1 + "-ksp_max_it 130", 130);
  EXPECT_TRUE(system.ViewHas("M is a stronger Q1 or Q2") && system.ViewHas("commutator"));
  EXPECT_EQ(system.InnerPCType(0), PCREDUNDANT);
  system.ExpectSolved("-fieldsplit_1_pc_type jacobi", 200);
  EXPECT_TRUE(system.ViewHas("replaced by LU"));
  system.Configure("-fieldsplit_0_pc_type none -fieldsplit_1_pc_type none -ksp_max_it 70");
  EXPECT_EQ(system.Solve(), KSP_DIVERGED_ITS);
  EXPECT_TRUE(system.ViewHas("M is Q1 and Q2"));
}

TEST(Accuracy, AStrongGradDivTermHidesNoError)
{
  if (Ranks() > 2) GTEST_SKIP(); // for the time it takes
  for (const Medium &medium : {GradDiv(1e6, 100), GradDiv(1e8, 0)}) {
    SCOPED_TRACE(medium.gradDiv);
    System system(TaylorHood(6, medium));
    OK(VecISSet(system.solution, system.constraint, medium.gradDiv));
    OK(MatMult(system.K, system.solution, system.b));
    for (const char *options : {"", "-ksp_rtol 1e-6"}) {
      system.ExpectSolved(options, 10 * cycles);
      EXPECT_LT(system.BlockError(), *options ? 1e-3 : 1e-5);
    }
    system.Configure(noFactors + "-ksp_max_it 150");
    if (system.Solve() > 0) {
      EXPECT_LT(system.BlockError(), 1e-3);
    }
  }
}

TEST(Accuracy, ASmallVelocityBesideALargePressureAndOneOfZero)
{
  if (Ranks() > 2) GTEST_SKIP(); // for the time it takes
  System system(TaylorHood(6, {}));
  OK(VecISSet(system.solution, system.constraint, 1e7));
  OK(MatMult(system.K, system.solution, system.b));
  system.ExpectSolved("", 200);
  EXPECT_LT(system.BlockError(), 1e-4);
  OK(VecISSet(system.solution, system.primal, 0));
  OK(MatMult(system.K, system.solution, system.b));
  system.ExpectSolved(200);
  EXPECT_TRUE(system.ViewHas("M is Q1 and Q2"));
}

// Any medium, with any signs and units, on any partition, under any M.
struct Draw {
  explicit Draw(unsigned seed)
  {
    Dice dice(seed);
    const auto size = [&](PetscReal from, PetscReal to) { return PetscPowReal(10, from + (to - from) * dice()); };
    const auto sometimes = [&](PetscReal from, PetscReal to) { return dice() < 0.4 ? size(from, to) : 0; };
    const auto unit = [&](PetscReal decades) {
      const PetscReal sign = dice() < 0.5 ? -1 : 1;
      return sign * size(-decades, decades);
    };
    const Medium medium = {size(-3, 0),      sometimes(-2, 3), sometimes(-1, 5),
                           sometimes(-1, 0), sometimes(-8, 0), sometimes(-8, 0)};
    const PetscReal rows = unit(3), columns = unit(1);
    model = TaylorHood(3 + seed % 3, medium).Scaled(1, columns, rows, rows * columns);
    scale = unit(14);
    layout.seed = seed % 2 ? seed : 0;
    const std::string choices[] = {"", noFactors, "-ksp_uzawa_preconditioner multigrid",
                                   "-ksp_uzawa_preconditioner blocks", "-ksp_uzawa_preconditioner factorization"};
    options = "-ksp_max_it 150 " + choices[seed % 5];
  }

  Model model;
  PetscReal scale;
  Layout layout;
  std::string options;
};

TEST(Properties, SuccessMeansASmallErrorAndFailureDoesNoHarmInAnyUnits)
{
  const unsigned draws = Ranks() == 1 ? 40 : 20 / Ranks();
  unsigned solved = 0;
  for (unsigned seed = 1; seed <= draws; ++seed) {
    SCOPED_TRACE(seed);
    const Draw draw(seed);
    System system(draw.model.Scaled(draw.scale, draw.scale, draw.scale, draw.scale), draw.layout);
    OK(KSPUzawaSetIS(system.Configure(draw.options), system.primal, nullptr));
    const bool success = system.Solve() > 0;
    solved += success;
    EXPECT_LE(system.RelativeResidual(), success ? 1.001e-8 : 1);
    EXPECT_TRUE(!success || system.BlockError() < 1e-3) << system.BlockError();
    EXPECT_TRUE(success || seed % 5 != 0) << "the defaults solve every small system";
  }
  EXPECT_GE(solved, 3 * draws / 4);
}

} // namespace
} // namespace momentum::test
