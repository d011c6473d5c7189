#pragma once

#include "petsc/preonly_shortcut.hpp"
#include "snes/common/iteration.hpp"

namespace momentum
{

// The SNES's Jacobian and linear solver, assembled when a method asks and reused until it asks again.
class LaggedJacobian
{
public:
  enum class Assembly {
    Done,
    Lagged,     // -snes_lag_jacobian kept the old one
    DomainError // on some rank; the matrix is not fit for use
  };

  explicit LaggedJacobian(SNES snes) : snes_(snes) {}

  // Creates the matrices if the application gave none. For a type's setup operation.
  PetscErrorCode SetUp() { return SNESSetUpMatrices(snes_); }
  // With -snes_lag_jacobian the user owns the schedule: call Assemble() at every step, and PETSc skips the rest.
  bool UserSetsLag() const { return snes_->lagjacobian != 1; }

  // Assembles at the current iterate, which must be in X(), and sets the preconditioner up. One reduction.
  PetscErrorCode Assemble(Iteration &it, Assembly *outcome);
  // Whether the matrices are still those of the last assembly, untouched on every rank. One reduction.
  PetscErrorCode IsIntact(bool *intact) const;
  void Forget() { stamps_[0] = stamps_[1] = Stamp(); }

  // Whether the operator is differenced from the residual (-snes_mf, -snes_mf_operator), and so is never stale.
  PetscErrorCode IsDifferenced(bool *differenced) const;
  // x = J^-1 b, counted as linear iterations. A differenced operator is taken at X() and F(). With KSPPREONLY a failed
  // preconditioner shows on the ranks that saw it fail, in `reason` and as Inf in x: decide on a norm of x.
  PetscErrorCode Solve(Vec b, Vec x, KSPConvergedReason *reason);

private:
  struct Stamp {
    PetscObjectId id = 0;
    PetscObjectState state = 0;
    bool operator==(const Stamp &other) const { return id == other.id && state == other.state; }
  };
  PetscErrorCode TakeStamps(Stamp stamps[2]) const;

  SNES snes_;
  Stamp stamps_[2];
  PreOnlyShortcut shortcut_;
};

} // namespace momentum
