#pragma once

#include "vector/fused_pass.hpp"

#include <petscsnes.h>

namespace momentum
{

// Decides by experiment whether a residual is as small as floating point allows.
//
// Both tests perturb the SNES's solution and overwrite its function vector; `x` and `f` are copies of the two, from
// which the caller restores them. A test that fails is due again only when the residual has fallen enough to pass.
class RoundingFloor
{
public:
  enum Test {
    Sensitivity, // moving x by a few units in its last place changes f by more than f itself; one residual
    Roughness    // f is no larger than the noise in its evaluation, as where large terms cancel; two residuals
  };

  void Forget();
  // What was measured stays valid while the solution barely moves.
  void NoteStep(PetscReal ynorm, PetscReal xnorm);
  bool Due(Test test, PetscReal fnorm) const { return fnorm <= dueBelow_[test]; }

  PetscErrorCode TestSensitivity(SNES snes, FusedPass &pass, Vec x, Vec f, PetscReal fnorm, bool *reached);
  PetscErrorCode TestRoughness(SNES snes, FusedPass &pass, Vec x, Vec f, PetscReal fnorm, Vec scratch, bool *reached);

private:
  PetscErrorCode Judge(Test test, Vec f, PetscReal fnorm, Vec response, PetscReal responseNorm, PetscReal factor,
                       bool *reached);

  PetscReal dueBelow_[2] = {PETSC_MAX_REAL, PETSC_MAX_REAL};
  PetscReal distance_ = 0;
};

} // namespace momentum
