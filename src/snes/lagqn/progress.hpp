#pragma once

#include <petscsys.h>

namespace momentum::lagqn
{

// The adaptive policy: what the residual norms of one solve say about the Jacobian, the inner tolerance and the
// globalisation. Arithmetic on collective values only. A rate is the ratio of a step's residual norms, new over old.
class Progress
{
public:
  // A solve only moves down this list, except that an escape which succeeds returns to Descent.
  enum class Stage {
    Descent, // lagged steps, each of which lowers the energy or the residual norm
    Escape,  // after a stall: steps with a new Jacobian may raise the norm, to leave a local minimum of it
    Newton   // after that has failed too: Newton's method with backtracking, from the initial guess
  };
  struct Step {
    PetscReal before, after; // residual norms
    bool current;            // the Jacobian was that of the point which the step left
    PetscInt linearIterations;
  };

  // `target` is the residual norm that ends the solve, or zero if none does.
  void Start(PetscReal norm, PetscReal target, PetscInt maxSteps);
  void NoteAssembly() { stepsWithJacobian_ = 0; }
  void NoteStep(const Step &step);
  void Enter(Stage stage);

  Stage CurrentStage() const { return stage_; }
  // The stage that the steps so far call for.
  Stage DueStage() const;
  // Why the next step needs a new Jacobian; null if it does not. A cheap one costs no more than a few steps.
  const char *RefreshCause(bool cheap) const;
  // A solve of a fixed number of steps, as a smoother's, leaves its Jacobian to the next only while that works well.
  bool EndedBriskly() const;
  PetscReal InnerTolerance() const;
  // The residual norm that a step with a current Jacobian may reach without having lowered anything.
  PetscReal ToleratedNorm() const;

private:
  // Counts events since the residual norm last fell to `gain` times its record.
  struct Drought {
    PetscReal record = 0;
    PetscInt count = 0;
    void Note(PetscReal norm, PetscReal gain, bool event);
  };

  PetscReal RecentRate() const;
  PetscReal RequiredRate() const;
  bool KeepsUpWithFreshStep() const;

  Stage stage_ = Stage::Descent;
  PetscReal norm_ = 0, target_ = 0;
  PetscInt stepsLeft_ = 0, stepsWithJacobian_ = 0, linearIterations_ = 0;
  PetscReal rates_[2] = {}; // of the last two steps, newest first
  PetscReal freshRate_ = 1; // of the last step with a current Jacobian
  PetscInt lastCall_ = 0;   // with fewer steps left, it is too late for Newton's method to start again
  PetscInt stalledSteps_ = 0;
  PetscReal stallNorm_ = 0;
  Drought steps_, setbacks_;
};

} // namespace momentum::lagqn
