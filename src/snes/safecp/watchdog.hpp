#pragma once

#include "petsc/handle.hpp"

namespace momentum::safecp
{

// Under newtonls, nobody else notices when following an energy leads nowhere. So the point where the search first left
// backtracking's path is kept, and the solve can go back there and take that path after all.
class Watchdog
{
public:
  void BeginSolve() { state_ = State::Idle; }
  bool TrustsEnergy() const { return state_ != State::Fired; }

  // The energy is about to choose the step from x, whose residual has this norm.
  PetscErrorCode NoteFork(Vec x, PetscReal norm)
  {
    PetscFunctionBegin;
    if (state_ != State::Idle) PetscFunctionReturn(PETSC_SUCCESS);
    state_ = State::Watching;
    record_ = norm;
    idleSearches_ = 0;
    PetscCall(VecDuplicate(x, fork_.Out()));
    PetscCall(VecCopy(x, fork_));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  // A step that shows no energy casts doubt on the earlier ones that did.
  void NoteNoEnergy() { idleSearches_ += patience / 4; }

  // After each search: the point to go back to, or null.
  Vec Judge(bool found, PetscReal norm)
  {
    if (state_ != State::Watching) return nullptr;
    idleSearches_ = norm <= record_ / 2 ? 0 : idleSearches_ + 1;
    if (idleSearches_ == 0) record_ = norm;
    if (found && idleSearches_ < patience) return nullptr;
    state_ = State::Fired;
    return fork_;
  }

private:
  static constexpr int patience = 12; // searches that do not halve the residual norm
  enum class State { Idle, Watching, Fired };

  State state_ = State::Idle;
  OwnedVec fork_;
  PetscReal record_ = 0;
  int idleSearches_ = 0;
};

} // namespace momentum::safecp
