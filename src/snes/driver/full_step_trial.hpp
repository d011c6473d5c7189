#pragma once

#include "snes/core/back_off.hpp"
#include "snes/driver/strategy.hpp"

namespace momentum
{

// The watchdog technique. In a curved valley a full Newton step raises the norm and the next one more than makes up for
// it, while backtracking crawls. So the full step is taken on trial in place of a short one. It stands once the norm is
// lower than before it, and until then the norm has to fall faster than on the way back from a leap to another branch.
class FullStepTrial
{
public:
  void BeginSolve() { state_ = State::Closed; }
  bool IsOpen() const { return state_ == State::Open; }
  // Whether to open a trial for this step with a new Jacobian. A solve has no more after one has failed.
  bool IsDue(const Proposal &step)
  {
    return state_ == State::Closed && step.wasBacktracked && step.length < constants.clearGain && trials_.IsDue();
  }
  // Puts the full step in its place. One residual.
  PetscErrorCode Open(Iteration &it, Proposal *step)
  {
    PetscFunctionBegin;
    state_ = State::Open;
    normBefore_ = it.FNorm();
    wayToShortStep_ = it.Path() + step->norms.y;
    PetscCall(EnsureLike(it.X(), shortStep_));
    it.Pass().Copy(it.X(), shortStep_);
    it.Pass().Combine(it.Y(), {{1 / std::exchange(step->length, 1), it.Y()}});
    it.Pass().Combine(it.X(), {{1, it.SavedX()}, {-1, it.Y()}});
    PetscCall(it.Evaluate(&step->norms));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  // Whether a later step, from one norm to the other, may be accepted.
  bool Admits(PetscReal before, PetscReal after)
  {
    if (after >= normBefore_) return after < constants.returnRate * before;
    state_ = State::Closed;
    trials_.Note(true);
    return true;
  }
  void Fail()
  {
    state_ = State::Failed;
    trials_.Note(false);
  }
  // Where the search had ended.
  Vec ShortStep() const { return shortStep_; }
  PetscReal WayToShortStep() const { return wayToShortStep_; }

private:
  enum class State { Closed, Open, Failed } state_ = State::Closed;
  BackOff trials_;
  OwnedVec shortStep_;
  PetscReal normBefore_ = 0, wayToShortStep_ = 0;
};

} // namespace momentum
