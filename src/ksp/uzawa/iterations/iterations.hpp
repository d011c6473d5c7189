// The three iterations. Each starts from the true residual in system.r, adds to ksp->vec_sol, and returns when
// Progress tells it to or it cannot go on.
#pragma once

#include "ksp/uzawa/parameters.hpp"
#include "ksp/uzawa/iterations/progress.hpp"

namespace momentum::uzawa
{

PetscErrorCode IterateStationary(Progress &progress, const Parameters &parameters);

// Reads omega and s, and leaves the last tau and mu. *obstacle says why it could not go on, or is null.
PetscErrorCode IterateConjugate(Progress &progress, PetscReal epsilon, Parameters *parameters, const char **obstacle);

// PETSc's FGMRES around inv(M), reporting as if it were the outer KSP.
class FlexibleIteration
{
public:
  PetscErrorCode Iterate(Progress &progress, const Parameters &parameters);
  // While it iterates, the solver that alone can build the current solution; else null.
  KSP Running() const { return progress_ ? static_cast<KSP>(fgmres_) : nullptr; }
  PetscErrorCode Reset() { return fgmres_.Reset(); }

private:
  PetscErrorCode Create(KSP outer);
  static PetscErrorCode Precondition(PC shell, Vec x, Vec y);
  static PetscErrorCode Report(KSP fgmres, PetscInt step, PetscReal norm, KSPConvergedReason *reason, void *self);

  OwnedKSP fgmres_;
  Progress *progress_ = nullptr;
  Parameters parameters_;
  PetscInt reported_ = 0;
  PetscReal normAtRestart_ = 0;
};

} // namespace momentum::uzawa
