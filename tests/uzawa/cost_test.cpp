// Reductions, operator applications and memory.
#include "uzawa/system.hpp"

namespace momentum::test
{
namespace
{

const std::string localSolvers = " -fieldsplit_0_pc_type sor -fieldsplit_1_pc_type jacobi ";

// Those of a second solve, which has nothing to set up.
int Reductions(System &system, PetscInt iterations)
{
  OK(KSPSetTolerances(system.ksp, 0, 0, PETSC_DEFAULT, iterations));
  system.Solve();
  const PetscLogDouble before = petsc_allreduce_ct;
  system.Solve();
  EXPECT_EQ(system.Iterations(), iterations);
  return static_cast<int>(petsc_allreduce_ct - before);
}

TEST(Cost, FixedWithoutANormMakesNoReduction)
{
  if (!ReductionsAreCounted()) GTEST_SKIP();
  System system(Reference(6));
  system.Configure("-ksp_uzawa_type fixed -ksp_uzawa_tau 0.5 -ksp_norm_type none" + localSolvers);
  EXPECT_EQ(Reductions(system, 30), 0);
  EXPECT_EQ(system.Solve(), KSP_CONVERGED_ITS);
  EXPECT_LT(system.RelativeResidual(), 0.1);
}

TEST(Cost, ConjugateMakesOneReductionAStepEvenWithANullSpace)
{
  if (!ReductionsAreCounted()) GTEST_SKIP();
  System system(Cavity(8));
  system.Configure(localSolvers);
  const int few = Reductions(system, 10);
  EXPECT_EQ(Reductions(system, 20) - few, 10);
}

int Calls(const char *name)
{
  PetscLogEvent event;
  PetscEventPerfInfo info;
  OK(PetscLogEventGetId(name, &event));
  OK(PetscLogEventGetPerfInfo(PETSC_DETERMINE, event, &info));
  return info.count;
}

TEST(Cost, EachStepSolvesOnceWithEachBlockAndEachOperatorIsProbedOnce)
{
  OK(PetscLogDefaultBegin());
  System system(Cavity(8));
  const int probes = Calls("KSPUzawaProbe");
  system.ExpectSolved(exactQ1, 25);
  const int first = Calls("KSPUzawaQ1"), second = Calls("KSPUzawaQ2");
  system.ExpectSolved(25);
  // One of each is for the error check.
  EXPECT_EQ(Calls("KSPUzawaQ1") - first, system.Iterations() + 2);
  EXPECT_EQ(Calls("KSPUzawaQ2") - second, system.Iterations() + 1);
  EXPECT_EQ(Calls("KSPUzawaProbe") - probes, 1);
  OK(MatScale(system.K, 2));
  system.ExpectSolved(25);
  EXPECT_EQ(Calls("KSPUzawaProbe") - probes, 2);
}

PetscLogDouble Allocated()
{
  PetscLogDouble bytes;
  OK(PetscMallocGetCurrentUsage(&bytes));
  return bytes;
}

TEST(Cost, ConjugateHoldsAtMostNineVectors)
{
  if (Ranks() > 1 || Allocated() == 0) GTEST_SKIP(); // needs -malloc_debug
  const Model model = Reference(100);
  System system(model);
  system.Configure("-ksp_max_it 3 -ksp_initial_guess_nonzero -fieldsplit_0_pc_type none" + identityQ2);
  OK(VecSet(system.x, 0.5));
  OK(KSPSetUp(system.ksp));
  PetscLogDouble during = 0;
  const auto measure = [](KSP, PetscInt, PetscReal, void *bytes) -> PetscErrorCode {
    *static_cast<PetscLogDouble *>(bytes) = Allocated();
    return PETSC_SUCCESS;
  };
  OK(KSPMonitorSet(system.ksp, measure, &during, nullptr));
  const PetscLogDouble before = Allocated();
  system.Solve();

  // The two scatters between a vector and its blocks are not work vectors.
  PetscLogDouble scatters = 0;
  for (IS rows : std::initializer_list<IS>{system.primal, system.constraint}) {
    Handle<VecScatter, VecScatterDestroy> scatter;
    OwnedVec part;
    PetscInt size;
    OK(ISGetSize(rows, &size));
    OK(VecCreateSeq(PETSC_COMM_WORLD, size, part.Out()));
    scatters -= Allocated();
    OK(VecScatterCreate(system.x, rows, part, nullptr, scatter.Out()));
    OK(VecScatterBegin(scatter, system.x, part, INSERT_VALUES, SCATTER_FORWARD));
    OK(VecScatterEnd(scatter, system.x, part, INSERT_VALUES, SCATTER_FORWARD));
    scatters += Allocated();
  }
  EXPECT_LE((during - before - scatters) / sizeof(PetscScalar) / (model.n + model.m), 9);
}

} // namespace
} // namespace momentum::test
