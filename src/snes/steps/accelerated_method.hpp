#pragma once

#include "petsc/enum_option.hpp"
#include "snes/driver/driver.hpp"
#include "snes/steps/fallbacks.hpp"
#include "snes/steps/step_size.hpp"

#include <petscmomentum/refresh.h>

namespace momentum
{

// The parts that ardm and nesterov both consist of, and their common options.
struct AcceleratedMethod {
  // One step costs a residual or two, so the limits are those of PETSc's other Jacobian-free types.
  static constexpr Limits limits{10000, 30000};

  // The common options' names and setters.
  struct Names {
    const char *alpha, *setAlpha, *refresh, *setRefresh, *monitor, *setMonitor;
  };

  explicit AcceleratedMethod(SNES snes) : driver(snes), work(driver.work), it(work.it), M(work), alpha(work, M) {}

  PetscObject Object() const { return AsObject(it.Snes()); }
  PetscErrorCode SetUp();
  PetscErrorCode Reset();
  PetscErrorCode SetFromOptions(compat::OptionItems PetscOptionsObject, const Names &names);
  PetscErrorCode SetAlpha(PetscReal value);
  PetscErrorCode SetRefresh(SNESMomentumRefreshType policy);
  PetscErrorCode CheckGamma(PetscReal gamma) const;
  PetscErrorCode View(PetscViewer viewer, const Plan &plan) const;

  // Before each solve, since the KSP may have changed.
  PetscErrorCode Prepare();
  // For a published scheme: each solve stands alone.
  Plan PublishedPlan() const;
  // A given alpha may be slow on purpose.
  StallLimit Patience() const { return alpha.IsAutomatic() ? constants.momentumStall : Strategy::Traits{}.stall; }

  PetscErrorCode ProposeStep(const Norms &norms, PetscReal stepAlpha, PetscReal stepBeta, Proposal *proposal);
  // Adds a wish for a new Jacobian to the proposal if the policy has one at each restart, or the old one is `suspect`.
  PetscErrorCode NoteRestart(Cause cause, bool suspect, Proposal *proposal);
  // M^-1 of a finite residual was not finite.
  Proposal AfterFailedPreconditioner() const;

  Driver driver;
  Workspace &work;
  Iteration &it;
  Preconditioner M;
  StepSize alpha;
  SNESMomentumRefreshType refresh = SNES_MOMENTUM_REFRESH_ADAPTIVE;
  PetscReal lastAlpha = 0; // of the last step

private:
  bool MayRefresh() const { return refresh != SNES_MOMENTUM_REFRESH_NEVER && !work.jacobian.UserSetsLag(); }
};

// Equation 12: the momentum of step k since the last restart.
inline PetscReal ScheduledMomentum(PetscReal gamma, PetscInt k)
{
  return k == 0 ? 0 : 1 - gamma / static_cast<PetscReal>(k + 3);
}

} // namespace momentum
