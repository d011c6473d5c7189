// The three iterations. Each starts from the true residual in system.r, adds to ksp->vec_sol, and returns when
// Progress tells it to or it cannot go on.
#pragma once

#include "ksp/uzawa/iterations/progress.hpp"
#include "ksp/uzawa/parameters.hpp"
#include "ksp/uzawa/whole/minimal_residual.hpp"

namespace momentum::uzawa
{

PetscErrorCode IterateStationary(Progress &progress, const Parameters &parameters);

// Reads omega and s, and leaves the last tau and mu. *obstacle says why it could not go on, or is null.
PetscErrorCode IterateConjugate(Progress &progress, PetscReal epsilon, Parameters *parameters, const char **obstacle);

// One of PETSc's Krylov methods around inv(M).
class KrylovIteration
{
public:
  // While it iterates, the solver that alone can build the current solution; else null.
  KSP Running() const { return progress_ ? static_cast<KSP>(krylov_) : nullptr; }
  PetscErrorCode Reset() { return krylov_.Reset(); }

protected:
  PetscErrorCode Create(KSP outer, KSPType type, const char *prefix);
  PetscErrorCode Run(Progress &progress, const Parameters &parameters, bool guessIsZero);
  // Whether the convergence test is being asked about a step again, as happens at each restart. A cycle that has gained
  // nothing would only be repeated, and is then *stalled.
  bool IsRestart(PetscInt step, PetscReal norm, bool *stalled);

  OwnedKSP krylov_;
  Progress *progress_ = nullptr;

private:
  static PetscErrorCode Precondition(PC shell, Vec x, Vec y);

  Parameters parameters_;
  PetscInt reported_ = 0;
  PetscReal normAtRestart_ = 0;
};

// FGMRES, reporting as if it were the outer KSP.
class FlexibleIteration : public KrylovIteration
{
public:
  // `stiff` tells that inv(M) spans many orders of magnitude, so that Gram-Schmidt needs a second pass.
  PetscErrorCode Iterate(Progress &progress, const Parameters &parameters, bool stiff);

private:
  static PetscErrorCode Report(KSP fgmres, PetscInt step, PetscReal norm, KSPConvergedReason *reason, void *self);
};

enum class Accuracy {
  Good,
  Doubtful, // in one block, which may just be zero
  Poor
};

// Where a few heavy rows make up the initial residual, the relative test passes before the others are solved.
// inv(M) r, which estimates the error, does not weigh the rows, and GMRES with M on the left reduces it.
class ErrorCheck : public KrylovIteration
{
public:
  // Whether the solve has ended on a test that heavy rows could have met.
  static bool IsDue(KSP ksp);
  // Goes on with a converged solve while the error of a block is far above the tolerance. The residual stays small.
  // The error may be `blindness` times what M shows of it; if that is much, a `replaceable` M is not pressed.
  PetscErrorCode Confirm(Progress &progress, const Parameters &parameters, PetscReal blindness, bool replaceable,
                         Accuracy *accuracy);

private:
  struct Error {
    PetscReal norm = 0, overall = 0, inBlocks = 0; // as it is, relative to X, and relative to the part of X in a block
  };

  static PetscErrorCode Report(KSP gmres, PetscInt step, PetscReal norm, KSPConvergedReason *reason, void *self);
  static PetscErrorCode Refine(Progress &progress, PetscReal gain, PetscInt steps, Vec x, bool *gained);
  PetscErrorCode Estimate(Progress &progress, const Parameters &parameters, Error *error) const;
  PetscErrorCode Improve(Progress &progress, const Parameters &parameters, const Error &error, PetscReal gain);

  OwnedVec iterate_;
  PetscReal goal_ = 0;
  bool blind_ = false;
};

} // namespace momentum::uzawa
