#pragma once

#include "snes/lagqn/inexact_solver.hpp"
#include "snes/lagqn/secant_update.hpp"
#include "snes/steps/search_guidance.hpp"

namespace momentum::lagqn
{

extern PetscLogEvent secantEvent;

// x+ = x - lambda Jq^-1 F(x), where Jq is the lagged Jacobian with a low-rank secant update (Brown and Brune 2013).
class SecantSteps final : public Strategy
{
public:
  explicit SecantSteps(Workspace &work) : work_(work), it_(work.it), linear_(work) {}

  void BeginSolve(const Plan &plan, SNESLagQNUpdateType update, PetscInt depth);
  void Reset() { secant_ = SecantUpdate(); }

  Traits Describe() const override { return {"quasi-Newton"}; }
  void Restart() override;
  PetscErrorCode NoteCallbacks(bool) override { return secant_.Project(it_.Pass(), it_.F()); }
  PetscErrorCode Propose(Proposal *proposal) override;

private:
  bool IsAdaptive() const { return plan_.adaptive && !work_.jacobian.UserSetsLag(); }
  PetscErrorCode ComputeDirection(PetscReal *norm);
  PetscErrorCode Search(PetscReal directionNorm, Proposal *proposal);
  PetscErrorCode Mend(Proposal *failure);

  Workspace &work_;
  Iteration &it_;
  Plan plan_;
  InexactSolver linear_;
  SecantUpdate secant_;
  SearchGuidance guidance_;
};

} // namespace momentum::lagqn
