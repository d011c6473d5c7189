#pragma once

#include "petsc/handle.hpp"

namespace momentum
{

// The limits and the linear solver that suit a method. They replace PETSc's defaults but never the user's choices,
// and are taken back when the SNES changes type.
class SolverDefaults
{
public:
  struct Values {
    PetscInt iterations, residuals;
    KSPType kspType;
    PetscReal kspTolerance;
  };

  PetscErrorCode Apply(SNES snes, const Values &values);
  PetscErrorCode Withdraw(SNES snes) const;

private:
  Values values_{};
  PetscObjectId ksp_ = 0; // the one whose type was chosen here
};

} // namespace momentum
