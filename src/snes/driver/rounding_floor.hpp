#pragma once

#include "snes/driver/stopping.hpp"

namespace momentum
{

// Decides by experiment whether a residual is as small as floating point allows. A test that fails is run again only
// when the residual has fallen enough to pass.
class RoundingFloor
{
public:
  // For each iterate of a solve, the initial guess too. What was measured stays valid while the solution barely moves.
  void Note(const Norms &iterate);
  void Forget();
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
  RunawayTest runaway_;
};

} // namespace momentum
