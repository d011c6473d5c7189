// Reductions, vectors and allocations.
#include "accelerated/chain.hpp"

#include <petsc/private/vecimpl.h>

namespace momentum::test
{
namespace
{

struct Budget {
  const char *name, *options;
  int reductionsPerStep, vectors;
};

void PrintTo(const Budget &budget, std::ostream *stream)
{
  *stream << budget.options;
}

class Cost : public testing::TestWithParam<Budget>
{
};

int duplicates = 0, allocations = 0;
decltype(_VecOps::duplicate) petscDuplicate;
decltype(PetscTrMalloc) petscAllocate;

struct Sample {
  PetscLogDouble reductions;
  int allocations;
};

TEST_P(Cost, StaysWithinItsBudget)
{
  constexpr int first = 20, last = 30;
  ChainSolver solver({400, 2.01}, std::string(GetParam().options) + " -snes_stol 0 -snes_rtol 1e-6");
  Sample samples[last + 1] = {};
  const auto sample = [](SNES, PetscInt step, PetscReal, void *context) -> PetscErrorCode {
    if (step <= last) static_cast<Sample *>(context)[step] = {petsc_allreduce_ct, allocations};
    return PETSC_SUCCESS;
  };
  OK(SNESMonitorSet(solver.snes, sample, samples, nullptr));

  duplicates = 0;
  Vec x = solver.x;
  petscDuplicate = std::exchange(x->ops->duplicate, [](Vec model, Vec *copy) {
    ++duplicates;
    return petscDuplicate(model, copy);
  });
  petscAllocate = std::exchange(
      PetscTrMalloc, [](size_t size, PetscBool clear, int line, const char *function, const char *file, void **result) {
        ++allocations;
        return petscAllocate(size, clear, line, function, file, result);
      });
  const SNESConvergedReason reason = solver.Solve();
  PetscTrMalloc = petscAllocate;

  EXPECT_GT(reason, 0);
  EXPECT_LE(solver.RelativeResidual(), 1.001e-6);
  // One of the duplicates is PETSc's own update vector.
  EXPECT_LE(duplicates - 1, GetParam().vectors);
  if (std::string(GetParam().options).find("none") != std::string::npos) {
    EXPECT_EQ(samples[last].allocations, samples[first].allocations);
  }
  if (ReductionsAreCounted()) {
    // Adaptive refresh compares the Jacobian with a step now and then.
    const int comparisons = GetParam().reductionsPerStep > 1 ? 2 : 0,
              own = (last - first) * GetParam().reductionsPerStep;
    EXPECT_GE(samples[last].reductions - samples[first].reductions, own);
    EXPECT_LE(samples[last].reductions - samples[first].reductions, own + comparisons);
  }
}

INSTANTIATE_TEST_SUITE_P(
    Accelerated, Cost,
    testing::Values(
        Budget{"subspace", "-snes_type ardm -pc_type none", 1, 27},
        Budget{"subspace_pc", "-snes_type ardm -pc_type jacobi -snes_ardm_sweeps 1", 2, 30},
        Budget{"subspace_sweeps", "-snes_type ardm -pc_type jacobi", 2, 30},
        Budget{"classic", "-snes_type ardm -snes_ardm_momentum residual -snes_ardm_alpha 0.1 -pc_type none", 1, 4},
        Budget{"classic_pc",
               "-snes_type ardm -snes_ardm_momentum residual -snes_ardm_alpha 0.2 -snes_ardm_refresh never -pc_type "
               "jacobi",
               1, 5},
        Budget{"nesterov", "-snes_type nesterov -snes_nesterov_alpha 0.2 -pc_type none", 1, 4},
        Budget{"nesterov_pc",
               "-snes_type nesterov -snes_nesterov_alpha 0.4 -snes_nesterov_refresh never -pc_type jacobi", 1, 5}),
    [](const auto &budget) { return budget.param.name; });

} // namespace
} // namespace momentum::test
