static const char help[] = "Large-deformation elasticity with the manufactured solution of Brown and Brune (2013).\n"
                           "  elasticity -snes_type lagqn\n\n";

#include "common/counted_solve.hpp"
#include "common/handles.hpp"
#include "elasticity/assembly.hpp"
#include "elasticity/mesh.hpp"

#include <algorithm>
#include <petscmomentum.h>

namespace elasticity
{
namespace
{

using namespace example;

struct Settings {
  Resolution resolution;
  ExactSolution exact;
};

PetscErrorCode ReadSettings(MPI_Comm comm, Settings *settings)
{
  auto &[cells, degree] = settings->resolution;
  PetscInt given = 3;
  PetscBool hasAbc = PETSC_FALSE;

  PetscFunctionBeginUser;
  PetscOptionsBegin(comm, nullptr, "Elasticity", nullptr);
  PetscCall(PetscOptionsInt("-n", "Cells along each edge", nullptr, cells, &cells, nullptr));
  PetscCall(PetscOptionsInt("-degree", "Degree of the hexahedra", nullptr, degree, &degree, nullptr));
  PetscCall(
      PetscOptionsRealArray("-abc", "a,b,c of the solution", nullptr, settings->exact.abc.data(), &given, &hasAbc));
  PetscOptionsEnd();
  PetscCheck(cells >= 1 && cells * degree >= 2, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "-n and -degree must be positive and leave an interior node");
  PetscCheck(!hasAbc || given == 3, comm, PETSC_ERR_ARG_WRONG, "-abc needs three numbers");
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The boundary values, fading along rays to zero at the centre. Dropping to zero at the first interior node would
// crush the outer cells more with each refinement, and Newton's method fails from there beyond 4 cells an edge.
PetscErrorCode InitialGuess(PetscInt dim, PetscReal time, const PetscReal x[], PetscInt n, PetscScalar u[], void *exact)
{
  const PetscReal radius = std::max({std::abs(x[0]), std::abs(x[1]), std::abs(x[2]), PETSC_MACHINE_EPSILON});
  const PetscReal onBoundary[] = {x[0] / radius, x[1] / radius, x[2] / radius};

  PetscFunctionBeginUser;
  PetscCall(ExactSolution::Value(dim, time, onBoundary, n, u, exact));
  for (PetscInt i = 0; i < n; ++i) u[i] *= radius * radius;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CreateSolver(DM dm, Assembly *assembly, SNES *snes)
{
  KSP ksp;
  PC pc;

  PetscFunctionBeginUser;
  PetscCall(SNESCreate(PetscObjectComm(reinterpret_cast<PetscObject>(dm)), snes));
  PetscCall(SNESSetDM(*snes, dm));
  PetscCall(DMSNESSetBoundaryLocal(dm, DMPlexSNESComputeBoundaryFEM, nullptr));
  PetscCall(DMSNESSetFunctionLocal(dm, Assembly::Residual, assembly));
  PetscCall(DMSNESSetJacobianLocal(dm, Assembly::Jacobian, assembly));
  PetscCall(SNESSetTolerances(*snes, 1e-8, 0, 0, 200, 10000));
  PetscCall(SNESGetKSP(*snes, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PetscDefined(HAVE_HYPRE) ? PCHYPRE : PCGAMG));
  PetscCall(SNESSetFromOptions(*snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Solve(MPI_Comm comm)
{
  Settings settings;
  SolutionFile file;
  Contents contents;
  OwnedDM dm;
  Assembly assembly;
  OwnedVec u, localU, load;
  OwnedSNES snes;
  auto exact = ExactSolution::Value, guess = InitialGuess;
  void *exactContext = &settings.exact;
  PetscReal error;

  PetscFunctionBeginUser;
  PetscCall(ReadSettings(comm, &settings));
  PetscCall(file.SetFromOptions(comm));
  PetscCall(CreateMesh(comm, settings.resolution, &settings.exact, dm.Out()));
  PetscCall(DescribeSolution(dm, settings.resolution, &contents));
  PetscCall(assembly.SetUp(dm, Material()));
  PetscCall(DMCreateGlobalVector(dm, u.Out()));
  PetscCall(DMCreateLocalVector(dm, localU.Out()));
  PetscCall(VecDuplicate(u, load.Out()));
  PetscCall(assembly.Load(dm, settings.exact, load));
  PetscCall(DMProjectFunctionLocal(dm, 0, &guess, &exactContext, INSERT_ALL_VALUES, localU));
  PetscCall(file.Load(contents, localU));
  PetscCall(DMLocalToGlobal(dm, localU, INSERT_VALUES, u));

  PetscCall(CreateSolver(dm, &assembly, snes.Out()));
  PetscCall(SolveAndReport(snes, load, u));
  PetscCall(DMComputeL2Diff(dm, 0, &exact, &exactContext, u, &error));
  PetscCall(PetscPrintf(comm, "L2 error: %.4e\n", static_cast<double>(error)));

  PetscCall(DMGlobalToLocal(dm, u, INSERT_VALUES, localU));
  PetscCall(DMPlexSNESComputeBoundaryFEM(dm, localU, nullptr));
  PetscCall(file.Save(contents, localU));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace
} // namespace elasticity

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, nullptr, help));
  PetscCall(PetscMomentumInitializePackage());
  PetscCall(elasticity::Solve(PETSC_COMM_WORLD));
  PetscCall(PetscFinalize());
  return 0;
}
