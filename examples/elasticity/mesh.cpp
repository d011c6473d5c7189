#include "elasticity/mesh.hpp"

#include "common/handles.hpp"

#include <algorithm>
#include <petscds.h>

namespace elasticity
{
namespace
{

// Through options, because DMPlexCreateBoxMesh's arguments differ between PETSc versions.
PetscErrorCode CreateCube(MPI_Comm comm, PetscInt cells, DM *dm)
{
  const std::string n = std::to_string(cells);
  // Slabs suit a cube, and the default partitioner, PT-Scotch, crashes in Debian's PETSc with 64-bit indices.
  const std::string cube = "-dm_plex_dim 3 -dm_plex_simplex 0 -dm_plex_box_lower -1,-1,-1 -dm_plex_box_upper 1,1,1 "
                           "-petscpartitioner_type simple -dm_plex_box_faces " +
                           n + "," + n + "," + n;
  momentum::Handle<PetscOptions, PetscOptionsDestroy> options;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsCreate(options.Out()));
  PetscCall(PetscOptionsInsertString(options, cube.c_str()));
  PetscCall(PetscOptionsPush(options));
  PetscCall(DMCreate(comm, dm));
  PetscCall(DMSetType(*dm, DMPLEX));
  PetscCall(DMSetFromOptions(*dm));
  PetscCall(PetscOptionsPop());
  PetscFunctionReturn(PETSC_SUCCESS);
}

// PETSc's Lagrange elements have their nodes at the Gauss-Lobatto points.
PetscErrorCode NodesAlongAnEdge(Resolution resolution, std::vector<PetscReal> *axis)
{
  const auto [cells, degree] = resolution;
  std::vector<PetscReal> nodes(degree + 1), weights(degree + 1);

  PetscFunctionBeginUser;
  PetscCall(PetscDTGaussLobattoJacobiQuadrature(degree + 1, 0, 1, 0, 0, nodes.data(), weights.data()));
  for (PetscInt k = 0; k <= cells * degree; ++k) {
    const PetscInt cell = k / degree;
    axis->push_back(2 * (cell + nodes[k % degree]) / cells - 1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Position(PetscInt, PetscReal, const PetscReal x[], PetscInt, PetscScalar u[], void *)
{
  std::copy_n(x, 3, u);
  return PETSC_SUCCESS;
}

} // namespace

PetscErrorCode CreateMesh(MPI_Comm comm, Resolution resolution, ExactSolution *exact, DM *dm)
{
  const PetscInt wall = 1;
  momentum::Handle<PetscFE, PetscFEDestroy> element;
  DMLabel boundary;

  PetscFunctionBeginUser;
  PetscCall(CreateCube(comm, resolution.cells, dm));
  PetscCall(DMViewFromOptions(*dm, nullptr, "-dm_view"));
  PetscCall(
      PetscFECreateLagrange(PETSC_COMM_SELF, 3, 3, PETSC_FALSE, resolution.degree, PETSC_DETERMINE, element.Out()));
  PetscCall(DMSetField(*dm, 0, nullptr, element.Object()));
  PetscCall(DMCreateDS(*dm));
  PetscCall(DMGetLabel(*dm, "marker", &boundary));
  PetscCall(DMAddBoundary(*dm, DM_BC_ESSENTIAL, "wall", boundary, 1, &wall, 0, 0, nullptr,
                          reinterpret_cast<void (*)()>(ExactSolution::Value), nullptr, exact, nullptr));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DescribeSolution(DM dm, Resolution resolution, example::Contents *contents)
{
  std::vector<PetscReal> axis;
  auto position = Position;
  example::OwnedVec positions;
  const PetscScalar *x;
  PetscSection local, global;
  PetscInt size, first, end;

  PetscFunctionBeginUser;
  PetscCall(NodesAlongAnEdge(resolution, &axis));
  const auto index = [&](PetscScalar t) {
    return std::lower_bound(axis.begin(), axis.end(), PetscRealPart(t) - PETSC_SQRT_MACHINE_EPSILON) - axis.begin();
  };
  PetscCall(DMCreateLocalVector(dm, positions.Out()));
  PetscCall(DMProjectFunctionLocal(dm, 0, &position, nullptr, INSERT_ALL_VALUES, positions));
  PetscCall(VecGetLocalSize(positions, &size));
  example::Field field{"displacement", {axis, axis, axis}, 3, std::vector<PetscInt>(size, -1)};

  PetscCall(DMGetLocalSection(dm, &local));
  PetscCall(DMGetGlobalSection(dm, &global));
  PetscCall(PetscSectionGetChart(local, &first, &end));
  PetscCall(VecGetArrayRead(positions, &x));
  for (PetscInt point = first; point < end; ++point) {
    PetscInt owned, offset; // owned is negative on another rank's point
    PetscCall(PetscSectionGetDof(global, point, &owned));
    PetscCall(PetscSectionGetOffset(local, point, &offset));
    for (PetscInt node = offset; node < offset + owned; node += 3)
      for (PetscInt i = 0; i < 3; ++i)
        field.places[node + i] = field.Place(index(x[node]), index(x[node + 1]), index(x[node + 2]), i);
  }
  PetscCall(VecRestoreArrayRead(positions, &x));
  *contents = {"elasticity -n " + std::to_string(resolution.cells) + " -degree " + std::to_string(resolution.degree),
               {field}};
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace elasticity
