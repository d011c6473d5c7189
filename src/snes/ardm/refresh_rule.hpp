#pragma once

#include "snes/ardm/sweeps.hpp"
#include "snes/common/accelerated_method.hpp"

namespace momentum::ardm
{

// Decides when a new Jacobian would save subspace extrapolation more steps than it costs.
//
// Slow progress alone is no reason, since a weak preconditioner is slow however fresh. So now and then the change
// that a step made to the residual is compared with what the lagged Jacobian predicts.
class RefreshRule
{
public:
  RefreshRule(AcceleratedMethod &method, const Sweeps &sweeps) : method_(method), sweeps_(sweeps) {}

  // M has just been built.
  void Start();
  // Between a trial point's residual and its reduction: queues the comparison if one is due.
  PetscErrorCode QueueComparison(Vec scratch);
  // Once per accepted step, with the norm of the preconditioned residual that the step started from.
  void NoteStep(PetscReal znorm);
  bool IsWorthwhile() const { return worthwhile_; }
  // Whether a failed step is reason enough.
  bool HasDrifted() const;
  // Whether the rate with this Jacobian is known, and leaves more than so many steps to go.
  bool ExpectsMoreThan(PetscReal steps) const { return age_ >= 2 && StepsToGo() > steps; }

private:
  PetscReal StepsToGo() const;
  PetscReal Cost() const;

  AcceleratedMethod &method_;
  const Sweeps &sweeps_;
  PetscInt age_ = 0, firstComparison_ = 0, nextComparison_ = 0;
  PetscReal bestAtStart_ = 0;
  // The rate of convergence is taken over the last half or so of the Jacobian's life.
  struct Mark {
    PetscInt age;
    PetscReal znorm;
  } older_{}, newer_{}, last_{};
  PetscReal predicted_ = 0, mismatch_ = 0; // squares
  bool compared_ = false, worthwhile_ = false;
};

} // namespace momentum::ardm
