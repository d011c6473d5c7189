#pragma once

#include <petscsnes.h>

namespace momentum
{

class Iteration;

// Decides by experiment whether a residual is as small as floating point allows.
//
// Both tests leave a trial point in the iteration. One that fails is run again only when the residual has fallen enough
// to pass.
class RoundingFloor
{
public:
  void Forget();
  // What was measured stays valid while the solution barely moves.
  void NoteStep(PetscReal ynorm, PetscReal xnorm);

  // Whether moving x by a few units in its last place changes f by more than f itself. One residual.
  PetscErrorCode TestSensitivity(Iteration &it, bool *reached);
  // Whether f is no larger than the noise in its evaluation, as where large terms cancel. Two or four residuals; zeroes
  // Y().
  PetscErrorCode TestRoughness(Iteration &it, bool *reached);

private:
  enum Test { Sensitivity, Roughness };
  PetscErrorCode Judge(Test test, const Iteration &it, Vec response, PetscReal responseNorm, PetscReal factor,
                       bool *reached);

  PetscReal dueBelow_[2] = {PETSC_MAX_REAL, PETSC_MAX_REAL};
  PetscReal distance_ = 0;
};

} // namespace momentum
