static const char help[] = "Steady Navier-Stokes flow in a cube whose lid moves, by lagqn and uzawa together.\n"
                           "  cavity -n 32 -reynolds 400\n\n";

#include "common/counted_solve.hpp"
#include "common/handles.hpp"

#include <algorithm>
#include <array>
#include <petscdmda.h>
#include <petscmomentum.h>

namespace cavity
{
namespace
{

using namespace example;

struct Flow {
  PetscInt n = 16;
  PetscReal reynolds = 100, richardson = 0;

  // Each cell has u, v, w, then a temperature if there is buoyancy, and last the pressure.
  PetscInt Pressure() const { return richardson != 0 ? 4 : 3; }
};

constexpr PetscInt temperature = 3, vertical = 1;
using Cell = std::array<PetscInt, 3>;

// The value on a wall. The lid is the upper one, and is warmer than the others.
PetscReal WallValue(PetscInt field, PetscInt axis, PetscInt side)
{
  return axis == vertical && side > 0 && (field == 0 || field == temperature) ? 1 : 0;
}

// Finite volumes with all unknowns at the centres and central fluxes. A little diffusion of the pressure keeps it from
// oscillating.
PetscErrorCode Residual(DMDALocalInfo *grid, void *state, void *residual, void *context)
{
  const Flow &flow = *static_cast<Flow *>(context);
  const PetscInt p = flow.Pressure(), fields = p + 1;
  const PetscReal h = 1 / static_cast<PetscReal>(flow.n), viscosity = 1 / flow.reynolds;
  const PetscReal stabilisation = 1 / (2 / h + 12 * viscosity / (h * h));
  const auto at = [fields](void *array, const Cell &cell) {
    return &static_cast<PetscScalar ***>(array)[cell[2]][cell[1]][fields * cell[0]];
  };
  const auto addFace = [&](Cell cell, PetscInt axis, PetscInt side, PetscScalar *f) {
    const PetscScalar *inside = at(state, cell);
    const auto normal = static_cast<PetscReal>(side);
    cell[axis] += side;
    if (cell[axis] < 0 || cell[axis] == flow.n) {
      for (PetscInt c = 0; c < p; ++c) f[c] += 2 * viscosity * (inside[c] - WallValue(c, axis, side)) / h;
      f[axis] += normal * inside[p];
      return;
    }
    const PetscScalar *outside = at(state, cell), outflow = normal * (inside[axis] + outside[axis]) / 2.0;
    for (PetscInt c = 0; c < p; ++c) f[c] += (outflow / 2.0 - viscosity / h) * (outside[c] - inside[c]);
    f[axis] += normal * (inside[p] + outside[p]) / 2.0;
    f[p] += outflow - stabilisation * (outside[p] - inside[p]) / h;
  };

  PetscFunctionBeginUser;
  Cell cell;
  for (cell[2] = grid->zs; cell[2] < grid->zs + grid->zm; ++cell[2]) {
    for (cell[1] = grid->ys; cell[1] < grid->ys + grid->ym; ++cell[1]) {
      for (cell[0] = grid->xs; cell[0] < grid->xs + grid->xm; ++cell[0]) {
        PetscScalar *f = at(residual, cell);
        std::fill_n(f, fields, 0);
        for (PetscInt face = 0; face < 6; ++face) addFace(cell, face / 2, face % 2 ? 1 : -1, f);
        if (p > temperature) f[vertical] -= flow.richardson * h * at(state, cell)[temperature];
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReadFlow(MPI_Comm comm, Flow *flow)
{
  PetscFunctionBeginUser;
  PetscOptionsBegin(comm, nullptr, "Cavity", nullptr);
  PetscCall(PetscOptionsInt("-n", "Cells along each edge", nullptr, flow->n, &flow->n, nullptr));
  PetscCall(PetscOptionsReal("-reynolds", "The lid's speed times the edge, over the viscosity", nullptr, flow->reynolds,
                             &flow->reynolds, nullptr));
  PetscCall(PetscOptionsReal("-richardson", "Buoyancy of the lid's warmth; 0 for no temperature", nullptr,
                             flow->richardson, &flow->richardson, nullptr));
  PetscOptionsEnd();
  PetscCheck(flow->n >= 2 && flow->reynolds > 0, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "-n must be at least 2, and -reynolds positive");
  PetscFunctionReturn(PETSC_SUCCESS);
}

// PETSc fills it by coloured differences. Within walls the pressure is free by a constant.
PetscErrorCode CreateJacobian(DM dm, const Flow &flow, Mat *J)
{
  momentum::Handle<MatNullSpace, MatNullSpaceDestroy> nullSpace;
  OwnedVec constant;

  PetscFunctionBeginUser;
  PetscCall(DMCreateGlobalVector(dm, constant.Out()));
  PetscCall(VecStrideSet(constant, flow.Pressure(), 1));
  PetscCall(VecNormalize(constant, nullptr));
  Vec basis = constant;
  PetscCall(MatNullSpaceCreate(momentum::CommOf(dm), PETSC_FALSE, 1, &basis, nullSpace.Out()));
  PetscCall(DMCreateMatrix(dm, J));
  PetscCall(MatSetNullSpace(*J, nullSpace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Solve(MPI_Comm comm)
{
  Flow flow;
  OwnedDM dm;
  OwnedSNES snes;
  OwnedMat J;
  OwnedVec x;
  KSP ksp;
  PetscReal backflow;

  PetscFunctionBeginUser;
  PetscCall(ReadFlow(comm, &flow));
  PetscCall(DMDACreate3d(comm, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, flow.n, flow.n,
                         flow.n, PETSC_DECIDE, PETSC_DECIDE, PETSC_DECIDE, flow.Pressure() + 1, 1, nullptr, nullptr,
                         nullptr, dm.Out()));
  PetscCall(DMSetUp(dm));
  PetscCall(DMDASetFieldName(dm, flow.Pressure(), "pressure"));
  PetscCall(DMDASNESSetFunctionLocal(dm, INSERT_VALUES, Residual, &flow));
  PetscCall(CreateJacobian(dm, flow, J.Out()));
  PetscCall(DMCreateGlobalVector(dm, x.Out()));

  PetscCall(SNESCreate(comm, snes.Out()));
  PetscCall(SNESSetDM(snes, dm));
  PetscCall(SNESSetJacobian(snes, J, J, nullptr, nullptr));
  PetscCall(SNESSetType(snes, SNESLAGQN));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPSetType(ksp, KSPUZAWA));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SolveAndReport(snes, nullptr, x));
  PetscCall(VecStrideMin(x, 0, nullptr, &backflow));
  PetscCall(PetscPrintf(comm, "fastest backflow: %.6f\n", static_cast<double>(-backflow)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace
} // namespace cavity

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, nullptr, help));
  PetscCall(PetscMomentumInitializePackage());
  PetscCall(cavity::Solve(PETSC_COMM_WORLD));
  PetscCall(PetscFinalize());
  return 0;
}
