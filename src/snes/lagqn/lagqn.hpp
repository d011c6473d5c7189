#pragma once

#include "petsc/decision_monitor.hpp"
#include "snes/common/lagged_jacobian.hpp"
#include "snes/common/search_guidance.hpp"
#include "snes/common/solver_defaults.hpp"
#include "snes/lagqn/inner_solver.hpp"
#include "snes/lagqn/progress.hpp"
#include "snes/lagqn/secant_update.hpp"

namespace momentum::lagqn
{

struct Parameters {
  SNESLagQNUpdateType update = SNES_LAGQN_UPDATE_MULTISECANT;
  SNESLagQNRefreshType refresh = SNES_LAGQN_REFRESH_ADAPTIVE;
  PetscInt lag = PETSC_DECIDE;
  PetscInt depth = 10;
  PetscBool persist = PETSC_TRUE;

  bool Periodic() const { return refresh == SNES_LAGQN_REFRESH_PERIODIC; }
  // How many steps may reuse a Jacobian.
  PetscInt LongestLag() const { return lag >= 0 ? lag : Periodic() ? 3 : PETSC_MAX_INT; }
};

extern PetscLogEvent secantEvent, refreshEvent;

// Quasi-Newton updates on a lagged Jacobian (Brown and Brune 2013). The iteration is in lagqn.cpp, and its options and
// view are in interface.cpp.
class LagQN
{
public:
  static constexpr const char *typeName = SNESLAGQN;
  static constexpr SolverDefaults::Values defaults{200, 10000, KSPFGMRES, InnerSolver::looseTolerance};

  explicit LagQN(SNES snes) : snes_(snes), it_(snes), jacobian_(snes), inner_(snes) {}

  PetscErrorCode SetUp();
  PetscErrorCode Solve();
  PetscErrorCode Reset();
  PetscErrorCode SetFromOptions(compat::OptionItems PetscOptionsObject);
  PetscErrorCode View(PetscViewer viewer) const;
  PetscErrorCode SetRefresh(SNESLagQNRefreshType type);

  Parameters parameters;
  DecisionMonitor monitor;

private:
  using Stage = Progress::Stage;
  // How an attempt at a step has ended; SNES_CONVERGED_ITERATING if it was taken.
  using Outcome = SNESConvergedReason;

  PetscErrorCode Iterate();
  PetscErrorCode BeginSolve();
  PetscErrorCode Step();
  PetscErrorCode Attempt(const char *refreshCause, Outcome *outcome);
  PetscErrorCode Refresh(const char *cause, Outcome *outcome);
  PetscErrorCode ComputeDirection(Outcome *outcome);
  PetscErrorCode Search(Outcome *outcome);
  PetscErrorCode Recover(Outcome failure, const char **refreshCause, bool *retry);
  PetscErrorCode Enter(Stage stage, bool *stepped);
  const char *RefreshCause() const;
  bool Adaptive() const { return !parameters.Periodic() && !jacobian_.UserSetsLag(); }
  bool OperatorIsCurrent() const { return age_ == 0 || differenced_; }

  SNES snes_;
  Iteration it_;
  LaggedJacobian jacobian_;
  InnerSolver inner_;
  SecantUpdate secant_;
  Progress progress_;
  SearchGuidance guidance_;
  OwnedVec initialGuess_;

  const char *missingJacobian_ = nullptr; // why there is none to reuse, or null if there is one
  PetscInt age_ = 0;                      // steps since the last assembly, over any number of solves
  bool inherited_ = false;                // the Jacobian is an earlier solve's and has not yet given a step in this one
  bool differenced_ = false, cheap_ = false;
  bool tight_ = false; // this step has failed with a loose linear solve
  PetscReal directionNorm_ = 0;
  PetscInt linearIterations_ = 0, freshLinearIterations_ = 0; // of the last solve, and of the first after assembly
  PetscReal initialNorms_[2] = {};                            // of x and F when the last solve began
  PetscInt assemblies_ = 0;                                   // in the last solve
};

} // namespace momentum::lagqn
