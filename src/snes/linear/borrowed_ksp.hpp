#pragma once

#include "petsc/handle.hpp"
#include "petsc/preonly_shortcut.hpp"

namespace momentum
{

// The SNES's KSP, used with a type and a tolerance that suit the method wherever the user has left them open.
//
// They hold for one call at a time. In between, the KSP is what newtonls would have left, for adjoints and anyone else.
class BorrowedKSP
{
public:
  enum class Method {
    Apply,    // one application of the PC
    Flexible, // FGMRES, which needs no application beyond one per iteration
    Stock     // what newtonls would use
  };
  static constexpr PetscReal stockTolerance = 1e-5;

  struct Result {
    KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
    PetscInt iterations = 0;
    PetscReal remainder = 1; // the share of the residual norm that is left; 1 if the KSP does not know it
  };

  explicit BorrowedKSP(SNES snes) : snes_(snes) {}

  // Remembers what the user has chosen so far, since options may be deleted once they are read.
  PetscErrorCode NoteChoices(bool optionsWillBeRead = false);
  void Reset();

  // The method that a request for this one results in.
  Method Granted(Method wanted) const;
  bool AppliesOnce(Method wanted) const { return Granted(wanted) == Method::Apply || IsPreOnly(snes_->ksp); }
  bool ToleranceIsOpen() const;
  // By scaling it, or in the hooks of the KSP or the PC.
  bool TransformsSystem() const { return momentum::TransformsSystem(snes_->ksp, snes_); }

  // Sets the PC up on the SNES's matrices.
  PetscErrorCode SetUp(Method method);
  // Counted as linear iterations. After one application, a failed PC shows only on the ranks that saw it fail, in the
  // reason and as Inf in x: decide on a norm of x.
  PetscErrorCode Solve(Method method, PetscReal tolerance, Vec b, Vec x, Result *result);
  PetscErrorCode View(Method method, PetscReal tolerance, PetscViewer viewer) const;

private:
  class Loan;
  PetscErrorCode Donor(Method method, KSP *donor);

  SNES snes_;
  OwnedKSP donors_[2]; // hold the type of Apply and of Flexible, with its work vectors, between loans
  OwnedVec rightHandSide_;
  PreOnlyShortcut shortcut_;
  bool typeChosen_ = false, toleranceChosen_ = false;
};

} // namespace momentum
