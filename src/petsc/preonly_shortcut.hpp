#pragma once

#include <petscsnes.h>

namespace momentum
{

// Whether the KSP applies its PC once and does nothing else.
bool IsPreOnly(KSP ksp);

// KSPSolve() without the reduction that KSPPREONLY makes from PETSc 3.20 on, to share the news of a failure. Where
// nothing would notice the difference the PC is applied directly, and a failure shows on the ranks that saw it: in the
// KSP's reason, and as Inf in x.
class PreOnlyShortcut
{
public:
  // Allows the shortcut unless an option asks the KSP for a report. The hooks of a SNES that owns the KSP do not
  // count: they only choose a tolerance.
  PetscErrorCode Review(KSP ksp, SNES owner = nullptr);
  PetscErrorCode Solve(KSP ksp, Vec b, Vec x) const;

private:
  PetscErrorCode Applies(KSP ksp, bool *applies) const;

  bool allowed_ = false;
  SNES owner_ = nullptr;
};

// Marks x as failed on this rank alone. The next reduction tells the others.
PetscErrorCode FillLocallyWithInfinity(Vec x);

} // namespace momentum
