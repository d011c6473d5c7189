#pragma once

#include "snes/ardm/classic.hpp"
#include "snes/ardm/subspace.hpp"

namespace momentum::ardm
{

// The policy around subspace extrapolation: which steps stand, when M is strengthened, and what follows a stall.
class Safeguarded final : public Stepper
{
public:
  Safeguarded(AcceleratedMethod &method, const Parameters &parameters, SubspaceWork &work);

  void Restart() override;
  PetscErrorCode NoteCallbacks(bool moved) override;
  PetscErrorCode TryStep() override;

private:
  PetscErrorCode PreparePreconditioner();
  PetscErrorCode ChooseFirstAlpha();
  PetscErrorCode Judge(PetscReal fnorm, PetscReal startZNorm, bool *accepted);
  PetscErrorCode TakeBack(const char *why, PetscReal ynorm, bool wasPlain);
  PetscErrorCode Damp(const char *cause);
  PetscErrorCode WatchProgress();
  PetscErrorCode ReviewScaling();
  PetscErrorCode BeginFlow();
  PetscErrorCode FollowFlow();
  bool MayDamp() const { return engine_.IsAdaptive() && parameters_.restart && method_.alpha.IsAutomatic(); }

  AcceleratedMethod &method_;
  Engine &engine_;
  Iteration &it_;
  const Parameters &parameters_;
  SubspaceWork &work_;
  Subspace subspace_;
  Stagnation stagnation_;
  bool started_ = false, needsAlpha_ = true, alongSlowModes_ = false;
  PetscInt trials_ = 0;

  PetscInt nextReview_;
  PetscReal reviewNorm_ = 0;

  std::optional<Classic> flow_;
  PetscInt flowBegin_ = 0, flowEnd_ = 0;
  PetscReal flowNorm_ = PETSC_MAX_REAL;
  int failedFlows_ = 0;
};

} // namespace momentum::ardm
