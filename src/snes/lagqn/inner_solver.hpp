#pragma once

#include "petsc/handle.hpp"

#include <petscsnes.h>

namespace momentum::lagqn
{

// Chooses the type and the tolerance of the SNES's KSP, as far as the user has left them open.
class InnerSolver
{
public:
  // No user types this value, so a KSP that still has it was not given a tolerance. It prints as 0.1.
  static constexpr PetscReal looseTolerance = 0.1 * (1 + 16 * PETSC_MACHINE_EPSILON);
  static constexpr PetscReal newtonTolerance = 1e-5;

  // To be constructed before the method's defaults are applied to the KSP.
  explicit InnerSolver(SNES snes);

  // Between solves: loose FGMRES, or the GMRES and the tolerance that Newton's method would have.
  PetscErrorCode SetDefaults(bool loose);

  // A solve may vary both, between Borrow() and GiveBack().
  PetscErrorCode Borrow();
  PetscErrorCode GiveBack();
  PetscErrorCode SetTolerance(PetscReal tolerance) const;
  PetscErrorCode ImitateNewton();
  // Whether newtonTolerance would have given another solution to the last system, whose right-hand side had this norm.
  PetscErrorCode StoppedEarly(PetscReal norm, bool *early) const;

private:
  PetscErrorCode TypeIsOpen(bool *open) const;
  PetscErrorCode NeedsLeftPreconditioning(bool *left) const;
  PetscErrorCode SwitchType(bool flexible);

  SNES snes_;
  bool typeIsOurs_;
  bool flexible_ = true, loose_ = true;
  bool toleranceIsBorrowed_ = false;
};

} // namespace momentum::lagqn
