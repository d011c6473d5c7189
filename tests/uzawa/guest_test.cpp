// uzawa within a larger program: transposes, heavy rows, the program's choices, and its kinds of matrix and vector.
#include "uzawa/system.hpp"

#include "petsc/shell_matrix.hpp"

#include <petscts.h>

namespace momentum::test
{
namespace
{

std::string InnerKSPType(const System &system, int split)
{
  KSPType type;
  OK(KSPGetType(system.Inner(split), &type));
  return type;
}

TEST(Transpose, IsSolvedInAboutAsManyStepsAndLeavesNothingBehind)
{
  Medium breezy, stormy;
  breezy.wind = 20;
  stormy.wind = 1e3;
  const Model convective = TaylorHood(6, breezy).Scaled(1, 1, -3);
  const std::pair<Model, std::string> cases[] = {{convective, ""},
                                                 {convective, exactQ1},
                                                 {convective, "-fieldsplit_0_pc_type gamg"},
                                                 {convective, "-ksp_uzawa_preconditioner blocks"},
                                                 {convective, "-ksp_uzawa_preconditioner multigrid"},
                                                 {TaylorHood(6, stormy), ""},
                                                 {BoundaryMultiplier(12).Scaled(1, 1, -2), ""},
                                                 {Random(1, 30, 12), ""},
                                                 {Reference(6), "-ksp_uzawa_type gsor"}};
  for (const auto &[model, options] : cases) {
    SCOPED_TRACE(std::to_string(model.n) + options);
    System system(model);
    system.ExpectSolved(options, 150);
    system.ExpectSolved(150);
    const PetscInt steps = system.Iterations();
    const OwnedVec forward = Copy(system.x);
    system.ExpectTransposeSolved(3 * steps / 2 + 3);
    system.ExpectSolved(steps + (Ranks() > 1));
    EXPECT_LE(RelativeDistance(system.x, forward), Ranks() > 1 ? 1e-7 : 0); // MUMPS adds in any order
  }
}

PetscErrorCode Decay(TS, PetscReal, Vec x, Vec rate, Vec f, void *K)
{
  return MatMultAdd(static_cast<Mat>(K), x, rate, f);
}

PetscErrorCode DecayJacobian(TS, PetscReal, Vec, Vec, PetscReal shift, Mat J, Mat, void *K)
{
  PetscCall(MatCopy(static_cast<Mat>(K), J, SAME_NONZERO_PATTERN));
  return MatShift(J, shift);
}

// The gradient of b.x at the end of three steps of x' = -K x, with respect to the initial state.
OwnedVec Gradient(const System &system, const std::string &given)
{
  const ScopedOptions options(given + " -ts_type beuler -ts_max_steps 3 -ts_trajectory_type memory");
  Handle<TS, TSDestroy> ts;
  OwnedMat J;
  KSP ksp;
  OwnedVec x = Copy(system.b), gradient = Copy(system.b);
  Vec lambda = gradient;
  OK(MatDuplicate(system.K, MAT_COPY_VALUES, J.Out()));
  OK(TSCreate(system.comm, ts.Out()));
  OK(TSSetIFunction(ts, nullptr, Decay, system.K));
  OK(TSSetIJacobian(ts, J, J, DecayJacobian, system.K));
  OK(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_STEPOVER));
  OK(TSSetTimeStep(ts, 0.1));
  OK(TSSetSaveTrajectory(ts));
  OK(TSSetFromOptions(ts));
  SNES snes;
  OK(TSGetSNES(ts, &snes));
  OK(SNESGetKSP(snes, &ksp));
  OK(KSPUzawaSetIS(ksp, system.primal, nullptr));
  OK(TSSolve(ts, x));
  OK(TSSetCostGradients(ts, 1, &lambda, nullptr));
  OK(TSAdjointSolve(ts));
  return gradient;
}

TEST(Transpose, AdjointsAgreeWithThoseOfADirectSolver)
{
  if (PetscDefined(USE_COMPLEX)) GTEST_SKIP();
  const System system(Cavity(8, 1, 10).Scaled(1, 1, -1).WithA11(0));
  const OwnedVec expected = Gradient(system, "-ksp_type preonly -pc_type redundant");
  for (const std::string type : {"newtonls", "lagqn"})
    EXPECT_LT(RelativeDistance(Gradient(system, "-ksp_type uzawa -ksp_rtol 1e-10 -snes_type " + type), expected), 1e-7)
        << type;
}

// The relative error of a solve whose solution is all ones.
PetscReal Error(System &system, const std::string &options, PetscReal guess = 0)
{
  const OwnedVec exact = Copy(system.x);
  OK(VecSet(exact, 1));
  OK(MatMult(system.K, exact, system.b));
  OK(VecSet(system.x, 0));
  if (guess != 0) OK(VecISSet(system.x, system.primal, guess));
  system.ExpectSolved(options, 400);
  return RelativeDistance(system.x, exact);
}

Model Penalised(PetscReal penalty)
{
  Model model = Reference(10);
  for (PetscInt i = 0; i < 10; ++i) model(i, i) *= penalty;
  return model;
}

TEST(HeavyRows, APenaltyDoesNotEndTheSolveEarly)
{
  for (const PetscReal penalty : {1e6, 1e10, 1e20, 1e30}) {
    SCOPED_TRACE(penalty);
    System system(Penalised(penalty));
    EXPECT_LT(Error(system, ""), 1e-6);
    EXPECT_LT(Error(system, "-ksp_rtol 1e-5"), 1e-3);
    EXPECT_LT(Error(system, "-ksp_uzawa_type momentum"), 1e-6);
    EXPECT_LT(Error(system, "-ksp_uzawa_preconditioner multigrid"), 1e-5);
    EXPECT_LT(Error(system, "-ksp_initial_guess_nonzero", 1), 1e-6);
  }
}

TEST(HeavyRows, NorDoEquationsInDifferentUnits)
{
  for (const Model &model : {Reference(10).Scaled(1e12, 1e12, 1), Reference(10).Scaled(1, 1, 1e12)}) {
    System system(model);
    EXPECT_LT(Error(system, ""), 1e-5);
  }
}

TEST(HeavyRows, TheCheckCanBeSwitchedOffAndFailsASolveThatItCannotFinish)
{
  System system(Penalised(1e20));
  PetscBool check;
  EXPECT_GT(Error(system, "-ksp_uzawa_check_error 0"), 1e-3);
  OK(KSPUzawaGetCheckError(system.ksp, &check));
  EXPECT_FALSE(check);
  const PetscInt unchecked = system.Iterations();
  for (const PetscInt more : {0, 3}) {
    system.Configure("-ksp_max_it " + std::to_string(unchecked + more));
    EXPECT_EQ(system.Solve(), KSP_DIVERGED_ITS);
  }

  const auto relative = [](KSP, PetscInt, PetscReal norm, KSPConvergedReason *reason, void *bound) -> PetscErrorCode {
    *reason = norm <= *static_cast<PetscReal *>(bound) ? KSP_CONVERGED_RTOL : KSP_CONVERGED_ITERATING;
    return PETSC_SUCCESS;
  };
  PetscReal bound = 1e-8 * Norm(system.b);
  OK(KSPSetConvergenceTest(system.Configure(), relative, &bound, nullptr));
  system.ExpectSolved(unchecked);
}

TEST(UsersChoices, EverySpellingOfANumberedPrefix)
{
  System system(Cavity(8));
  system.ExpectSolved("-fieldsplit_ksp_type gmres -fieldsplit_pc_type jacobi", 10);
  for (const int split : {0, 1}) EXPECT_EQ(InnerKSPType(system, split) + system.InnerPCType(split), "gmresjacobi");

  const ScopedOptions options("-mg_levels_ksp_type uzawa -mg_levels_fieldsplit_0_pc_type sor");
  OK(KSPCreate(system.comm, system.ksp.Out()));
  OK(KSPSetOptionsPrefix(system.ksp, "mg_levels_2_"));
  OK(KSPSetOperators(system.ksp, system.K, system.K));
  OK(PCSetType(system.Preconditioner(), PCJACOBI));
  OK(KSPSetFromOptions(system.ksp));
  system.ExpectSolved(80);
  EXPECT_EQ(system.InnerPCType(0), PCSOR);
}

TEST(UsersChoices, OptionsThatAreDeletedBeforeTheSolve)
{
  System system(Cavity(8));
  system.Configure("-fieldsplit_0_ksp_type cg -fieldsplit_0_pc_type sor -fieldsplit_1_pc_type jacobi "
                   "-fieldsplit_1_pc_jacobi_abs -ksp_uzawa_factor_limit 7");
  system.options.reset();
  system.ExpectSolved(30);
  PetscInt limit;
  PetscBool left;
  OK(KSPUzawaGetFactorLimit(system.ksp, &limit));
  OK(PetscOptionsHasName(nullptr, nullptr, "-fieldsplit_0_pc_type", &left));
  EXPECT_EQ(InnerKSPType(system, 0) + system.InnerPCType(0) + system.InnerPCType(1), "cgsorjacobi");
  EXPECT_TRUE(system.ViewHas("using absolute value"));
  EXPECT_EQ(limit, 7);
  EXPECT_FALSE(left);
}

void Choose(KSP solver, KSPType type, PCType pcType)
{
  PC pc;
  OK(KSPSetType(solver, type));
  OK(KSPGetPC(solver, &pc));
  OK(PCSetType(pc, pcType));
}

TEST(UsersChoices, SolversChosenInCodeBeforeOrAfterTheSetUp)
{
  for (const int variant : {0, 1, 2}) {
    SCOPED_TRACE(variant);
    System system(Cavity(8));
    const bool afterSetUp = variant == 2;
    const int primal = variant == 1;
    system.Configure("-ksp_type fgmres -pc_type fieldsplit");
    for (const int split : {0, 1})
      OK(PCFieldSplitSetIS(system.Preconditioner(), split == primal ? "u" : "p",
                           split == primal ? system.primal : system.constraint));
    if (afterSetUp) {
      OK(KSPSetType(system.ksp, KSPUZAWA));
      OK(KSPSetUp(system.ksp));
    }
    Choose(system.Inner(primal), KSPCG, PCSOR);
    Choose(system.Inner(1 - primal), KSPGMRES, PCJACOBI);
    OK(KSPSetType(system.ksp, KSPUZAWA));
    for (int solve = 0; solve < 2; ++solve) {
      system.ExpectSolved(10);
      EXPECT_EQ(InnerKSPType(system, 0) + system.InnerPCType(0), "cgsor");
      EXPECT_EQ(InnerKSPType(system, 1) + system.InnerPCType(1), "gmresjacobi");
      OK(MatScale(system.K, 2));
    }
  }
}

TEST(Matrices, BlocksAreFoundAnewWhenTheZerosMove)
{
  const Model model = Reference(8);
  Model reversed = model;
  reversed.entries.clear();
  const PetscInt last = model.n + model.m - 1;
  for (const auto &[at, value] : model.entries) reversed(last - at.first, last - at.second) = value;
  System system(model);
  system.ExpectSolved("", 45);
  system.K = system.Assemble(reversed);
  OK(KSPSetOperators(system.ksp, system.K, system.K));
  system.ExpectSolved(45);
  IS constraint;
  PetscBool same;
  OK(KSPUzawaGetIS(system.ksp, nullptr, &constraint));
  OK(ISEqual(constraint, system.constraint, &same));
  EXPECT_FALSE(same);
}

TEST(Matrices, SymmetricAndBlockFormats)
{
  for (const MatType type : {MATSBAIJ, MATBAIJ}) {
    SCOPED_TRACE(type);
    System system(Cavity(8).WithA11(0));
    OwnedMat converted;
    OK(MatSetOption(system.K, MAT_SYMMETRIC, PETSC_TRUE));
    OK(MatConvert(system.K, type, MAT_INITIAL_MATRIX, converted.Out()));
    system.K = std::move(converted);
    system.ExpectSolved("", 45);
    OK(MatScale(system.K, 3));
    system.ExpectSolved(45);
    OK(KSPSetReusePreconditioner(system.ksp, PETSC_TRUE));
    OK(MatScale(system.K, 2));
    system.ExpectSolved(45);
    OK(KSPSetFromOptions(system.ksp));
    system.ExpectSolved(45);
    OK(KSPSetType(system.ksp, KSPFGMRES));
    Mat A;
    OK(KSPGetOperators(system.ksp, &A, nullptr));
    EXPECT_TRUE(A == system.K && HasType(system.Preconditioner(), PCFIELDSPLIT));
  }
}

PetscErrorCode MultiplyGhosted(Mat shell, Vec x, Vec y)
{
  Mat K;
  Vec local;
  PetscCall(VecGhostGetLocalForm(x, &local));
  EXPECT_TRUE(local);
  PetscCall(VecGhostRestoreLocalForm(x, &local));
  PetscCall(MatShellGetContext(shell, &K));
  return MatMult(K, x, y);
}

TEST(Vectors, AMatrixFreeOperatorSeesOnlyTheSolutionsKind)
{
  for (const PetscReal wind : {0, 10}) {
    System system(Cavity(6, 1, wind));
    const OwnedMat shell = MatrixFree(system.K);
    const OwnedVec b = Copy(system.b);
    PetscInt local;
    OK(VecGetLocalSize(b, &local));
    OK(VecCreateGhost(system.comm, local, PETSC_DECIDE, 0, nullptr, system.x.Out()));
    system.b = Copy(system.x);
    OK(VecCopy(b, system.b));
    OK(SetShellMultiply(shell, MultiplyGhosted));
    OK(KSPSetOperators(system.Configure(), shell, system.K));
    system.ExpectSolved(60);
  }
}

} // namespace
} // namespace momentum::test
