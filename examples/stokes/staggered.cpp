#include "stokes/staggered.hpp"

#include "common/handles.hpp"

#include <algorithm>

namespace stokes
{
namespace
{

using namespace example;

// In the order of the velocity's components, then the pressure.
constexpr DMStagStencilLocation locations[] = {DMSTAG_LEFT, DMSTAG_DOWN, DMSTAG_ELEMENT};
constexpr int pressure = 2;

struct Unknown {
  int field;
  PetscInt i, j;

  DMStagStencil Stencil() const { return {locations[field], i, j, 0, 0}; }
  bool OnWall(PetscInt n) const { return field != pressure && (field == 0 ? i : j) % n == 0; }
  PetscReal X(PetscInt n) const { return (i + (field == 0 ? 0 : 0.5)) / n; }
  PetscReal Y(PetscInt n) const { return (j + (field == 1 ? 0 : 0.5)) / n; }
};

struct Layout {
  PetscInt n = 0;
  std::vector<Unknown> unknowns; // this rank's, in the order of a global vector
};

PetscErrorCode GetLayout(DM grid, Layout *layout)
{
  PetscInt x, y, width, height, extraX, extraY;

  PetscFunctionBeginUser;
  PetscCall(DMStagGetGlobalSizes(grid, &layout->n, nullptr, nullptr));
  PetscCall(DMStagGetCorners(grid, &x, &y, nullptr, &width, &height, nullptr, &extraX, &extraY, nullptr));
  const PetscInt n = layout->n;
  for (PetscInt j = y; j < y + height + extraY; ++j) {
    for (PetscInt i = x; i < x + width + extraX; ++i) {
      if (i < n) layout->unknowns.push_back({1, i, j});
      if (j < n) layout->unknowns.push_back({0, i, j});
      if (i < n && j < n) layout->unknowns.push_back({pressure, i, j});
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// One row of the matrix. The velocities through the walls are zero, and stay out of it.
class Row
{
public:
  explicit Row(PetscInt n) : n_(n) {}

  void Add(const Unknown &column, PetscReal value)
  {
    if (column.OnWall(n_)) return;
    columns_.push_back(column.Stencil());
    values_.emplace_back(value);
  }

  PetscErrorCode Insert(DM grid, Mat K, const Unknown &unknown) const
  {
    const DMStagStencil row = unknown.Stencil();
    return DMStagMatSetValuesStencil(grid, K, 1, &row, static_cast<PetscInt>(columns_.size()), columns_.data(),
                                     values_.data(), ADD_VALUES);
  }

private:
  PetscInt n_;
  std::vector<DMStagStencil> columns_;
  std::vector<PetscScalar> values_;
};

// The balance of the stresses on the four sides of the box around a face.
Row MomentumRow(const Flow &flow, PetscInt n, const Unknown &face)
{
  const int normal = face.field, tangent = 1 - normal;
  const PetscReal h = PetscReal(1) / n;
  const auto shifted = [&](int field, PetscInt along, PetscInt across) {
    return normal == 0 ? Unknown{field, face.i + along, face.j + across}
                       : Unknown{field, face.i + across, face.j + along};
  };
  const auto viscosity = [&](PetscReal along, PetscReal across) {
    if (normal == 1) std::swap(along, across);
    return flow.Viscosity(face.X(n) + along * h, face.Y(n) + across * h);
  };
  Row row(n);
  for (const int side : {-1, 1}) {
    const PetscInt ahead = side > 0;
    const PetscReal stretch = 2 * viscosity(side / 2.0, 0) / (h * h);
    row.Add(face, stretch);
    row.Add(shifted(normal, side, 0), -stretch);
    row.Add(shifted(pressure, ahead - 1, 0), side / h);
    // A free-slip wall exerts no shear stress.
    if (shifted(tangent, 0, ahead).OnWall(n)) continue;
    const PetscReal shear = viscosity(0, side / 2.0) / (h * h);
    row.Add(face, shear);
    row.Add(shifted(normal, 0, side), -shear);
    row.Add(shifted(tangent, 0, ahead), -side * shear);
    row.Add(shifted(tangent, -1, ahead), side * shear);
  }
  return row;
}

Row ContinuityRow(PetscInt n, const Unknown &cell)
{
  Row row(n);
  row.Add({0, cell.i, cell.j}, n);
  row.Add({0, cell.i + 1, cell.j}, -n);
  row.Add({1, cell.i, cell.j}, n);
  row.Add({1, cell.i, cell.j + 1}, -n);
  return row;
}

template <class Value>
PetscErrorCode Fill(DM grid, Vec v, Value valueOf)
{
  Layout layout;
  PetscScalar *entries;

  PetscFunctionBeginUser;
  PetscCall(GetLayout(grid, &layout));
  PetscCall(VecGetArray(v, &entries));
  for (size_t e = 0; e < layout.unknowns.size(); ++e) entries[e] = valueOf(layout.unknowns[e], layout.n, entries[e]);
  PetscCall(VecRestoreArray(v, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AttachConstantPressure(DM grid, Mat K)
{
  OwnedVec constant;
  momentum::Handle<MatNullSpace, MatNullSpaceDestroy> nullSpace;

  PetscFunctionBeginUser;
  PetscCall(DMCreateGlobalVector(grid, constant.Out()));
  PetscCall(
      Fill(grid, constant, [](const Unknown &u, PetscInt, PetscScalar) { return u.field == pressure ? 1.0 : 0.0; }));
  PetscCall(VecNormalize(constant, nullptr));
  Vec basis = constant;
  PetscCall(MatNullSpaceCreate(momentum::CommOf(K), PETSC_FALSE, 1, &basis, nullSpace.Out()));
  PetscCall(MatSetNullSpace(K, nullSpace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

PetscErrorCode CreateGrid(MPI_Comm comm, PetscInt n, DM *grid)
{
  PetscFunctionBeginUser;
  PetscCall(DMStagCreate2d(comm, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, n, n, PETSC_DECIDE, PETSC_DECIDE, 0, 1, 1,
                           DMSTAG_STENCIL_BOX, 1, nullptr, nullptr, grid));
  PetscCall(DMSetUp(*grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AssembleMatrix(DM grid, const Flow &flow, Mat *K)
{
  Layout layout;

  PetscFunctionBeginUser;
  PetscCall(GetLayout(grid, &layout));
  const PetscInt n = layout.n;
  // The DM would otherwise store zeros all over its box stencil.
  PetscCall(DMSetMatrixPreallocateOnly(grid, PETSC_TRUE));
  PetscCall(DMCreateMatrix(grid, K));
  for (const Unknown &unknown : layout.unknowns) {
    const DMStagStencil self = unknown.Stencil();
    const PetscScalar diagonal = unknown.OnWall(n) ? n * n * flow.Viscosity(unknown.X(n), unknown.Y(n)) : 0;
    PetscCall(DMStagMatSetValuesStencil(grid, *K, 1, &self, 1, &self, &diagonal, ADD_VALUES));
    if (unknown.field == pressure) PetscCall(ContinuityRow(n, unknown).Insert(grid, *K, unknown));
    else if (!unknown.OnWall(n)) PetscCall(MomentumRow(flow, n, unknown).Insert(grid, *K, unknown));
  }
  PetscCall(MatAssemblyBegin(*K, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*K, MAT_FINAL_ASSEMBLY));
  PetscCall(AttachConstantPressure(grid, *K));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AssembleForce(DM grid, const Flow &flow, Vec force)
{
  return Fill(grid, force, [&](const Unknown &u, PetscInt n, PetscScalar) {
    return u.field == pressure || u.OnWall(n) ? 0 : flow.Force(u.X(n), u.Y(n))[u.field];
  });
}

PetscErrorCode VelocityError(DM grid, Vec solution, PetscReal *error)
{
  OwnedVec difference;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(solution, difference.Out()));
  PetscCall(VecCopy(solution, difference));
  PetscCall(Fill(grid, difference, [](const Unknown &u, PetscInt n, PetscScalar value) {
    return u.field == pressure ? PetscScalar(0) : value - Flow::SmoothVelocity(u.X(n), u.Y(n))[u.field];
  }));
  PetscCall(VecNorm(difference, NORM_INFINITY, error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DescribeSolution(DM grid, Contents *contents)
{
  Layout layout;

  PetscFunctionBeginUser;
  PetscCall(GetLayout(grid, &layout));
  const PetscInt n = layout.n;
  const auto faces = UniformAxis(0, 1, n + 1), centres = UniformAxis(0.5 / n, 1 - 0.5 / n, n);
  *contents = {"stokes -n " + std::to_string(n),
               {{"u", {faces, centres}}, {"v", {centres, faces}}, {"pressure", {centres, centres}}}};
  for (int f = 0; f <= pressure; ++f) {
    Field &field = contents->fields[f];
    for (const Unknown &u : layout.unknowns) field.places.push_back(u.field == f ? field.Place(u.i, u.j) : -1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace stokes
