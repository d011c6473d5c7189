static const char help[] = "Stokes flow with a variable viscosity on a staggered grid.\n"
                           "  stokes -problem sinker -n 128 -save_solution sinker.h5\n\n";

#include "common/handles.hpp"
#include "common/linear_solve.hpp"
#include "stokes/staggered.hpp"

#include <petscmomentum.h>

namespace stokes
{
namespace
{

using namespace example;

PetscErrorCode ReadSettings(MPI_Comm comm, Flow *flow, PetscInt *n)
{
  const char *const kinds[] = {"smooth", "sinker"};
  PetscInt kind = flow->kind;

  PetscFunctionBeginUser;
  PetscOptionsBegin(comm, nullptr, "Stokes flow", nullptr);
  PetscCall(PetscOptionsEList("-problem", "A flow with a known solution, or a dense, viscous disc", nullptr, kinds, 2,
                              kinds[kind], &kind, nullptr));
  PetscCall(
      PetscOptionsReal("-contrast", "Ratio of the viscosities", nullptr, flow->contrast, &flow->contrast, nullptr));
  PetscCall(PetscOptionsInt("-n", "Cells along each side", nullptr, *n, n, nullptr));
  PetscOptionsEnd();
  flow->kind = static_cast<Flow::Kind>(kind);
  PetscCheck(*n >= 2, comm, PETSC_ERR_ARG_OUTOFRANGE, "-n must be at least 2");
  PetscCheck(!PetscIsInfOrNanReal(flow->contrast) && flow->contrast > 0, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "-contrast must be positive");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Run(MPI_Comm comm, bool *converged)
{
  Flow flow;
  PetscInt n = 64;
  SolutionFile file;
  Contents contents;
  OwnedDM grid;
  OwnedMat K;
  OwnedVec force, solution;
  OwnedKSP ksp;
  PC pc;

  PetscFunctionBeginUser;
  PetscCall(ReadSettings(comm, &flow, &n));
  PetscCall(file.SetFromOptions(comm));
  PetscCall(CreateGrid(comm, n, grid.Out()));
  PetscCall(DMCreateGlobalVector(grid, solution.Out()));
  PetscCall(VecDuplicate(solution, force.Out()));
  PetscCall(AssembleMatrix(grid, flow, K.Out()));
  PetscCall(AssembleForce(grid, flow, force));
  PetscCall(DescribeSolution(grid, &contents));

  PetscCall(KSPCreate(comm, ksp.Out()));
  PetscCall(KSPSetOperators(ksp, K, K));
  // The DM's fields, `face` and `element`, become the blocks.
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetDM(pc, grid));
  PetscCall(SolveSaddlePointSystem(ksp, nullptr, force, solution, file, contents, converged));
  if (flow.kind == Flow::Smooth) {
    PetscReal error;
    PetscCall(VelocityError(grid, solution, &error));
    PetscCall(PetscPrintf(comm, "largest velocity error: %.4e\n", static_cast<double>(error)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace
} // namespace stokes

int main(int argc, char **argv)
{
  bool converged = false;

  PetscCall(PetscInitialize(&argc, &argv, nullptr, help));
  PetscCall(PetscMomentumInitializePackage());
  PetscCall(stokes::Run(PETSC_COMM_WORLD, &converged));
  PetscCall(PetscFinalize());
  return converged ? 0 : 1;
}
