#pragma once

#include <petscsnes.h>

namespace momentum
{

// Whether the KSP applies its PC once and does nothing else.
bool IsPreOnly(KSP ksp);
// Whether it scales the system, or a hook of it or its PC may change that. Those of an `owner` only choose a tolerance.
bool TransformsSystem(KSP ksp, SNES owner);

// KSPSolve() without the reduction that KSPPREONLY makes from PETSc 3.20 on, to share the news of a failure. Where
// nothing would notice the difference the PC is applied directly, and a failure shows on the ranks that saw it: in the
// KSP's reason, and as Inf in x.
class PreOnlyShortcut
{
public:
  // Allows the shortcut unless an option asks the KSP for a report, or has done so before.
  PetscErrorCode Review(KSP ksp, SNES owner = nullptr);
  bool IsWatched() const { return watched_; }
  PetscErrorCode Solve(KSP ksp, Vec b, Vec x) const;

private:
  PetscErrorCode Applies(KSP ksp, bool *applies) const;

  bool reviewed_ = false, watched_ = false;
  SNES owner_ = nullptr;
};

// Marks x as failed on this rank alone. The next reduction tells the others.
PetscErrorCode FillLocallyWithInfinity(Vec x);

} // namespace momentum
