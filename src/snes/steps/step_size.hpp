#pragma once

#include "snes/steps/preconditioner.hpp"

namespace momentum
{

// The step size alpha of a momentum method: the user's, or one inside the stability limit of M^-1 J.
class StepSize
{
public:
  StepSize(Workspace &work, Preconditioner &M) : it_(work.it), M_(M), events_(work.events) {}

  PetscReal given = PETSC_DECIDE;
  bool IsAutomatic() const { return given == PETSC_DECIDE; }
  // Negative where the equations have the opposite sign of a gradient.
  PetscReal Value() const { return damping_ * target_; }

  // `limit` is the product of alpha and the largest eigenvalue that the method aims at.
  void Start(PetscReal limit);
  // Whether an automatic step has never been estimated, or the iterate has moved far since.
  bool IsOutdated() const;
  bool IsFresh() const { return estimates_ > 0 && stepsSinceEstimate_ == 0; }
  // A few residuals of power iteration at the current iterate. A given step size is only ever lowered.
  PetscErrorCode Estimate();
  // M has changed, and with it the spectrum.
  void Invalidate() { invalid_ = true; }

  void NoteStep(PetscReal ynorm);
  // For a step that was too long for this place: alpha recovers over the next accepted steps.
  void Shorten() { damping_ *= constants.retreat; }
  void UndoShortening() { damping_ = PetscMin(1, damping_ / constants.retreat); }
  // For an instability that the estimate missed: alpha stays lower for the rest of the solve.
  void Lower();
  bool IsExhausted() const { return damping_ * caution_ < PETSC_MACHINE_EPSILON; }

private:
  PetscErrorCode PowerIteration(PetscReal h, PetscReal *largest, PetscReal *mean);

  Iteration &it_;
  Preconditioner &M_;
  EventLog &events_;
  PetscReal limit_ = 1, target_ = 0, damping_ = 1, caution_ = 1;
  PetscReal pathSinceEstimate_ = 0;
  PetscInt estimates_ = 0, stepsSinceEstimate_ = 0;
  bool invalid_ = false;
};

} // namespace momentum
