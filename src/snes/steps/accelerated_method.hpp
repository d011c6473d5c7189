#pragma once

#include "petsc/enum_option.hpp"
#include "snes/driver/engine.hpp"
#include "snes/driver/stagnation.hpp"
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

  explicit AcceleratedMethod(SNES snes)
      : engine(snes), it(engine.it), M(it, engine.jacobian), alpha(it, M, engine.monitor)
  {
  }

  PetscObject Object() const { return engine.Object(); }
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

  PetscErrorCode Accept(const Iteration::Norms &norms, PetscReal stepAlpha, PetscReal stepBeta);
  // Counts and shows it. *refreshes says whether a new Jacobian follows, as it does if the old one is `suspect`.
  PetscErrorCode NoteRestart(const char *why, bool suspect, bool *refreshes);
  // M^-1 of a finite residual was not finite: tries a new Jacobian, then the rescue.
  PetscErrorCode RecoverFromFailedPreconditioner();

  Engine engine;
  Iteration &it;
  Preconditioner M;
  StepSize alpha;
  SNESMomentumRefreshType refresh = SNES_MOMENTUM_REFRESH_ADAPTIVE;
  OwnedVec work; // for the recurrence to allocate and use as it likes
  Stagnation stagnation;
  PetscInt restarts = 0;
  PetscReal lastAlpha = 0; // of the last accepted step

private:
  bool Refresh(const char *cause);
};

// Equation 12: the momentum of step k since the last restart.
inline PetscReal ScheduledMomentum(PetscReal gamma, PetscInt k)
{
  return k == 0 ? 0 : 1 - gamma / static_cast<PetscReal>(k + 3);
}

} // namespace momentum
