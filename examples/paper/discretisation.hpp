// Continuous finite elements on n x n squares, each cut from lower right to upper left.
//
// The nodes of equispaced triangles form a lattice, so a DMDA over its interior distributes the unknowns. A rank
// visits every triangle that touches one of its nodes and keeps its own rows: assembly needs no communication.
#pragma once

#include "paper/triangle.hpp"

#include <petscdmda.h>

namespace paper
{

template <int Degree>
class Discretisation
{
public:
  PetscErrorCode SetUp(const Equation &equation, PetscInt squares)
  {
    h_ = PetscReal(1) / squares;
    source_ = equation.source;
    return triangle_.SetUp(equation, h_);
  }

  // The terms in u. The source is the right-hand side of SNESSolve.
  static PetscErrorCode Residual(DMDALocalInfo *grid, void *in, void *out, void *context)
  {
    const auto &self = *static_cast<const Discretisation *>(context);
    const auto u = static_cast<PetscScalar **>(in), f = static_cast<PetscScalar **>(out);

    PetscFunctionBeginUser;
    for (PetscInt j = grid->ys; j < grid->ys + grid->ym; ++j) PetscCall(PetscArrayzero(&f[j][grid->xs], grid->xm));
    PetscCall(self.ForEachCell(*grid, [&](const Cell &cell) {
      cell.AddTo(f, self.triangle_.Residual(cell.half, cell.Gather(u)));
      return PETSC_SUCCESS;
    }));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  static PetscErrorCode Jacobian(DMDALocalInfo *grid, void *in, Mat A, Mat P, void *context)
  {
    const auto &self = *static_cast<const Discretisation *>(context);

    PetscFunctionBeginUser;
    PetscCall(MatZeroEntries(P));
    PetscCall(self.ForEachCell(*grid, [&](const Cell &cell) {
      return cell.AddTo(P, self.triangle_.Jacobian(cell.half, cell.Gather(static_cast<PetscScalar **>(in))));
    }));
    for (Mat matrix : {P, A}) {
      PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
      PetscCall(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
      if (A == P) break;
    }
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  PetscErrorCode Load(DM dm, Vec load) const
  {
    Tabulation<Degree, 8> basis; // a finer rule, for the boundary layers in Burgers' source
    DMDALocalInfo grid;
    PetscScalar **b;

    PetscFunctionBeginUser;
    PetscCall(basis.SetUp(h_));
    PetscCall(DMDAGetLocalInfo(dm, &grid));
    PetscCall(VecZeroEntries(load));
    PetscCall(DMDAVecGetArray(dm, load, &b));
    PetscCall(ForEachCell(grid, [&](const Cell &cell) {
      const PetscReal x = (cell.i[0] + 1) * h_ / Degree, y = (cell.j[0] + 1) * h_ / Degree;
      Vector integrals{};
      for (int q = 0; q < basis.points; ++q) {
        const PetscReal source = source_(x + Sign(cell.half) * basis.x[q], y + Sign(cell.half) * basis.y[q]);
        for (int node = 0; node < nodes; ++node) integrals[node] += basis.weight[q] * source * basis.value[node][q];
      }
      cell.AddTo(b, integrals);
      return PETSC_SUCCESS;
    }));
    PetscCall(DMDAVecRestoreArray(dm, load, &b));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

private:
  static constexpr int nodes = Triangle<Degree>::nodes;
  using Vector = typename Triangle<Degree>::Vector;
  using Matrix = typename Triangle<Degree>::Matrix;

  // A triangle and the DMDA indices of its nodes; those on the boundary are -1, mx or my.
  struct Cell {
    const DMDALocalInfo &grid;
    Half half;
    std::array<PetscInt, nodes> i, j;

    bool IsUnknown(int k) const { return i[k] >= 0 && i[k] < grid.mx && j[k] >= 0 && j[k] < grid.my; }
    bool IsOwned(int k) const
    {
      return i[k] >= grid.xs && i[k] < grid.xs + grid.xm && j[k] >= grid.ys && j[k] < grid.ys + grid.ym;
    }

    Vector Gather(PetscScalar **u) const
    {
      Vector values;
      for (int k = 0; k < nodes; ++k) values[k] = IsUnknown(k) ? u[j[k]][i[k]] : 0;
      return values;
    }

    void AddTo(PetscScalar **f, const Vector &values) const
    {
      for (int k = 0; k < nodes; ++k)
        if (IsOwned(k)) f[j[k]][i[k]] += values[k];
    }

    PetscErrorCode AddTo(Mat matrix, const Matrix &values) const
    {
      std::array<PetscInt, nodes> rows, columns; // PETSc skips negative indices
      for (int k = 0; k < nodes; ++k) {
        columns[k] = IsUnknown(k) ? (j[k] - grid.gys) * grid.gxm + i[k] - grid.gxs : -1;
        rows[k] = IsOwned(k) ? columns[k] : -1;
      }
      return MatSetValuesLocal(matrix, nodes, rows.data(), nodes, columns.data(), values[0].data(), ADD_VALUES);
    }
  };

  template <class Visit>
  PetscErrorCode ForEachCell(const DMDALocalInfo &grid, Visit visit) const
  {
    const auto &basis = triangle_.Nodes();

    PetscFunctionBeginUser;
    for (PetscInt y = grid.ys / Degree; y <= (grid.ys + grid.ym) / Degree; ++y)
      for (PetscInt x = grid.xs / Degree; x <= (grid.xs + grid.xm) / Degree; ++x)
        for (const Half half : {lower, upper}) {
          Cell cell{grid, half, {}, {}};
          for (int k = 0; k < nodes; ++k) {
            cell.i[k] = (x + half) * Degree - 1 + Sign(half) * basis.column[k];
            cell.j[k] = (y + half) * Degree - 1 + Sign(half) * basis.row[k];
          }
          PetscCall(visit(cell));
        }
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  PetscReal h_ = 0;
  Function source_ = nullptr;
  Triangle<Degree> triangle_;
};

} // namespace paper
