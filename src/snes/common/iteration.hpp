#pragma once

#include "petsc/fp_trap.hpp"
#include "petsc/handle.hpp"
#include "snes/common/rounding_floor.hpp"
#include "vector/fused_pass.hpp"

namespace momentum
{

// The bookkeeping of a nonlinear solve: counters, monitors, convergence tests, the update callback, a right nonlinear
// preconditioner, and what is returned after a failure. It owns three work vectors. A method's loop reads
//
//   while (it.Running()) {
//     it.BeginStep(&moved);
//     it.Save();  then write the trial point into X() and the step, old minus new, into Y()
//     it.Evaluate(&norms);
//     it.Accept(norms);  or  it.Reject(ynorm) and try again;  or  it.GiveUp(reason)
//   }
//
// Residuals are evaluated at X(), the application's solution vector, and nowhere else: some callbacks copy their
// argument into it. After any call the solve may be over, so Running() is the only thing to rely on.
class Iteration
{
public:
  struct Norms {
    PetscReal f, x, y;
    bool Finite() const { return !PetscIsInfOrNanReal(f) && !PetscIsInfOrNanReal(x); }
  };

  explicit Iteration(SNES snes) : snes_(snes) {}
  void Reset();

  // Evaluates and tests the initial guess, calls loop() unless that ends the solve, and leaves the solution, the
  // function and the norm consistent: the best iterate, after a failure.
  template <class Loop>
  PetscErrorCode Solve(Loop loop)
  {
    PetscFunctionBegin;
    const SuspendedFPTrap trapsOff;
    PetscCall(Start());
    if (Running()) PetscCall(loop());
    PetscCall(Finish());
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  bool Running() const { return snes_->reason == SNES_CONVERGED_ITERATING; }
  SNES Snes() const { return snes_; }
  FusedPass &Pass() { return pass_; }
  Vec X() const { return snes_->vec_sol; }
  Vec F() const { return snes_->vec_func; }
  Vec Y() const { return snes_->vec_sol_update; }
  // Valid from Save() until Accept().
  Vec SavedX() const { return savedX_; }
  Vec SavedF() const { return savedF_; }
  // Of the current iterate, whatever trial point X() holds.
  PetscReal FNorm() const { return snes_->norm; }
  PetscReal XNorm() const { return snes_->xnorm; }
  PetscReal BestNorm() const { return bestNorm_; }

  bool MovesBetweenSteps() const { return snes_->ops->update || (snes_->npc && snes_->npcside == PC_RIGHT); }
  // Once per step: the update callback and a right nonlinear preconditioner. If either moved X(), F() follows it and
  // Y() includes the move.
  PetscErrorCode BeginStep(bool *moved);
  // Queues copies of the current iterate and its residual on Pass(). Call it before changing X() or F().
  void Save();
  // Runs what is queued on Pass(), then F() = f(X()). No reduction: NaN, Inf or a domain error shows in F() locally.
  // X() must be finite; FusedPass::Sanitize() makes it so.
  PetscErrorCode Evaluate();
  // Evaluate(), then one reduction for the norms of F(), X() and Y() and whatever else waits on Pass().
  PetscErrorCode Evaluate(Norms *norms);
  // The two halves of that, for a method that has more to do between the residual and the reduction.
  void QueueStepNorms(Norms *norms);
  PetscErrorCode ReduceNorms(Norms *norms);
  // Makes the trial point, whose norms are finite, the next iterate: counts, monitors and tests it.
  PetscErrorCode Accept(const Norms &norms);
  // Goes back to the saved iterate, without a residual evaluation.
  PetscErrorCode Restore();
  // Restore() after a step of this length that did not help. Ends the solve if the reason is the rounding floor, or
  // if the residual evaluations are used up. May overwrite Y().
  PetscErrorCode Reject(PetscReal ynorm);
  // Goes back to the best iterate so far, at the cost of one residual unless that is the current one.
  PetscErrorCode ReturnToBest();
  // Ends the solve because the method can do no more: converged if the best iterate is at the rounding floor.
  PetscErrorCode GiveUp(SNESConvergedReason reason);
  // Ends the solve with this reason.
  void Fail(SNESConvergedReason reason) { snes_->reason = reason; }
  // Brings the application back to X() if its last residual evaluation was elsewhere, for the sake of Jacobian
  // routines that use what the residual routine left behind. X() must be the current iterate.
  PetscErrorCode SynchronizeApplication();
  // Another solver has called the application, at points of its own.
  void NoteForeignEvaluations() { applicationAtX_ = false; }

private:
  PetscErrorCode Start();
  PetscErrorCode Finish();
  PetscErrorCode MeasureCurrent(Norms *norms);
  PetscErrorCode FailNotFinite();
  PetscErrorCode Adopt(const Norms &norms);
  PetscErrorCode Report(bool smallStepCounts);
  PetscErrorCode Test(bool smallStepCounts);
  PetscErrorCode AtRoundingFloor(bool stalled, bool *reached);
  PetscErrorCode AcceptNullStep();
  PetscErrorCode CallUpdate(bool *moved);
  PetscErrorCode ApplyRightPreconditioner();

  SNES snes_;
  FusedPass pass_;
  RoundingFloor floor_;
  OwnedVec savedX_, savedF_, bestX_;
  PetscReal bestNorm_ = 0;
  PetscInt reportedLinearIterations_ = 0;
  bool saved_ = false;         // savedX_ holds the current iterate, and X() may be a trial point
  bool bestIsCurrent_ = true;  // else it is in bestX_
  bool applicationAtX_ = true; // the last residual evaluation was at X()
};

} // namespace momentum
