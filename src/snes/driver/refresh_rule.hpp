#pragma once

#include "snes/core/events.hpp"

namespace momentum
{

// Decides from residual norms when a new Jacobian is cheaper than going on.
//
// A step that gains d digits wastes 1 - d/max(1, mean d) of itself, the mean being that since the last assembly. But a
// weak preconditioner is slow however fresh, so only the share that the Jacobian's error explains is charged to it.
class RefreshRule
{
public:
  // The price of an assembly includes the `restartSteps` that the method loses with it.
  void BeginSolve(PetscReal restartSteps);
  void NoteAssembly();
  // A step from one norm to another. `krylovGain` is zero, or the digits for each linear iteration where only those can
  // show the Jacobian's age. `cost` is that of an assembly, in steps.
  void NoteStep(PetscReal before, PetscReal after, PetscReal krylovGain, PetscReal cost);
  // After that: whether enough may be wasted to be worth a look at the Jacobian's error...
  bool WantsErrorShare() const;
  // ...and the share of the last step's residual which that explains.
  void NoteErrorShare(PetscReal share);

  // Why the next step needs a new Jacobian, if it does. So many steps would be lost with it.
  Cause Verdict(PetscReal target, PetscInt lostSteps = 0) const;
  // At the rate of the last half or so of this Jacobian's steps in this solve; zero until there is one.
  PetscReal StepsToGo(PetscReal target) const;
  // Of the last step of this solve; zero until there is one.
  PetscReal LastRate() const { return lastRate_; }
  PetscReal Cost() const { return cost_; }
  PetscReal Price() const { return cost_ + restartSteps_; }
  PetscReal ErrorShare() const { return since_.errorShare; }

private:
  struct Mark {
    PetscInt step = 0;
    PetscReal norm = 0;
  };
  struct SinceAssembly {
    PetscReal digits = 0, steps = 0, bestKrylovGain = 0;
    PetscReal suspected = 0, wasted = 0; // steps; the second are known to be the Jacobian's fault
    PetscReal lastWaste = 0, errorShare = 1;
  };

  PetscReal cost_ = 0, restartSteps_ = 0, lastRate_ = 0;
  Mark older_, newer_, last_;
  SinceAssembly since_;
};

// The contraction per step that takes the norm to the target with a step to spare; 1 if there is no target below it.
PetscReal RequiredRate(PetscReal norm, PetscReal target, PetscInt stepsLeft);

} // namespace momentum
