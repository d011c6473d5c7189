#pragma once

#include "petsc/handle.hpp"
#include "petsc/matrix_stamp.hpp"
#include "snes/core/bounds.hpp"
#include "snes/driver/rounding_floor.hpp"
#include "vector/fused_pass.hpp"

namespace momentum
{

// The bookkeeping of a nonlinear solve: counters, monitors, convergence tests, the update callback, a right nonlinear
// preconditioner, bounds, and what is returned after a failure. It owns three work vectors, and two more with bounds.
// A step reads
//
//   it.Save();  then write the trial point into X()
//   it.FinishTrialPoint();
//   it.Evaluate(&norms);
//   it.Accept(norms);  or  it.Reject(ynorm) and try again;  or  it.GiveUp(reason)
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

  // Evaluates and tests the initial guess.
  PetscErrorCode Start();
  // Leaves the solution, the function and the norm consistent: the best iterate, after a failure.
  PetscErrorCode Finish();

  bool Running() const { return snes_->reason == SNES_CONVERGED_ITERATING; }
  bool IsOutOfResiduals() const { return snes_->max_funcs >= 0 && snes_->nfuncs >= snes_->max_funcs; }
  SNES Snes() const { return snes_; }
  FusedPass &Pass() { return pass_; }
  Vec X() const { return snes_->vec_sol; }
  // With bounds, the reduced residual; the SNES keeps the whole one.
  Vec F() const { return bounded_ ? reducedF_ : snes_->vec_func; }
  Vec Y() const { return snes_->vec_sol_update; }
  // Valid from Save() until Accept().
  Vec SavedX() const { return savedX_; }
  Vec SavedF() const { return savedF_; }
  // Of the current iterate, whatever trial point X() holds.
  PetscReal FNorm() const { return snes_->norm; }
  PetscReal XNorm() const { return snes_->xnorm; }
  PetscReal BestNorm() const { return bestNorm_; }
  PetscReal InitialNorm() const { return initialNorm_; }
  // The sum of the steps' lengths.
  PetscReal Path() const { return path_; }
  bool IsTested() const
  {
    return snes_->normschedule == SNES_NORM_ALWAYS && snes_->ops->converged != SNESConvergedSkip;
  }
  // The norm at which the default test ends the solve; zero if there is none.
  PetscReal Target() const;
  // No step may lead to a larger norm than this.
  PetscReal Ceiling() const;

  bool IsBounded() const { return bounded_; }
  // Of the current iterate, once Pass() has run.
  bounds::ActiveSet ActiveSet() const;
  // Whether a residual evaluation has ever changed the SNES's matrices.
  bool ResidualWritesMatrices() const { return residualWritesMatrices_; }

  bool MovesBetweenSteps() const { return snes_->ops->update || (snes_->npc && snes_->npcside == PC_RIGHT); }
  // Once per step: the update callback and a right nonlinear preconditioner. If either moved X(), F() follows it and
  // Y() includes the move.
  PetscErrorCode BeginStep(bool *moved);
  // Queues copies of the current iterate and its residual on Pass(). Call it before changing X() or F().
  void Save();
  // Keeps the trial point in X() within the bounds, and the variables that they hold in place.
  PetscErrorCode Confine();
  // Confine(), and queues the step, old minus new, into Y().
  PetscErrorCode FinishTrialPoint();
  // Confine() and Evaluate() for a difference: the same variables count as held as at the current iterate.
  PetscErrorCode Probe();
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
  // Whether the current iterate is as good as floating point allows. After a stall it tries harder, and zeroes Y().
  PetscErrorCode AtRoundingFloor(bool stalled, bool *reached);
  // Ends the solve because the method can do no more: converged if the best iterate is at the rounding floor.
  PetscErrorCode GiveUp(SNESConvergedReason reason);
  // Ends the solve with this reason, or takes it up again.
  void SetReason(SNESConvergedReason reason) { snes_->reason = reason; }
  // Brings the application back to X() if its last residual evaluation was elsewhere, for the sake of Jacobian
  // routines that use what the residual routine left behind. X() must be the current iterate.
  PetscErrorCode SynchronizeApplication();
  // Another solver has called the application, at points of its own.
  void NoteForeignEvaluations() { applicationAtX_ = false; }

private:
  PetscErrorCode ComputeWholeResidual();
  PetscErrorCode MeasureCurrent(Norms *norms);
  PetscErrorCode FailNotFinite();
  PetscErrorCode Adopt(const Norms &norms);
  PetscErrorCode Report(bool smallStepCounts);
  PetscErrorCode Test(bool smallStepCounts);
  PetscErrorCode AcceptNullStep();
  PetscErrorCode CallUpdate(bool *moved);
  PetscErrorCode ApplyRightPreconditioner();

  SNES snes_;
  FusedPass pass_;
  RoundingFloor floor_;
  OwnedVec savedX_, savedF_, bestX_, reducedF_, savedWholeF_;
  PetscReal initialNorm_ = 0, bestNorm_ = 0, path_ = 0;
  PetscInt reportedLinearIterations_ = 0;
  bool saved_ = false;         // savedX_ holds the current iterate, and X() may be a trial point
  bool bestIsCurrent_ = true;  // else it is in bestX_
  bool applicationAtX_ = true; // the last residual evaluation was at X()
  bool bounded_ = false, residualWritesMatrices_ = false;
};

} // namespace momentum
