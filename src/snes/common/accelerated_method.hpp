#pragma once

#include "petsc/citations.hpp"
#include "petsc/enum_option.hpp"
#include "snes/common/solver_defaults.hpp"
#include "snes/common/stagnation.hpp"
#include "snes/common/step_size.hpp"

namespace momentum
{

// The parts that ardm and nesterov both consist of, and their common options.
struct AcceleratedMethod {
  // One step costs a residual or two, so the limits are those of PETSc's other Jacobian-free types.
  static constexpr SolverDefaults::Values defaults{10000, 30000, KSPPREONLY, 1e-5};

  // The common options' names and setters.
  struct Names {
    const char *alpha, *setAlpha, *refresh, *setRefresh, *monitor, *setMonitor;
  };

  explicit AcceleratedMethod(SNES snes) : it(snes), M(it, monitor), alpha(it, M, monitor) {}
  AcceleratedMethod(const AcceleratedMethod &) = delete;
  AcceleratedMethod &operator=(const AcceleratedMethod &) = delete;

  PetscObject Object() const { return AsObject(it.Snes()); }
  PetscErrorCode SetUp();
  PetscErrorCode Reset();
  PetscErrorCode SetFromOptions(compat::OptionItems PetscOptionsObject, const Names &names);
  PetscErrorCode SetAlpha(PetscReal value);
  PetscErrorCode SetRefresh(SNESMomentumRefreshType policy);
  PetscErrorCode CheckGamma(PetscReal gamma) const;
  PetscErrorCode View(PetscViewer viewer) const;

  // Iteration::Solve() with M built for the loop. A loop that returns early has given up.
  template <class Loop>
  PetscErrorCode Solve(Loop loop)
  {
    PetscFunctionBegin;
    PetscCall(Cite(Paper::AcceleratedResidual));
    stagnation = Stagnation();
    restarts = 0;
    lastAlpha = 0;
    PetscCall(it.Solve([&]() -> PetscErrorCode {
      PetscFunctionBegin;
      PetscCall(M.Start());
      PetscCall(loop());
      if (it.Running()) PetscCall(it.GiveUp(SNES_DIVERGED_LOCAL_MIN));
      PetscFunctionReturn(PETSC_SUCCESS);
    }));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  // What precedes each step of a momentum method: Iteration::BeginStep(), then M and alpha are brought up to date.
  PetscErrorCode BeginStep(bool *changed);
  PetscErrorCode Accept(const Iteration::Norms &norms, PetscReal stepAlpha, PetscReal stepBeta);
  // M^-1 of a finite residual was not finite: tries a new Jacobian, else ends the solve.
  PetscErrorCode RecoverFromFailedPreconditioner();

  DecisionMonitor monitor;
  Iteration it;
  Preconditioner M;
  StepSize alpha;
  OwnedVec work; // for the loop to allocate and use as it likes
  Stagnation stagnation;
  PetscInt restarts = 0;
  PetscReal lastAlpha = 0; // of the last accepted step
};

// Equation 12: the momentum of step k since the last restart.
inline PetscReal ScheduledMomentum(PetscReal gamma, PetscInt k)
{
  return k == 0 ? 0 : 1 - gamma / static_cast<PetscReal>(k + 3);
}

} // namespace momentum
