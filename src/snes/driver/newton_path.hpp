#pragma once

#include "snes/driver/strategy.hpp"

namespace momentum
{

// Keeps a solve within the basin of the root that Newton's method finds.
//
// A step s that changes the residual by z has the nonlinearity nu = |z - J s| / |z|. A prediction, or a step with an
// old Jacobian, is a shortcut off Newton's path. None is tried until a step with a new Jacobian has had a nu as small
// as Kantorovich's theorem asks for, and none stands unless its own nu is moderate.
//
// An old Jacobian is known to hold near the last solution. An application that extrapolates its guess may have moved it
// past a fold, and the secant of a step back hides that. So such a step is also checked against the tangent.
class NewtonPath
{
public:
  // One reduction, if the application has moved the guess.
  PetscErrorCode BeginSolve(Iteration &it);
  PetscErrorCode EndSolve(Iteration &it);
  // Whether the trial point of this step may become the next iterate. It is `fresh` if it comes from a Jacobian
  // of the current one. One product with the Jacobian and one reduction, but for the tangent.
  PetscErrorCode Judge(Iteration &it, LaggedJacobian &jacobian, const Proposal &step, bool fresh, bool *admitted);
  // Whether the last step was too nonlinear for shortcuts.
  bool NeedsJacobian() const { return solve_.nonlinearity > constants.newtonNonlinearity; }
  // Whether the linear solve of the last nearly linear step left more than half of the residual.
  bool SolvesWeakly() const { return isWeak_; }
  // The current iterate counts as one of Newton's. Y() must still be the last step.
  PetscErrorCode NoteAssembly(Iteration &it, LaggedJacobian &jacobian);

  // The shortcuts since the last of Newton's iterates, and that iterate.
  PetscInt Shortcuts() const { return solve_.shortcuts; }
  Vec LastIterate() const { return lastIterate_; }
  PetscReal WayToLastIterate() const { return solve_.pathBefore; }
  // Whether a step of this length is so short beside those that it cannot lead to another root.
  bool IsMinor(const Iteration &it, PetscReal length) const;
  // Forgets them.
  void Rejoin() { solve_ = {}; }

private:
  PetscErrorCode Measure(Iteration &it, LaggedJacobian &jacobian, PetscReal *nonlinearity, PetscReal length = 0);
  PetscErrorCode MeasureTangent(Iteration &it, LaggedJacobian &jacobian, PetscReal *nonlinearity);

  struct {
    PetscReal nonlinearity = 0; // of the last step, if it was fresh
    PetscReal pathBefore = 0;   // the shortcuts
    PetscInt shortcuts = 0, passed = 0, unchecked = 0;
    PetscReal move = PETSC_MAX_REAL; // of the guess from the last solution, while the iterate is near a moved one
  } solve_;
  PetscReal lastSolutionNorm_ = 0;
  OwnedVec lastIterate_; // between solves, the solution
  OwnedVec product_;     // J s of a step that was too nonlinear, until the next Jacobian
  bool isExact_ = true;  // the application's matrix is the Jacobian, as far as is known
  bool isWeak_ = false;
};

} // namespace momentum
