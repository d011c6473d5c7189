// The bookkeeping of one solve: counts, monitors, the convergence test, and the state left after a failure.
#pragma once

#include "ksp/uzawa/blocks/block_system.hpp"
#include "petsc/decision_monitor.hpp"

#include <petsc/private/kspimpl.h>

namespace momentum::uzawa
{

// The pace is taken over windows of steps, from the second on. It is too slow if it leaves more than `steps` to go.
struct Patience {
  PetscInt window = 0, steps = 0; // a window of 0 for no limit
};

// An iteration calls Advance() after each step until it is told to stop. Only Confirm(), which computes the residual
// anew, can declare convergence.
class Progress
{
public:
  Progress(KSP ksp, BlockSystem &system, const DecisionMonitor &monitor) : ksp(ksp), system(system), monitor(monitor) {}

  // Computes and reports the initial residual. With `peaks`, PETSc's default divergence tolerance does not apply;
  // without `norms`, nothing makes a reduction.
  PetscErrorCode Start(bool peaks, bool norms);
  // Counts a step that has left a residual of about this norm.
  PetscErrorCode Advance(PetscReal norm, bool *stop);
  // Leaves the true residual in system.r, and the verdict on it in ksp->reason.
  PetscErrorCode Confirm();
  // The same without a verdict.
  PetscErrorCode MeasureResidual();
  PetscErrorCode RemoveNullSpace();
  // If X is worse than the initial guess, moves it to the best point on the line through both.
  PetscErrorCode Retreat();
  // Ends the solve because of NaN or Inf, blaming an inner solver if one has failed.
  PetscErrorCode FailOnNonFinite();

  // From now on Advance() also stops an iteration that would take far too long at its recent pace.
  void WatchPace(Patience patience) { pace_ = {patience, false, ksp->its, ksp->rnorm, ksp->rnorm}; }
  // What a step of the last window has gained on the logarithm of the residual.
  PetscReal RecentPace() const { return pace_.recent; }
  bool IsTooSlow() const { return pace_.tooSlow; }
  // Whether the residual is so small that rounding may be what holds it up.
  bool IsNearRounding() const;
  PetscReal StepsPerDigit() const { return ksp->its / PetscLog10Real(initialNorm_ / ksp->rnorm); }
  // Counts and shows a step of an iteration that has a test of its own. *passes is the verdict of the KSP's.
  PetscErrorCode Observe(PetscReal norm, bool *passes);

  bool UsesNorms() const { return norms_; }

  KSP ksp;
  BlockSystem &system;
  const DecisionMonitor &monitor;

private:
  PetscErrorCode Test(KSPConvergedReason *reason) const;
  PetscErrorCode Record();
  PetscErrorCode Judge();
  PetscErrorCode ScaleCorrection(PetscReal factor);

  void CheckPace();

  struct Pace {
    Patience patience;
    bool tooSlow = false;
    PetscInt start = 0;
    PetscReal least = 0, leastBefore = 0; // now, and one window ago
    PetscReal recent = 0;
  } pace_;
  OwnedVec guess_; // null for zero
  PetscReal initialNorm_ = 0;
  PetscInt recorded_ = -1;
  bool peaks_ = false, norms_ = true;
};

} // namespace momentum::uzawa
