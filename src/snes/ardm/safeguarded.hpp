#pragma once

#include "snes/ardm/classic.hpp"
#include "snes/ardm/subspace.hpp"

namespace momentum::ardm
{

// A least-squares model can settle where the residual has a plateau. Without Jacobians for pseudo-time, the classic
// scheme follows the flow of the equations instead, and hands back once it is past.
class Flow final : public Strategy
{
public:
  Flow(AcceleratedMethod &method, const Parameters &parameters) : method_(method), parameters_(parameters) {}

  Traits Describe() const override { return {"classic", Jacobian::Lagged, Origin::Best, true}; }
  void Begin() override;
  void Restart() override { classic_->Restart(); }
  PetscErrorCode Propose(Proposal *proposal) override;
  // Both schemes get twice the time after each flow that has not helped.
  PetscReal Stretch() const { return PetscPowReal(2, flows_.Idle()); }

private:
  AcceleratedMethod &method_;
  const Parameters &parameters_;
  std::optional<Classic> classic_;
  StallTest flows_;
  PetscReal stallNorm_ = 0, stepsLeft_ = 0;
  bool hasMoved_ = false;
};

// The policy around subspace extrapolation: which steps stand, and when M is strengthened.
class Safeguarded final : public Strategy
{
public:
  // If it `isBacked` by damped Newton steps, it leaves them what a new Jacobian does not mend.
  Safeguarded(AcceleratedMethod &method, const Parameters &parameters, SubspaceWork &work, bool isBacked);

  Traits Describe() const override;
  void Begin() override
  {
    if (!isBacked_) work_.sweeps.End();
  }
  void Restart() override;
  PetscErrorCode NoteCallbacks(bool moved) override;
  PetscErrorCode Propose(Proposal *proposal) override;

  Flow flow;

private:
  PetscErrorCode PreparePreconditioner();
  PetscErrorCode ChooseFirstAlpha();
  PetscErrorCode ReviewScaling();
  PetscErrorCode Judge(PetscReal fnorm, PetscReal startZNorm, bool *accepted);
  PetscErrorCode TakeBack(Cause cause, bool wasPlain, Proposal *proposal);

  AcceleratedMethod &method_;
  Iteration &it_;
  const Parameters &parameters_;
  SubspaceWork &work_;
  Subspace subspace_;
  bool isBacked_, needsAlpha_ = true, alongSlowModes_ = false;
  PetscInt trials_ = 0, nextReview_ = constants.firstScalingReview;
  PetscReal reviewNorm_ = 0;
};

} // namespace momentum::ardm
