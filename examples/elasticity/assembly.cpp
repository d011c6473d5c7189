#include "elasticity/assembly.hpp"

#include <algorithm>
#include <petscfe.h>

namespace elasticity
{

PetscErrorCode Assembly::SetUp(DM dm, const Material &material)
{
  PetscFE element;
  PetscTabulation basis;
  PetscInt first, end;

  PetscFunctionBeginUser;
  material_ = material;
  PetscCall(DMGetField(dm, 0, nullptr, reinterpret_cast<PetscObject *>(&element)));
  PetscCall(PetscFEGetQuadrature(element, &rule_));
  PetscCall(PetscQuadratureGetData(rule_, nullptr, nullptr, &points_, nullptr, &weights_));
  PetscCall(PetscFEGetCellTabulation(element, 1, &basis));
  nodes_ = basis->Nb / 3;
  slopes_.resize(points_ * nodes_);
  // A node has three basis functions, each with 3 x 3 derivatives; the first row of the first is the scalar gradient.
  for (size_t k = 0; k < slopes_.size(); ++k) std::copy_n(&basis->T[1][27 * k], 3, slopes_[k].begin());

  std::vector<PetscReal> x(3 * points_), J(9 * points_), inverse(9 * points_), determinant(points_);
  PetscCall(DMPlexGetHeightStratum(dm, 0, &first, &end));
  for (PetscInt cell = first; cell < end; ++cell) {
    PetscCall(DMPlexComputeCellGeometryFEM(dm, cell, rule_, x.data(), J.data(), inverse.data(), determinant.data()));
    cells_.push_back({cell, Tabulate([&](int i, int j) { return inverse[3 * i + j]; }), determinant[0]});
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

Tensor Assembly::Gradient(const Cell &cell, PetscInt q, const PetscScalar *u) const
{
  Tensor gradient{};
  for (PetscInt n = 0; n < nodes_; ++n)
    for (int i = 0; i < 3; ++i)
      for (int d = 0; d < 3; ++d) gradient[i][d] += u[3 * n + i] * slopes_[q * nodes_ + n][d];
  return gradient * cell.toPhysical;
}

// What multiplies the test function's gradient on the reference cube.
Tensor Assembly::WeightedFlux(const Cell &cell, PetscInt q, const Tensor &stress) const
{
  return stress * Tabulate([&](int k, int d) { return weights_[q] * cell.volumeRatio * cell.toPhysical[d][k]; });
}

void Assembly::AddForces(const Cell &cell, PetscInt q, const Tensor &stress, PetscScalar *forces) const
{
  const Tensor flux = WeightedFlux(cell, q, stress);
  for (PetscInt n = 0; n < nodes_; ++n) {
    const auto [sx, sy, sz] = slopes_[q * nodes_ + n];
    for (int i = 0; i < 3; ++i) forces[3 * n + i] += flux[i][0] * sx + flux[i][1] * sy + flux[i][2] * sz;
  }
}

void Assembly::AddStiffness(const Cell &cell, PetscInt q, const Tensor &H, PetscScalar *scratch,
                            PetscScalar *stiffness) const
{
  const PetscInt size = 3 * nodes_;
  const auto *slopes = &slopes_[q * nodes_];
  // The derivative of flux[i][d] by each of the cell's unknowns.
  const auto change = [&](int i, int d) { return scratch + (3 * i + d) * size; };

  std::fill_n(scratch, 9 * size, 0);
  for (int j = 0; j < 3; ++j)
    for (int e = 0; e < 3; ++e) {
      Tensor dH{};
      dH[j] = cell.toPhysical[e];
      const Tensor flux = WeightedFlux(cell, q, material_.StressChange(H, dH));
      for (int i = 0; i < 3; ++i)
        for (int d = 0; d < 3; ++d)
          for (PetscInt n = 0; n < nodes_; ++n) change(i, d)[3 * n + j] += flux[i][d] * slopes[n][e];
    }
  for (PetscInt n = 0; n < nodes_; ++n) {
    const auto [sx, sy, sz] = slopes[n];
    for (int i = 0; i < 3; ++i)
      for (PetscInt column = 0; column < size; ++column)
        stiffness[(3 * n + i) * size + column] +=
            sx * change(i, 0)[column] + sy * change(i, 1)[column] + sz * change(i, 2)[column];
  }
}

PetscErrorCode Assembly::Residual(DM dm, Vec localU, Vec localF, void *context)
{
  const auto &self = *static_cast<const Assembly *>(context);
  std::vector<PetscScalar> forces;

  PetscFunctionBeginUser;
  for (const Cell &cell : self.cells_) {
    PetscScalar *u = nullptr;
    forces.assign(3 * self.nodes_, 0);
    PetscCall(DMPlexVecGetClosure(dm, nullptr, localU, cell.point, nullptr, &u));
    for (PetscInt q = 0; q < self.points_; ++q)
      self.AddForces(cell, q, self.material_.Stress(self.Gradient(cell, q, u)), forces.data());
    PetscCall(DMPlexVecRestoreClosure(dm, nullptr, localU, cell.point, nullptr, &u));
    PetscCall(DMPlexVecSetClosure(dm, nullptr, localF, cell.point, forces.data(), ADD_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Assembly::Jacobian(DM dm, Vec localU, Mat, Mat P, void *context)
{
  const auto &self = *static_cast<const Assembly *>(context);
  std::vector<PetscScalar> scratch(27 * self.nodes_), stiffness;

  PetscFunctionBeginUser;
  PetscCall(MatZeroEntries(P));
  for (const Cell &cell : self.cells_) {
    PetscScalar *u = nullptr;
    stiffness.assign(9 * self.nodes_ * self.nodes_, 0);
    PetscCall(DMPlexVecGetClosure(dm, nullptr, localU, cell.point, nullptr, &u));
    for (PetscInt q = 0; q < self.points_; ++q)
      self.AddStiffness(cell, q, self.Gradient(cell, q, u), scratch.data(), stiffness.data());
    PetscCall(DMPlexVecRestoreClosure(dm, nullptr, localU, cell.point, nullptr, &u));
    PetscCall(DMPlexMatSetClosure(dm, nullptr, nullptr, P, cell.point, stiffness.data(), ADD_VALUES));
  }
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Assembly::Load(DM dm, const ExactSolution &exact, Vec load) const
{
  std::vector<PetscReal> x(3 * points_), J(9 * points_), determinant(points_);
  std::vector<PetscScalar> forces;
  Vec local;

  PetscFunctionBeginUser;
  PetscCall(DMGetLocalVector(dm, &local));
  PetscCall(VecZeroEntries(local));
  for (const Cell &cell : cells_) {
    forces.assign(3 * nodes_, 0);
    PetscCall(DMPlexComputeCellGeometryFEM(dm, cell.point, rule_, x.data(), J.data(), nullptr, determinant.data()));
    for (PetscInt q = 0; q < points_; ++q)
      AddForces(cell, q, material_.Stress(exact.Gradient(&x[3 * q])), forces.data());
    PetscCall(DMPlexVecSetClosure(dm, nullptr, local, cell.point, forces.data(), ADD_VALUES));
  }
  PetscCall(VecZeroEntries(load));
  PetscCall(DMLocalToGlobal(dm, local, ADD_VALUES, load));
  PetscCall(DMRestoreLocalVector(dm, &local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace elasticity
