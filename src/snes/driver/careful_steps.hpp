#pragma once

#include "snes/linear/lagged_jacobian.hpp"
#include "snes/steps/search_guidance.hpp"

namespace momentum
{

// The steps of the rescue, from the current iterate and a Jacobian that was assembled there. Each leaves a trial point
// to be accepted, or goes back to the iterate.
class CarefulSteps
{
public:
  struct Outcome {
    SNESConvergedReason failure = SNES_DIVERGED_LINE_SEARCH;
    Iteration::Norms norms{};
    PetscReal length = 0; // as a share of the direction; zero if there is no step
    PetscReal error = 0;  // of a pseudo-time step
    bool lowersEnergy = false;
    bool Found() const { return length > 0; }
  };

  CarefulSteps(Iteration &it, LaggedJacobian &jacobian, const DecisionMonitor &monitor)
      : it_(it), jacobian_(jacobian), monitor_(monitor)
  {
  }
  void Reset();

  // Newton's direction to this tolerance, and all of safecp.
  PetscErrorCode Damped(PetscReal tolerance, Outcome *step);
  // As newtonls takes it: the KSP as it is, and backtracking.
  PetscErrorCode Newton(Outcome *step);
  // Down the gradient of |F|^2, if that leaves less than this share of the norm.
  PetscErrorCode Gradient(PetscReal rate, Outcome *step);
  // (J + sigma D) y = F, with a Jacobian that has this shift.
  PetscErrorCode PseudoTime(PetscReal sigma, PetscReal largestError, Outcome *step);

private:
  PetscErrorCode Direction(LaggedJacobian::Method method, PetscReal tolerance, Outcome *step);
  PetscErrorCode Search(SearchGuidance &guidance, Outcome *step);
  PetscErrorCode LineSearch(SNESLineSearch *search);
  PetscErrorCode MoveWithChecks();

  Iteration &it_;
  LaggedJacobian &jacobian_;
  const DecisionMonitor &monitor_;
  OwnedVec scratch_;
  Handle<SNESLineSearch, SNESLineSearchDestroy> search_;
  PetscReal directionNorm_ = 0;
};

} // namespace momentum
