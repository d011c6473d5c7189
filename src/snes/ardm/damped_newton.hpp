#pragma once

#include "snes/ardm/subspace.hpp"

namespace momentum::ardm
{

// What subspace extrapolation falls back on when its trial points stray too far for its model: the same window solves
// the linearised equations, where no point is too far, and the step is shortened until the residual falls.
class DampedNewton
{
public:
  DampedNewton(AcceleratedMethod &method, SubspaceWork &work) : method_(method), it_(method.it), work_(work) {}

  // It needs Jacobians when it asks for them, and gets no second chance after a failure.
  bool CanBegin() const { return method_.M.IsAdaptive() && method_.alpha.IsAutomatic() && !failed_; }
  // After a rejected step Y() with a fresh Jacobian: whether even the linearised residual rises steeply along it.
  // Then M is too inexact, and a shorter step would not mend it.
  PetscErrorCode BlamesPreconditioner(bool *blames);

  void Begin() { active_ = true; }
  // Until a full step succeeds, or the method fails.
  bool IsActive() const { return active_; }
  // With the present Jacobian. Uses up the window, and leaves the iterate where it is if nothing is better.
  PetscErrorCode TryStep();

private:
  PetscErrorCode SolveLinearised(PetscReal *gain);
  PetscErrorCode Backtrack(PetscReal gain, PetscReal *length);

  AcceleratedMethod &method_;
  Iteration &it_;
  SubspaceWork &work_;
  bool active_ = false, failed_ = false;
  int slowSteps_ = 0;
};

} // namespace momentum::ardm
