#pragma once

#include "snes/ardm/parameters.hpp"
#include "snes/steps/accelerated_method.hpp"

namespace momentum::ardm
{

// Algorithms 2 and 3 of Nguyen, Fernandez, Freund and Peraire (2018).
class Classic final : public Stepper
{
public:
  Classic(AcceleratedMethod &method, const Parameters &parameters);

  void Restart() override
  {
    alpha_.Invalidate();
    pathAtAssembly_ = it_.Path();
  }
  PetscErrorCode NoteCallbacks(bool) override { return PETSC_SUCCESS; }
  PetscErrorCode TryStep() override;
  // No step helps any more, and the next trial will end the solve.
  bool IsStuck() const { return stuck_; }

private:
  struct Attempt {
    Iteration::Norms norms;
    PetscReal failedPreconditioner; // counts of entries that were not finite
    PetscReal badResidual, badDirection;
    bool Finite() const { return norms.Finite() && badResidual + badDirection == 0; }
  };

  PetscErrorCode Step(PetscReal alpha, PetscReal beta, Attempt *trial);
  PetscReal Momentum() const;
  PetscErrorCode TakeBack(const Attempt &trial, bool bounded);
  PetscErrorCode RescuePlainStep(bool bounded);

  AcceleratedMethod &method_;
  Iteration &it_;
  StepSize &alpha_;
  const Parameters &parameters_;
  PetscInt k_ = 0;
  PetscReal ratio_ = 0, pathAtAssembly_ = 0;
  bool climbing_ = false, shortened_ = false, stuck_ = false;
  int failedClimbs_ = 0;
  PetscReal climbStart_ = 0;
};

} // namespace momentum::ardm
