#pragma once

#include <petscsys.h>

namespace momentum::lagqn
{

// The adaptive policy: what the residual norms of one solve say about the Jacobian, the inner tolerance and the
// globalisation. Arithmetic on collective values only.
class Progress
{
public:
  // A solve only moves down this list, except that an escape which succeeds returns to Descent.
  enum class Stage {
    Descent, // lagged steps, each of which lowers the energy or the residual norm
    Escape,  // after a stall: steps with a new Jacobian may raise the norm, to leave a local minimum of it
    Newton   // after that has failed too: Newton's method with backtracking, from the initial guess
  };

  // `target` is the residual norm that ends the solve, or zero if none does.
  void Start(PetscReal norm, PetscReal target, PetscInt maxSteps);
  void NoteAssembly();
  // `current`: the step used the Jacobian of the point that it left.
  void NoteStep(PetscReal before, PetscReal after, bool current);
  void Enter(Stage stage);

  Stage CurrentStage() const { return stage_; }
  // The stage that the steps so far call for.
  Stage DueStage() const;
  // Why the next step needs a new Jacobian; null if it does not.
  const char *RefreshCause() const;
  PetscReal InnerTolerance() const;
  // The residual norm that a step with a current Jacobian may reach without having lowered anything.
  PetscReal ToleratedNorm() const;

private:
  PetscReal RecentRate() const;
  PetscReal RequiredRate() const;

  Stage stage_ = Stage::Descent;
  PetscReal norm_ = 0, target_ = 0;
  PetscInt stepsLeft_ = 0;
  PetscReal rates_[2] = {}; // of the last two steps, newest first
  PetscInt stepsWithJacobian_ = 0;
  PetscInt slowSteps_ = 0;        // in a row
  PetscReal record_ = 0;          // the norm at the last real gain
  PetscInt stepsWithoutGain_ = 0; // since then
  PetscReal stallNorm_ = 0;
};

} // namespace momentum::lagqn
