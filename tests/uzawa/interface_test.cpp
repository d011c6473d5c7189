// Options, setters, errors, and everything that a KSP has to do.
#include "uzawa/system.hpp"

#include <petscsnes.h>

namespace momentum::test
{
namespace
{

std::string TypeOf(PC pc)
{
  PCType type;
  OK(PCGetType(pc, &type));
  return type ? type : "";
}

KSP CreateInCode(System &system)
{
  OK(KSPCreate(system.comm, system.ksp.Out()));
  OK(KSPSetType(system.ksp, KSPUZAWA));
  OK(KSPSetOperators(system.ksp, system.K, system.K));
  return system.ksp;
}

TEST(Interface, OptionsReachTheGettersAndTheView)
{
  System system(Reference(4));
  KSP ksp = system.Configure("-ksp_uzawa_type fixed -ksp_uzawa_omega 0.9 -ksp_uzawa_schur_scale -1 -ksp_uzawa_tau 0.7 "
                             "-ksp_uzawa_momentum -0.2");
  KSPUzawaType type;
  PetscReal omega, s, tau, mu;
  OK(KSPUzawaGetType(ksp, &type));
  OK(KSPUzawaGetOmega(ksp, &omega));
  OK(KSPUzawaGetSchurScale(ksp, &s));
  OK(KSPUzawaGetTau(ksp, &tau));
  OK(KSPUzawaGetMomentum(ksp, &mu));
  EXPECT_EQ(std::tie(type, omega, s, tau, mu), std::make_tuple(KSP_UZAWA_FIXED, 0.9, -1, 0.7, -0.2));
  EXPECT_TRUE(system.ViewHas("omega 0.9 (given), Schur scale -1. (given)"));
  OK(KSPUzawaSetType(ksp, KSP_UZAWA_GSOR));
  system.ExpectSolved(40);
  EXPECT_TRUE(system.ViewHas("(estimated)"));
  OK(KSPUzawaSetType(ksp, KSP_UZAWA_CONJUGATE));
  system.ExpectSolved(45);
  EXPECT_FALSE(system.ViewHas("FGMRES"));
}

TEST(Interface, SettersDoNothingOnAnotherType)
{
  System system(Reference(4));
  KSP ksp = system.Configure("-ksp_type gmres -pc_type none -ksp_gmres_restart 60");
  PetscReal omega;
  OK(KSPUzawaSetMomentum(ksp, 7));
  OK(KSPUzawaSetIS(ksp, system.primal, nullptr));
  EXPECT_TRUE(Mentions(ErrorMessage([&] { return KSPUzawaGetOmega(ksp, &omega); }), "not of type uzawa"));
  system.ExpectSolved(60);
}

// An error inside PETSc's options block leaks what that has allocated, so these go through the setters.
TEST(Interface, BadValuesAreRefusedWithTheWayOut)
{
  System system(Reference(4));
  KSP ksp = CreateInCode(system);
  for (const PetscReal mu : {1.0, -1.0, 2.5, std::numeric_limits<double>::quiet_NaN()})
    EXPECT_TRUE(Mentions(ErrorMessage([&] { return KSPUzawaSetMomentum(ksp, mu); }), "strictly between -1 and 1"));
  for (const auto setter : {KSPUzawaSetOmega, KSPUzawaSetSchurScale, KSPUzawaSetTau})
    EXPECT_TRUE(Mentions(ErrorMessage([&] { return setter(ksp, 0); }), "other than zero"));
  EXPECT_TRUE(Mentions(ErrorMessage([&] { return KSPUzawaSetEigenvalues(ksp, 2, 1); }), "0 < a <= b"));
  EXPECT_TRUE(Mentions(ErrorMessage([&] { return KSPUzawaSetFactorMemory(ksp, 0); }), "positive number"));
  system.Configure("-ksp_uzawa_preconditioner multigrid -ksp_uzawa_type gsor");
  EXPECT_TRUE(Mentions(ErrorMessage([&] { return KSPSetUp(system.ksp); }), "has no Q1 and Q2"));
  for (const char *options :
       {"-ksp_uzawa_momentum 0.5", "-ksp_uzawa_type gsor -ksp_uzawa_omega 1", "-ksp_uzawa_eigenvalues 1,2"}) {
    system.Configure(options);
    EXPECT_TRUE(Mentions(ErrorMessage([&] { return KSPSetUp(system.ksp); }), "Leave it out, or pass -ksp_uzawa_type"));
  }
}

TEST(Interface, APCChosenInCodeIsRefusedUnlessTheCommandLineAsksForUzawa)
{
  System system(Reference(4));
  for (const bool pcFirst : {true, false}) {
    OK(KSPCreate(PETSC_COMM_WORLD, system.ksp.Out()));
    OK(KSPSetOperators(system.ksp, system.K, system.K));
    if (pcFirst) OK(PCSetType(system.Preconditioner(), PCJACOBI));
    OK(KSPSetType(system.ksp, KSPUZAWA));
    if (!pcFirst) OK(PCSetType(system.Preconditioner(), PCJACOBI));
    EXPECT_TRUE(Mentions(ErrorMessage([&] { return KSPSetUp(system.ksp); }), "PC type jacobi"));
  }
  const ScopedOptions options("-ksp_type uzawa");
  OK(KSPSetFromOptions(system.ksp));
  system.ExpectSolved(45);
}

TEST(Interface, TheCommandLineMayNameTheFieldSplitOverAPCChosenInCode)
{
  System system(Reference(4));
  const ScopedOptions options("-ksp_type uzawa -pc_type fieldsplit");
  OK(KSPCreate(system.comm, system.ksp.Out()));
  OK(PCSetType(system.Preconditioner(), PCJACOBI));
  OK(KSPSetOperators(system.ksp, system.K, system.K));
  OK(KSPSetFromOptions(system.ksp));
  system.ExpectSolved(45);
}

TEST(Interface, WorksFromKSPSetTypeAloneAndReadsThePCsOptions)
{
  System system(Cavity(6));
  CreateInCode(system);
  system.ExpectSolved(30);
  const ScopedOptions options("-pc_fieldsplit_schur_precondition self -fieldsplit_0_pc_type sor");
  OK(KSPSetFromOptions(CreateInCode(system)));
  system.ExpectSolved(60);
  EXPECT_EQ(system.InnerPCType(0), PCSOR);
  EXPECT_EQ(system.InnerPCType(1), PCNONE);
}

TEST(Interface, ChangesOfTypeToAndFrom)
{
  System system(Reference(3).WithA11(-1).Scaled(1, 1, -1));
  KSP ksp = system.Configure("-ksp_type fgmres -ksp_gmres_restart 100");
  const std::string stock = TypeOf(system.Preconditioner());
  OK(KSPSetType(ksp, KSPUZAWA));
  OK(KSPSetType(ksp, KSPFGMRES));
  EXPECT_EQ(TypeOf(system.Preconditioner()), stock);
  for (const KSPType type : {KSPFGMRES, KSPUZAWA, KSPFGMRES, KSPUZAWA}) {
    OK(KSPSetType(ksp, type));
    system.ExpectSolved(30);
    OK(MatScale(system.K, 2));
  }
}

TEST(Interface, TakesOverAnAdditiveFieldSplitThatHasBeenUsed)
{
  System system(Reference(5).WithA11(0.1));
  system.Configure("-ksp_type fgmres -pc_type fieldsplit -pc_fieldsplit_type additive");
  OK(PCFieldSplitSetIS(system.Preconditioner(), "u", system.primal));
  OK(PCFieldSplitSetIS(system.Preconditioner(), "p", system.constraint));
  system.ExpectSolved(1000);
  OK(KSPSetType(system.ksp, KSPUZAWA));
  system.ExpectSolved(45);
}

TEST(Interface, FieldSplitOptionOverrulesThePCOfTheCode)
{
  System system(Reference(5));
  system.Configure("-ksp_type gmres");
  OK(PCSetType(system.Preconditioner(), PCJACOBI));
  const ScopedOptions options("-ksp_type uzawa -pc_type fieldsplit");
  OK(KSPSetFromOptions(system.ksp));
  system.ExpectSolved(45);
}

TEST(Interface, ResetAllowsAnotherSize)
{
  for (const PetscReal wind : {0, 10}) {
    System small(Cavity(4, 1, wind)), large(Cavity(7, 1, wind), {PETSC_COMM_WORLD, 2});
    small.Configure();
    OK(KSPUzawaSetIS(small.ksp, small.primal, nullptr));
    small.ExpectSolved(45);
    OK(KSPReset(small.ksp));
    OK(large.ksp.Share(small.ksp));
    OK(KSPSetOperators(large.ksp, large.K, large.K));
    large.ExpectSolved(45);
  }
}

TEST(Interface, ChangedOperators)
{
  System system(Cavity(6));
  system.ExpectSolved("", 45);
  for (const Model &model : {Cavity(6, 1e3).Scaled(1, 1, -1), Cavity(6, 1, 5), Cavity(6).WithA11(-1)}) {
    system.K = system.Assemble(model);
    OK(KSPSetOperators(system.ksp, system.K, system.K));
    OK(KSPSetFromOptions(system.ksp));
    system.ExpectSolved(50);
  }
  EXPECT_FALSE(system.ViewHas("FGMRES"));
}

TEST(Interface, AReusedPreconditionerStillSolvesThePresentSystem)
{
  System system(Cavity(6));
  system.ExpectSolved("-ksp_reuse_preconditioner", 45);
  OK(MatCopy(system.Assemble(Cavity(6, 2, 0, 5).Scaled(1, 3, -1)), system.K, SAME_NONZERO_PATTERN));
  system.ExpectSolved(50);
  EXPECT_FALSE(system.ViewHas("FGMRES"));
}

TEST(Interface, ASecondSolveIsIdentical)
{
  for (const PetscReal wind : {0, 10}) {
    System system(Cavity(6, 1, wind));
    system.ExpectSolved("", 45);
    const OwnedVec first = Copy(system.x);
    system.Solve();
    // Messages from several neighbours are added up in the order in which they arrive.
    EXPECT_LE(RelativeDistance(system.x, first), Ranks() > 2 ? 1e-10 : 0);
  }
}

TEST(Interface, PrefixesKeepTwoSolversApart)
{
  const ScopedOptions options("-a_ksp_type uzawa -a_fieldsplit_0_pc_type sor -b_ksp_type uzawa -b_ksp_uzawa_type gsor "
                              "-fieldsplit_0_pc_type none -a_uzawa_ksp_gmres_restart 7");
  System a(Cavity(5, 1, 5)), b(Cavity(12));
  for (System *system : {&a, &b}) {
    OK(KSPCreate(PETSC_COMM_WORLD, system->ksp.Out()));
    OK(KSPSetOptionsPrefix(system->ksp, system == &a ? "a_" : "b_"));
    OK(KSPSetOperators(system->ksp, system->K, system->K));
    OK(KSPSetFromOptions(system->ksp));
  }
  a.ExpectSolved(150);
  b.ExpectSolved(30);
  EXPECT_EQ(a.InnerPCType(0), PCSOR);
  EXPECT_TRUE(b.InnerPCType(0) == PCHYPRE || b.InnerPCType(0) == PCGAMG);
  EXPECT_TRUE(a.ViewHas("type: conjugate") && b.ViewHas("type: gsor"));
}

TEST(Interface, SubcommunicatorsSolveDifferentSystems)
{
  MPI_Comm half;
  MPI_Comm_split(PETSC_COMM_WORLD, Rank() % 2, 0, &half);
  System(Rank() % 2 ? Cavity(5, 1, 10) : Reference(6), {half}).ExpectSolved("", 45);
  MPI_Comm_free(&half);
}

struct Witness {
  System *system;
  std::vector<PetscReal> norms;
};

PetscErrorCode CompareWithTheIterate(KSP ksp, PetscInt step, PetscReal norm, void *context)
{
  auto &[system, norms] = *static_cast<Witness *>(context);
  const OwnedVec work = Copy(system->b), storage = Copy(system->b);
  Vec residual;
  PetscCall(KSPBuildResidual(ksp, work, storage, &residual));
  EXPECT_EQ(step, static_cast<PetscInt>(norms.size()));
  EXPECT_NEAR(Norm(residual) / norm, 1, 1e-3) << step;
  norms.push_back(norm);
  return PETSC_SUCCESS;
}

TEST(Interface, MonitorsAndHistorySeeEachIterateOnce)
{
  for (const auto &[wind, options] : {std::pair{0.0, ""},
                                      {0.0, "-ksp_pc_side right -ksp_uzawa_type momentum"},
                                      {10.0, "-uzawa_ksp_gmres_restart 9"}}) {
    System system(Cavity(6, 1, wind));
    Witness witness{&system, {}};
    const PetscReal *history;
    PetscInt length;
    OK(KSPMonitorSet(system.Configure(options), CompareWithTheIterate, &witness, nullptr));
    OK(KSPSetResidualHistory(system.ksp, nullptr, PETSC_DECIDE, PETSC_TRUE));
    system.ExpectSolved(90);
    OK(KSPGetResidualHistory(system.ksp, &history, &length));
    EXPECT_EQ(length, system.Iterations() + 1);
    EXPECT_EQ(std::vector(history, history + length), witness.norms);
  }
}

TEST(Interface, LimitsAndCustomTests)
{
  for (const auto &[wind, type] : {std::pair{0.0, "conjugate"}, {10.0, "conjugate"}, {0.0, "fixed"}}) {
    System system(Cavity(6, 1, wind));
    for (const PetscInt limit : {0, 5}) {
      system.Configure("-ksp_uzawa_preconditioner blocks -ksp_max_it " + std::to_string(limit) + " -ksp_uzawa_type " +
                       type);
      EXPECT_EQ(system.Solve(), KSP_DIVERGED_ITS);
      EXPECT_EQ(system.Iterations(), limit);
    }
    for (KSPConvergedReason verdict : {KSP_CONVERGED_ATOL, KSP_DIVERGED_NULL}) {
      const auto atFour = [](KSP, PetscInt step, PetscReal, KSPConvergedReason *reason, void *given) -> PetscErrorCode {
        *reason = step == 4 ? *static_cast<KSPConvergedReason *>(given) : KSP_CONVERGED_ITERATING;
        return PETSC_SUCCESS;
      };
      OK(KSPSetConvergenceTest(system.ksp, atFour, &verdict, nullptr));
      EXPECT_EQ(system.Solve(), verdict);
      EXPECT_EQ(system.Iterations(), 4);
    }
  }
}

TEST(Interface, OnlyAGivenDivergenceToleranceEndsAPeak)
{
  System system(Cavity(8).Scaled(1, 1, 1e6));
  OK(VecISSet(system.b, system.constraint, 0));
  system.ExpectSolved("-ksp_rtol 1e-5", 60);
  system.Configure("-ksp_divtol 10");
  EXPECT_EQ(system.Solve(), KSP_DIVERGED_DTOL);
}

TEST(Interface, AsThePreconditionerOfFGMRES)
{
  System system(Cavity(8));
  system.ExpectSolved("-ksp_type fgmres -pc_type ksp -ksp_ksp_type uzawa -ksp_ksp_rtol 1e-3", 4);
  system.ExpectSolved("-ksp_type fgmres -pc_type ksp -ksp_ksp_type uzawa -ksp_ksp_max_it 3", 30);
}

TEST(Interface, TheExplicitTranspose)
{
  System system(Cavity(6, 1, 10));
  OK(MatSetNullSpace(system.K, nullptr));
  const OwnedVec product = Copy(system.b);
  OK(KSPSolveTranspose(system.Configure("-ksp_use_explicittranspose"), system.b, system.x));
  OK(MatMultTranspose(system.K, system.x, product));
  EXPECT_LE(RelativeDistance(product, system.b), 1e-8);
}

// K x + u^3 = b, with the cube in the primal rows.
PetscErrorCode Power(const System &system, Vec x, PetscScalar exponent, OwnedVec *result)
{
  *result = Copy(x);
  PetscCall(VecPointwiseMult(*result, x, x));
  if (exponent == PetscScalar(3)) PetscCall(VecPointwiseMult(*result, *result, x));
  return VecISSet(*result, system.constraint, 0);
}

PetscErrorCode CubicResidual(SNES, Vec x, Vec f, void *context)
{
  const System &system = *static_cast<System *>(context);
  OwnedVec cube;
  PetscCall(Power(system, x, 3, &cube));
  PetscCall(VecScale(cube, 100));
  return MatMultAdd(system.K, x, cube, f);
}

PetscErrorCode CubicJacobian(SNES, Vec x, Mat J, Mat P, void *context)
{
  const System &system = *static_cast<System *>(context);
  OwnedVec square;
  PetscCall(Power(system, x, 2, &square));
  PetscCall(VecScale(square, 300));
  PetscCall(MatCopy(system.K, P, SAME_NONZERO_PATTERN));
  PetscCall(MatDiagonalSet(P, square, ADD_VALUES));
  PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
  return MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY);
}

TEST(Interface, UnderNonlinearSolvers)
{
  for (const std::string outer :
       {"-snes_type newtonls", "-snes_type lagqn", "-snes_ksp_ew", "-snes_mf_operator", "-snes_lag_preconditioner 3"}) {
    SCOPED_TRACE(outer);
    const ScopedOptions options(outer + " -ksp_type uzawa -snes_rtol 1e-9");
    System system(Reference(5).WithA11(0));
    OwnedMat J;
    OwnedSNES snes;
    PetscInt linear;
    const OwnedVec f = Copy(system.b);
    OK(MatDuplicate(system.K, MAT_COPY_VALUES, J.Out()));
    OK(SNESCreate(PETSC_COMM_WORLD, snes.Out()));
    OK(SNESSetFunction(snes, nullptr, CubicResidual, &system));
    OK(SNESSetJacobian(snes, J, J, CubicJacobian, &system));
    OK(SNESSetFromOptions(snes));
    OK(SNESSolve(snes, system.b, system.x));
    OK(CubicResidual(snes, system.x, f, &system));
    EXPECT_LT(RelativeDistance(f, system.b), 1e-8);
    OK(SNESGetLinearSolveIterations(snes, &linear));
    EXPECT_TRUE(linear > 10 && linear < 300) << linear;
  }
}

} // namespace
} // namespace momentum::test
