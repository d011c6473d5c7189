#pragma once

#include "snes/driver/careful_steps.hpp"

namespace momentum
{

// Notices a stall, and then takes careful steps of one kind after another, each with a new Jacobian. The method gets
// the solve back as soon as one kind has helped.
class Rescue
{
public:
  Rescue(Iteration &it, LaggedJacobian &jacobian, const DecisionMonitor &monitor)
      : it_(it), jacobian_(jacobian), monitor_(monitor), steps_(it, jacobian, monitor)
  {
  }
  void Reset();

  // At the initial guess. If not `allowed`, there are only damped steps. If the caller `retries` a failed solve in an
  // easier form, a stall ends the solve.
  PetscErrorCode BeginSolve(bool allowed, bool retries);
  // For each step, before it is accepted.
  void NoteStep(PetscReal norm, bool lowersEnergy, PetscReal length);
  bool HasStalled() const;

  bool IsActive() const { return stage_ != Stage::Idle; }
  // For a method without a line search: Newton's steps with one, solved to this tolerance, until they are nearly whole.
  PetscErrorCode Damp(const char *cause, PetscReal tolerance);
  // Goes on to the next stage. If there is none, ends the solve with this reason.
  PetscErrorCode Escalate(const char *cause, SNESConvergedReason failure);
  PetscErrorCode TryStep();

private:
  enum class Stage {
    Idle,
    Damped,
    Gradient,   // descent of the residual norm, which still works where the Jacobian is nearly singular
    PseudoTime, // the flow D x' = -F, which leaves the local minima of that norm
    Newton,     // Newton's method from the initial guess, for equations whose flow leads nowhere
    Spent
  };

  PetscErrorCode Enter(Stage stage, const char *cause, const char *action);
  PetscErrorCode Leave(const char *cause, const char *action);
  PetscErrorCode ReturnToInitialGuess();
  PetscErrorCode Accept(const CarefulSteps::Outcome &step);
  PetscErrorCode NewtonStep();
  PetscErrorCode GradientStep();
  PetscErrorCode PseudoTimeStep();

  Iteration &it_;
  LaggedJacobian &jacobian_;
  const DecisionMonitor &monitor_;
  CarefulSteps steps_;
  OwnedVec initialGuess_;
  Stage stage_ = Stage::Idle, next_ = Stage::Spent;
  SNESConvergedReason failure_ = SNES_DIVERGED_LINE_SEARCH;
  bool watches_ = false, retries_ = false, flowed_ = false;
  PetscReal tolerance_ = 0, sigma_ = 0;
  PetscReal stallNorm_ = 0;            // the best one when this stage began
  PetscReal record_ = 0, drought_ = 0; // steps with a new Jacobian since the norm last halved, to that record
  PetscReal longestStep_ = 0, grace_ = 0;
  int stalledSteps_ = 0, rejections_ = 0;
};

} // namespace momentum
