static const char help[] = "The problems of Nguyen, Fernandez, Freund and Peraire (2018) on Lagrange triangles.\n"
                           "  paper -problem burgers -snes_type ardm\n\n";

#include "common/counted_solve.hpp"
#include "common/handles.hpp"
#include "common/solution_file.hpp"
#include "paper/discretisation.hpp"

#include <petscmomentum.h>

namespace paper
{
namespace
{

using namespace example;

struct Settings {
  Equation equation;
  PetscInt squares = 0, degree = 3;
};

PetscErrorCode ReadSettings(MPI_Comm comm, Settings *settings)
{
  auto &[equation, squares, degree] = *settings;

  PetscFunctionBeginUser;
  PetscOptionsBegin(comm, nullptr, "The paper's problems", nullptr);
  PetscCall(EquationFromOptions(PetscOptionsObject, &equation));
  squares = equation.squares;
  PetscCall(PetscOptionsInt("-n", "Squares along each side", nullptr, squares, &squares, nullptr));
  PetscCall(PetscOptionsInt("-degree", "Degree of the triangles: 1, 2 or 3", nullptr, degree, &degree, nullptr));
  PetscOptionsEnd();
  PetscCheck(degree >= 1 && degree <= 3, comm, PETSC_ERR_ARG_OUTOFRANGE, "-degree must be 1, 2 or 3");
  PetscCheck(squares * degree >= 2, comm, PETSC_ERR_ARG_OUTOFRANGE, "-n %" PetscInt_FMT " leaves no interior node",
             squares);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CreateLattice(MPI_Comm comm, const Settings &settings, DM *dm)
{
  const PetscInt side = settings.squares * settings.degree - 1;
  const PetscReal spacing = PetscReal(1) / (side + 1);

  PetscFunctionBeginUser;
  PetscCall(DMDACreate2d(comm, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_BOX, side, side, PETSC_DECIDE,
                         PETSC_DECIDE, 1, settings.degree, nullptr, nullptr, dm));
  PetscCall(DMSetUp(*dm));
  if (side > 1) PetscCall(DMDASetUniformCoordinates(*dm, spacing, 1 - spacing, spacing, 1 - spacing, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The matrix of the linear terms. It has the triangles' pattern, not the DMDA's wider one, as ILU(0) and colouring
// need.
template <int Degree>
PetscErrorCode CreateLinearPart(DM dm, Discretisation<Degree> *discretisation, Mat *matrix)
{
  OwnedVec zero;
  DMDALocalInfo grid;
  PetscScalar **u;

  PetscFunctionBeginUser;
  PetscCall(DMSetMatrixPreallocateOnly(dm, PETSC_TRUE));
  PetscCall(DMCreateMatrix(dm, matrix));
  PetscCall(DMSetMatrixPreallocateOnly(dm, PETSC_FALSE));
  PetscCall(MatSetOption(*matrix, MAT_SORTED_FULL, PETSC_FALSE));
  PetscCall(DMCreateLocalVector(dm, zero.Out()));
  PetscCall(DMDAGetLocalInfo(dm, &grid));
  PetscCall(DMDAVecGetArray(dm, zero, &u));
  PetscCall(discretisation->Jacobian(&grid, u, *matrix, *matrix, discretisation));
  PetscCall(DMDAVecRestoreArray(dm, zero, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The paper starts its nonlinear problems from the solution without the nonlinear terms.
PetscErrorCode SolveLinearPart(Mat matrix, Vec load, Vec u)
{
  OwnedKSP ksp;
  PC pc;

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PetscObjectComm(reinterpret_cast<PetscObject>(matrix)), ksp.Out()));
  PetscCall(KSPSetOptionsPrefix(ksp, "initial_"));
  PetscCall(KSPSetOperators(ksp, matrix, matrix));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCSOR));
  PetscCall(KSPSetTolerances(ksp, 1e-13, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, load, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReportError(DM dm, Function exact, Vec solution)
{
  const MPI_Comm comm = PetscObjectComm(reinterpret_cast<PetscObject>(dm));
  DMDALocalInfo grid;
  OwnedVec error;
  PetscScalar **e;
  PetscReal largest;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(dm, &grid));
  PetscCall(VecDuplicate(solution, error.Out()));
  PetscCall(VecCopy(solution, error));
  PetscCall(DMDAVecGetArray(dm, error, &e));
  for (PetscInt j = grid.ys; j < grid.ys + grid.ym; ++j)
    for (PetscInt i = grid.xs; i < grid.xs + grid.xm; ++i)
      e[j][i] -= exact(PetscReal(i + 1) / (grid.mx + 1), PetscReal(j + 1) / (grid.my + 1));
  PetscCall(DMDAVecRestoreArray(dm, error, &e));
  PetscCall(VecNorm(error, NORM_INFINITY, &largest));
  PetscCall(PetscPrintf(comm, "largest nodal error: %.4e\n", static_cast<double>(largest)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The whole lattice, boundary included.
PetscErrorCode DescribeSolution(DM dm, const Settings &settings, Contents *contents)
{
  const auto axis = UniformAxis(0, 1, settings.squares * settings.degree + 1);
  Field field{"u", {axis, axis}};
  DMDALocalInfo grid;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(dm, &grid));
  for (PetscInt j = grid.ys; j < grid.ys + grid.ym; ++j)
    for (PetscInt i = grid.xs; i < grid.xs + grid.xm; ++i) field.places.push_back(field.Place(i + 1, j + 1));
  *contents = {std::string(settings.equation.name) + " -n " + std::to_string(settings.squares) + " -degree " +
                   std::to_string(settings.degree),
               {field}};
  PetscFunctionReturn(PETSC_SUCCESS);
}

template <int Degree>
PetscErrorCode Solve(MPI_Comm comm, const Settings &settings)
{
  Discretisation<Degree> discretisation;
  OwnedDM dm;
  OwnedVec u, load;
  OwnedMat jacobian;
  OwnedSNES snes;
  SolutionFile file;
  Contents contents;

  PetscFunctionBeginUser;
  PetscCall(file.SetFromOptions(comm));
  PetscCall(discretisation.SetUp(settings.equation, settings.squares));
  PetscCall(CreateLattice(comm, settings, dm.Out()));
  PetscCall(DMCreateGlobalVector(dm, u.Out()));
  PetscCall(VecDuplicate(u, load.Out()));
  PetscCall(discretisation.Load(dm, load));
  PetscCall(CreateLinearPart(dm, &discretisation, jacobian.Out()));
  PetscCall(DescribeSolution(dm, settings, &contents));
  if (file.Loads()) PetscCall(file.Load(contents, u));
  else if (!settings.equation.IsLinear()) PetscCall(SolveLinearPart(jacobian, load, u));

  PetscCall(SNESCreate(comm, snes.Out()));
  PetscCall(SNESSetDM(snes, dm));
  PetscCall(DMDASNESSetFunctionLocal(dm, INSERT_VALUES, discretisation.Residual, &discretisation));
  PetscCall(DMDASNESSetJacobianLocal(dm, discretisation.Jacobian, &discretisation));
  PetscCall(SNESSetJacobian(snes, jacobian, jacobian, nullptr, nullptr));
  PetscCall(SNESSetTolerances(snes, 1e-8, 0, 0, 20000, 20000));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SolveAndReport(snes, load, u));
  if (settings.equation.exact) PetscCall(ReportError(dm, settings.equation.exact, u));
  PetscCall(file.Save(contents, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace
} // namespace paper

int main(int argc, char **argv)
{
  using namespace paper;
  constexpr decltype(&Solve<1>) solveWithDegree[] = {Solve<1>, Solve<2>, Solve<3>};
  Settings settings;

  PetscCall(PetscInitialize(&argc, &argv, nullptr, help));
  PetscCall(PetscMomentumInitializePackage());
  PetscCall(ReadSettings(PETSC_COMM_WORLD, &settings));
  PetscCall(solveWithDegree[settings.degree - 1](PETSC_COMM_WORLD, settings));
  PetscCall(PetscFinalize());
  return 0;
}
