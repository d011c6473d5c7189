#pragma once

#include "snes/core/iteration.hpp"

namespace momentum
{

// Decides by experiment whether a residual is as small as floating point allows. A test that fails is run again only
// when the residual has fallen enough to pass.
class RoundingFloor
{
public:
  void Forget() { *this = RoundingFloor(); }
  // What was measured stays valid while the solution barely moves.
  void NoteStep(PetscReal ynorm, PetscReal xnorm);
  // Of the current iterate. One residual, and after a stall up to four more.
  PetscErrorCode IsReached(Iteration &it, bool stalled, bool *reached);

private:
  enum Test { Sensitivity, Roughness };
  // Whether moving x by a few units in its last place changes f by more than f itself.
  PetscErrorCode TestSensitivity(Iteration &it, bool *reached);
  // Whether f is no larger than the noise in its evaluation, as where large terms cancel.
  PetscErrorCode TestRoughness(Iteration &it, bool *reached);
  PetscErrorCode Judge(Test test, const Iteration &it, Vec response, PetscReal responseNorm, PetscReal factor,
                       bool *reached);

  PetscReal dueBelow_[2] = {PETSC_MAX_REAL, PETSC_MAX_REAL};
  PetscReal distance_ = 0;
};

} // namespace momentum
