#pragma once

#include "petsc/matrix_watch.hpp"
#include "snes/core/bounds.hpp"
#include "snes/core/constants.hpp"
#include "snes/core/phase_clock.hpp"
#include "vector/fused_pass.hpp"

namespace momentum
{

struct Norms {
  PetscReal f = 0, x = 0, y = 0; // of the residual, the point, and the step that led there
  bool Finite() const { return !PetscIsInfOrNanReal(f) && !PetscIsInfOrNanReal(x); }
};

// The current iterate, the best one so far, and a trial point. A strategy makes a trial point by
//
//   it.Save();  write the point into it.X();  it.FinishTrialPoint();  it.Evaluate(&norms);
//
// and only the driver can make it the next iterate. Residuals are evaluated at X(), the application's solution vector,
// and nowhere else: some callbacks copy their argument into it.
class Iteration
{
public:
  explicit Iteration(SNES snes) : matrices(snes), snes_(snes) {}

  SNES Snes() const { return snes_; }
  FusedPass &Pass() { return pass_; }
  Vec X() const { return snes_->vec_sol; }
  // With bounds, the reduced residual; the SNES keeps the whole one.
  Vec F() const { return bounded_ ? reducedF_ : snes_->vec_func; }
  // The direction, and then the step: old minus new.
  Vec Y() const { return snes_->vec_sol_update; }
  // The current iterate and its residual, from Save() until the trial point is accepted or dropped.
  Vec SavedX() const { return savedX_; }
  Vec SavedF() const { return savedF_; }
  Vec SavedWholeF() const { return bounded_ ? savedWholeF_ : savedF_; }
  // For use within one function. Allocated when it is first asked for.
  PetscErrorCode Scratch(Vec *scratch);

  // Of the current iterate, whatever trial point X() holds.
  PetscReal FNorm() const { return snes_->norm; }
  PetscReal XNorm() const { return snes_->xnorm; }
  PetscReal BestNorm() const { return bestNorm_; }
  PetscReal InitialNorm() const { return initialNorm_; }
  // The sum of the steps' lengths, which the driver may cut back to the distance from the initial guess.
  PetscReal Path() const { return path_; }
  bool IsTested() const
  {
    return snes_->normschedule == SNES_NORM_ALWAYS && snes_->ops->converged != SNESConvergedSkip;
  }
  // The norm at which the default test ends the solve; zero if there is none.
  PetscReal Target() const { return IsTested() ? PetscMax(snes_->abstol, snes_->rtol * initialNorm_) : 0; }
  // No step may lead to a larger norm than this.
  PetscReal Ceiling() const;
  bool IsOutOfResiduals() const { return snes_->max_funcs >= 0 && snes_->nfuncs >= snes_->max_funcs; }
  bool MovesBetweenSteps() const { return snes_->ops->update || (snes_->npc && snes_->npcside == PC_RIGHT); }
  bool IsBounded() const { return bounded_; }
  // Of the current iterate, once Pass() has run.
  bounds::ActiveSet ActiveSet() const;
  // Whether, on any rank, the application has changed the matrices since the last solve, or ever within one.
  bool MatricesChangedBetweenSolves() const { return writersBetweenSolves_ > 0; }
  bool MatricesChangeWithinSolves() const { return writersWithinSolves_ > 0; }

  // Queues copies of the current iterate and its residual on Pass(). Call it before changing X() or F().
  void Save();
  // Goes back to the saved iterate, without a residual evaluation.
  PetscErrorCode Restore();
  // Keeps the trial point in X() within the bounds, and the variables that they hold in place.
  PetscErrorCode Confine();
  // Confine(), and queues the step into Y().
  PetscErrorCode FinishTrialPoint();
  // Confine() and Evaluate() for a difference: the same variables count as held as at the current iterate.
  PetscErrorCode Probe();
  // Runs what is queued on Pass(), then F() = f(X()). No reduction: NaN, Inf or a domain error shows in F() locally.
  // X() must be finite; FusedPass::Sanitize() makes it so.
  PetscErrorCode Evaluate();
  // Evaluate(), then one reduction for the norms and whatever else waits on Pass().
  PetscErrorCode Evaluate(Norms *norms);
  // The two halves of that reduction. Queued before the evaluation, the first shares the sweep that writes the point.
  void QueueStepNorms(Norms *norms);
  PetscErrorCode ReduceNorms(Norms *norms);
  // The norm of v, in one reduction with whatever else waits on Pass().
  PetscErrorCode Norm(Vec v, PetscReal *norm);

  // Brings the application back to X() if its last residual evaluation was elsewhere, for the sake of Jacobian
  // routines that use what the residual routine left behind. X() must be the current iterate.
  PetscErrorCode SynchronizeApplication() { return applicationAtX_ ? PETSC_SUCCESS : Evaluate(); }
  // Another solver has called the application, at points of its own.
  void NoteForeignEvaluations() { applicationAtX_ = false; }

  // For a residual that a line search has evaluated.
  void NoteDomainError(bool outside) { domainErrorAt_ = outside ? bestNorm_ : domainErrorAt_; }
  // Whether, on any rank, a trial point has been outside the domain since the last clear gain. One reduction.
  PetscErrorCode HasLeftDomain(bool *left) const;

  MatrixWatch matrices;
  PhaseClock clock;

private:
  friend class Driver;

  // Makes the initial guess the current iterate.
  PetscErrorCode Start(Norms *norms);
  // Makes X() the current iterate.
  PetscErrorCode Adopt(const Norms &norms);
  // Makes the best iterate the current one, at the cost of one residual unless it is so already.
  PetscErrorCode ReturnToBest();
  // The residual of the current iterate once more, and the norm of what has changed in it.
  PetscErrorCode EvaluateAgain(PetscReal *change);
  // After that, if the equations are others now: earlier norms no longer count.
  PetscErrorCode AdoptChangedEquations();
  // The update callback and a right nonlinear preconditioner. If either moved X(), F() follows it and Y() includes the
  // move. Leaves a point to adopt, unless the preconditioner `failed`.
  PetscErrorCode RunCallbacks(Norms *norms, bool *moved, bool *failed);
  // Brings MatricesChangeWithinSolves() up to date, as the norms of each trial point do. One reduction.
  PetscErrorCode AgreeOnMatrices();
  void QueueMatrixChanges();
  PetscErrorCode CallUpdate(bool *moved);
  PetscErrorCode MeasureCurrent(Norms *norms);

  SNES snes_;
  FusedPass pass_;
  OwnedVec savedX_, savedF_, bestX_, reducedF_, savedWholeF_, scratch_;
  PetscReal initialNorm_ = 0, bestNorm_ = 0, path_ = 0;
  PetscReal domainErrorAt_ = PETSC_MAX_REAL;                     // the best norm at this rank's last one
  PetscReal writersBetweenSolves_ = 0, writersWithinSolves_ = 0; // counts of ranks
  bool saved_ = false;         // savedX_ holds the current iterate, and X() may be a trial point
  bool bestIsCurrent_ = true;  // else it is in bestX_
  bool applicationAtX_ = true; // the last residual evaluation was at X()
  bool bounded_ = false;
};

} // namespace momentum
