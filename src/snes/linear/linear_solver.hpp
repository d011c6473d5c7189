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

// Solves with the SNES's PC, by a type and to a tolerance that suit the method wherever the user has left them open.
//
// That takes KSPs of our own. Only where the user has chosen the SNES's KSP, or watches it, does it solve itself, and
// it has its own settings back after each solve.
class LinearSolver
{
public:
  explicit LinearSolver(SNES snes) : snes_(snes) {}

  // Remembers what the user has chosen so far, since options may be deleted once they are read.
  PetscErrorCode NoteChoices(bool optionsWillBeRead = false);
  void Reset();

  // The method that a request for this one results in.
  SolveMethod Granted(SolveMethod wanted) const;
  // The same for a tolerance.
  PetscReal Tolerance(PetscReal wanted) const;
  bool AppliesOnce(SolveMethod wanted) const { return Granted(wanted) == SolveMethod::Apply || IsPreOnly(snes_->ksp); }
  PC Preconditioner() const;

  // On the operators that the SNES's KSP has. If their size is not the SNES's, that takes a `model` of their vectors.
  PetscErrorCode SetUp(SolveMethod method, Vec model);
  // Counted as linear iterations. After one application, a failed PC shows only on the ranks that saw it fail, in the
  // reason and as Inf in x: decide on a norm of x.
  PetscErrorCode Solve(SolveMethod method, PetscReal tolerance, Vec b, Vec x, SolveResult *result);
  // Whether the PC of another matrix would still give the solves that the user has asked for.
  bool BearsOldPC() const;
  // Solve() by a Krylov method with such a PC. It fails without an error after `limit` iterations.
  PetscErrorCode SolveWithOldPC(PetscReal tolerance, PetscInt limit, Vec b, Vec x, SolveResult *result);
  // x = P^-1 b by the PC alone, whatever the KSP is, unless the PC means nothing without it.
  PetscErrorCode Precondition(Vec b, Vec x);
  PetscErrorCode View(SolveMethod method, PetscReal tolerance, PetscViewer viewer) const;

  bool holdsPC = false;  // as it is, although its matrix has changed
  bool tolerant = false; // of failures, whatever -ksp_error_if_not_converged says

private:
  PetscErrorCode SolveAs(SolveMethod method, PetscReal tolerance, PetscInt limit, Vec b, Vec x, SolveResult *result);
  PetscErrorCode RenewVerdictOfBlocks(Vec b);
  PetscErrorCode OwnKSP(SolveMethod method, KSP *ksp);
  PetscErrorCode SolveBy(KSP ksp, PetscReal tolerance, Vec b, Vec x, SolveResult *result);

  SNES snes_;
  OwnedKSP own_[2]; // for Apply and for Flexible
  OwnedVec rightHandSide_;
  PreOnlyShortcut shortcut_;
  bool typeChosen_ = false, toleranceChosen_ = false;
};

} // namespace momentum
