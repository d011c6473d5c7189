// What one more step of a solver costs on vectors that are no plain arrays.
#include "vector/storage.hpp"

#include <map>

namespace momentum::test
{
namespace
{

// F(x) = d x + x^3 - 1, entry by entry, with a widely spread d; written in Vec operations only.
PetscErrorCode Residual(SNES, Vec x, Vec f, void *d)
{
  PetscFunctionBeginUser;
  PetscCall(VecPointwiseMult(f, x, x));
  PetscCall(VecAXPY(f, 1, static_cast<Vec *>(d)[0]));
  PetscCall(VecPointwiseMult(f, f, x));
  PetscCall(VecAXPY(f, -1, static_cast<Vec *>(d)[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

struct Counts {
  PetscLogDouble reductions;
  int arrayRequests;
};

// Those of steps 4 to 11, after the solver has measured what it needs once.
Counts CountSteps(const char *type, Storage storage)
{
  // Without a step size, nesterov would stop to estimate one anew.
  const ScopedOptions options(std::string("-snes_type ") + type +
                              " -pc_type none -ksp_type preonly -snes_max_it 12 "
                              "-snes_rtol 1e-30 -snes_stol 0 -snes_nesterov_alpha 0.1");
  const OwnedVec d = RandomVector(storage, 1), x = RandomVector(storage, 2), one = RandomVector(storage, 3);
  OwnedSNES snes;
  OwnedVec f;
  OwnedMat identity;
  PetscInt rows;
  std::map<PetscInt, Counts> atStep;
  Vec data[] = {d, one};

  OK(VecSet(one, 1));
  OK(VecSet(x, 0));
  OK(VecDuplicate(x, f.Out()));
  OK(VecGetLocalSize(x, &rows));
  OK(MatCreateShell(PETSC_COMM_WORLD, rows, rows, PETSC_DECIDE, PETSC_DECIDE, nullptr, identity.Out()));
  PetscErrorCode (*copy)(Mat, Vec, Vec) = [](Mat, Vec from, Vec to) { return VecCopy(from, to); };
  OK(MatShellSetOperation(identity, MATOP_MULT, reinterpret_cast<void (*)()>(copy)));
  OK(MatSetOption(identity, MAT_HERMITIAN, PETSC_TRUE));
  OK(SNESCreate(PETSC_COMM_WORLD, snes.Out()));
  OK(SNESSetFunction(snes, f, Residual, data));
  OK(SNESSetJacobian(
      snes, identity, identity, [](SNES, Vec, Mat, Mat, void *) -> PetscErrorCode { return PETSC_SUCCESS; }, nullptr));
  const auto note = [](SNES, PetscInt step, PetscReal, void *counts) -> PetscErrorCode {
    (*static_cast<std::map<PetscInt, Counts> *>(counts))[step] = {petsc_allreduce_ct, HostArrayRequests()};
    return PETSC_SUCCESS;
  };
  OK(SNESMonitorSet(snes, note, &atStep, nullptr));
  OK(SNESSetFromOptions(snes));
  OK(SNESSolve(snes, nullptr, x));
  return {atStep.at(11).reductions - atStep.at(3).reductions, atStep.at(11).arrayRequests - atStep.at(3).arrayRequests};
}

class SolverStepsTest : public testing::TestWithParam<const char *>
{
};

TEST_P(SolverStepsTest, ReduceAsOftenAsOnHostArrays)
{
  if (!ReductionsAreCounted()) GTEST_SKIP();
  const PetscLogDouble onHost = CountSteps(GetParam(), Storage::Host).reductions;
  EXPECT_GE(onHost, 8);
  EXPECT_EQ(CountSteps(GetParam(), Storage::Nested).reductions, onHost);
  EXPECT_EQ(CountSteps(GetParam(), Storage::Device).reductions, onHost);
}

TEST_P(SolverStepsTest, AskNoDeviceForAnArray)
{
  EXPECT_EQ(CountSteps(GetParam(), Storage::Device).arrayRequests, 0);
}

INSTANTIATE_TEST_SUITE_P(Solvers, SolverStepsTest, testing::Values("ardm", "nesterov", "lagqn"),
                         [](const auto &type) { return std::string(type.param); });

} // namespace
} // namespace momentum::test
