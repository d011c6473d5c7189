// Carries a KSP's settings to another KSP or across a solve, through the public interface.
#pragma once

#include "petsc/handle.hpp"

#include <optional>

namespace momentum
{

PetscErrorCode SetTolerances(KSP ksp, std::optional<PetscReal> relative, std::optional<PetscReal> absolute);
PetscErrorCode LimitIterations(KSP ksp, PetscInt limit);

// A KSP with the other's prefix, that reads no options.
PetscErrorCode CreateSibling(KSP ksp, KSPType type, KSP *sibling);
// The PC, the tolerances, whether a failure is an error, and from GMRES to FGMRES the restart and orthogonalization.
PetscErrorCode CopySettings(KSP from, KSP to);

// At the end of its scope, also after an error, the KSP has back its type, its tolerances, and its flags for the
// initial guess, for errors and for reusing the PC.
class ScopedKSPSettings
{
public:
  explicit ScopedKSPSettings(KSP ksp);
  ~ScopedKSPSettings();
  ScopedKSPSettings(const ScopedKSPSettings &) = delete;
  ScopedKSPSettings &operator=(const ScopedKSPSettings &) = delete;

  // In place of GMRES or PREONLY.
  PetscErrorCode SetType(KSPType type);

private:
  KSP ksp_;
  OwnedKSP original_; // keeps the type and its settings meanwhile
  PetscReal relative_ = 0, absolute_ = 0;
  PetscInt limit_ = 0;
  PetscBool nonzeroGuess_ = PETSC_FALSE, raisesErrors_ = PETSC_FALSE, reusesPC_ = PETSC_FALSE;
};

} // namespace momentum
