// The weak form, the integral of P(grad u) : grad v, on the affine hexahedra of a DMPlex.
//
// PetscDS's pointwise assembly treats a vector basis as dense in its components, which makes a Q3 Jacobian far dearer
// than it need be and would flatter any method that lags it. These loops use the scalar basis.
#pragma once

#include "elasticity/material.hpp"

#include <petscdmplex.h>
#include <vector>

namespace elasticity
{

class Assembly
{
public:
  PetscErrorCode SetUp(DM dm, const Material &material);

  // For DMSNESSetFunctionLocal and DMSNESSetJacobianLocal. The body force is the right-hand side of SNESSolve.
  static PetscErrorCode Residual(DM dm, Vec localU, Vec localF, void *context);
  static PetscErrorCode Jacobian(DM dm, Vec localU, Mat A, Mat P, void *context);

  // The body force -div P(grad exact), integrated by parts.
  PetscErrorCode Load(DM dm, const ExactSolution &exact, Vec load) const;

private:
  struct Cell {
    PetscInt point;
    Tensor toPhysical; // a gradient on the reference cube, times this, is the gradient in space
    PetscReal volumeRatio;
  };

  Tensor Gradient(const Cell &cell, PetscInt q, const PetscScalar *u) const;
  Tensor WeightedFlux(const Cell &cell, PetscInt q, const Tensor &stress) const;
  void AddForces(const Cell &cell, PetscInt q, const Tensor &stress, PetscScalar *forces) const;
  void AddStiffness(const Cell &cell, PetscInt q, const Tensor &H, PetscScalar *scratch, PetscScalar *stiffness) const;

  Material material_;
  PetscQuadrature rule_ = nullptr; // the DM's
  PetscInt nodes_ = 0, points_ = 0;
  const PetscReal *weights_ = nullptr;
  std::vector<std::array<PetscReal, 3>> slopes_; // of the scalar basis on the reference cube, by point, then node
  std::vector<Cell> cells_;
};

} // namespace elasticity
