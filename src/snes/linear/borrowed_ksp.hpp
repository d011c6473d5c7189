#pragma once

#include "petsc/handle.hpp"
#include "petsc/preonly_shortcut.hpp"

namespace momentum
{

enum class SolveMethod {
  Apply,    // one application of the PC
  Flexible, // FGMRES, which needs no application beyond one per iteration
  Stock     // what newtonls would use
};
constexpr PetscReal stockTolerance = 1e-5;

struct SolveResult {
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  PetscInt iterations = 0;
  PetscReal remainder = 1; // the share of the residual norm that is left; 1 if the KSP does not know it

  // A failed preconditioner is known on some ranks only, and shows in the norm of the result on all.
  bool IsUnconverged() const { return reason < 0 && reason != KSP_DIVERGED_PC_FAILED; }
};

// The SNES's KSP, used with a type and a tolerance that suit the method wherever the user has left them open.
//
// They hold for one call at a time. In between, the KSP is what newtonls would have left, for adjoints and anyone else.
class LinearSolver
{
public:
  explicit LinearSolver(SNES snes) : snes_(snes) {}

  bool holdsPC = false;  // as it is, although its matrix has changed
  bool tolerant = false; // of failures, whatever -ksp_error_if_not_converged says

  // Remembers what the user has chosen so far, since options may be deleted once they are read.
  PetscErrorCode NoteChoices(bool optionsWillBeRead = false);
  void Reset();

  // The method that a request for this one results in.
  SolveMethod Granted(SolveMethod wanted) const;
  bool AppliesOnce(SolveMethod wanted) const { return Granted(wanted) == SolveMethod::Apply || IsPreOnly(snes_->ksp); }
  bool ToleranceIsOpen() const;
  // By scaling it, or in the hooks of the KSP or the PC.
  bool TransformsSystem() const { return momentum::TransformsSystem(snes_->ksp, snes_); }

  // Sets the PC up on the SNES's matrices.
  PetscErrorCode SetUp(SolveMethod method);
  // Counted as linear iterations. After one application, a failed PC shows only on the ranks that saw it fail, in the
  // reason and as Inf in x: decide on a norm of x.
  PetscErrorCode Solve(SolveMethod method, PetscReal tolerance, Vec b, Vec x, SolveResult *result);
  PetscErrorCode Precondition(Vec b, Vec x);
  bool HasPreconditioner() const;
  PetscErrorCode View(SolveMethod method, PetscReal tolerance, PetscViewer viewer) const;

private:
  class Loan;
  PetscErrorCode Donor(SolveMethod method, KSP *donor);

  SNES snes_;
  OwnedKSP donors_[2]; // hold the type of Apply and of Flexible, with its work vectors, between loans
  OwnedVec rightHandSide_;
  PreOnlyShortcut shortcut_;
  bool typeChosen_ = false, toleranceChosen_ = false;
};

} // namespace momentum
