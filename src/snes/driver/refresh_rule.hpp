#pragma once

#include "snes/driver/settings.hpp"
#include "snes/linear/lagged_jacobian.hpp"

namespace momentum
{

// Decides when a new Jacobian is cheaper than going on, from the steps that the old one has wasted in this solve and in
// earlier ones.
//
// A step is wasted as far as it gains fewer digits than this Jacobian's steps have on average, or than one. But a weak
// preconditioner is slow however fresh, so now and then one product with the Jacobian shows how much is its fault.
class RefreshRule
{
public:
  RefreshRule(Iteration &it, LaggedJacobian &jacobian, const Settings &settings)
      : it_(it), jacobian_(jacobian), settings_(settings)
  {
  }

  // `restartSteps` is what the method loses with each assembly.
  void BeginSolve(PetscReal restartSteps);
  void NoteAssembly();
  // Before a trial point with this residual norm is accepted.
  void NoteStep(PetscReal norm);
  // After that, if the rule is to decide. Overwrites the iteration's saved residual.
  PetscErrorCode Judge(PetscReal linearGain);
  // Why the next step needs a new Jacobian; null if it does not.
  const char *Cause() const { return cause_; }

  // At the rate of the last half or so of this Jacobian's steps in this solve; zero until there is one.
  PetscReal StepsToGo() const;
  // The contraction per step that reaches the tolerance, with a step to spare, before the iteration limit.
  PetscReal RequiredRate() const;
  // Whether that takes Newton's steps, as under a limit that was chosen for them.
  bool IsHurried() const;
  // What an assembly was last taken to cost; zero if that has not mattered yet.
  PetscReal Cost() const { return cost_; }

private:
  struct Mark {
    PetscInt step;
    PetscReal norm;
  };
  PetscErrorCode MeasureBlame(bool solved);

  Iteration &it_;
  LaggedJacobian &jacobian_;
  const Settings &settings_;
  const char *cause_ = nullptr;
  PetscReal cost_ = 0, restartSteps_ = 0, lastRate_ = 0;
  Mark older_{}, newer_{}, last_{};
  // Since the last assembly.
  PetscReal digits_ = 0, steps_ = 0, bestLinearGain_ = 0;
  PetscReal suspected_ = 0, wasted_ = 0; // steps; the second are known to be the Jacobian's fault
  PetscReal blame_ = 1;                  // its share when that was last measured
};

} // namespace momentum
