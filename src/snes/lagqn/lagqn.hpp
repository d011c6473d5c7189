#pragma once

#include "snes/driver/engine.hpp"
#include "snes/lagqn/secant_update.hpp"
#include "snes/steps/search_guidance.hpp"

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

// Quasi-Newton updates on a lagged Jacobian (Brown and Brune 2013). The iteration is in lagqn.cpp, its policy in
// policy.cpp, and its options and view in interface.cpp.
class LagQN final : private Stepper
{
public:
  static constexpr const char *typeName = SNESLAGQN;
  static constexpr Limits limits{500, 10000};

  explicit LagQN(SNES snes) : engine(snes), snes_(snes), it_(engine.it), jacobian_(engine.jacobian) {}

  Engine &GetEngine() { return engine; }
  PetscErrorCode SetUp();
  PetscErrorCode Solve();
  PetscErrorCode Reset();
  PetscErrorCode SetFromOptions(compat::OptionItems PetscOptionsObject);
  PetscErrorCode View(PetscViewer viewer) const;

  Parameters parameters;
  Engine engine;

private:
  void Restart() override;
  PetscErrorCode NoteCallbacks(bool moved) override;
  PetscErrorCode TryStep() override;
  PetscErrorCode ComputeDirection(bool *found);
  PetscErrorCode Search(bool *found);

  bool FollowsShellSearch() const;
  Plan MakePlan() const;
  PetscReal UsualTolerance() const;
  PetscReal ChooseTolerance() const;
  PetscErrorCode SolveLinearSystem(Vec b, Vec y);
  PetscReal LinearGain() const;
  PetscErrorCode ProveApplication(Vec b, Vec y);
  void GuideSearch();
  PetscErrorCode Recover(SNESConvergedReason failure);

  SNES snes_;
  Iteration &it_;
  LaggedJacobian &jacobian_;
  SecantUpdate secant_;
  SearchGuidance guidance_;
  OwnedVec scratch_;
  BorrowedKSP::Result linear_; // of the last solve
  PetscReal directionNorm_ = 0, tolerance_ = 0;
  // Whether one application of the PC solves well enough with this Jacobian, and the share of the residual that it
  // leaves.
  enum class Once { Untried, Promising, Proven, Refuted } once_ = Once::Untried;
  PetscReal onceLeaves_ = 1;
};

} // namespace momentum::lagqn
