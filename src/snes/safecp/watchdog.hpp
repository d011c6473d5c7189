#pragma once

#include "petsc/handle.hpp"
#include "snes/core/stall_test.hpp"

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
    stall_.Start(norm);
    PetscCall(VecDuplicate(x, fork_.Out()));
    PetscCall(VecCopy(x, fork_));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  // A step that shows no energy casts doubt on the earlier ones that did.
  void NoteNoEnergy() { stall_.Note(constants.energyStall, PETSC_MAX_REAL, constants.noEnergyWeight); }

  // After each search: the point to go back to, or null.
  Vec Judge(bool found, PetscReal norm)
  {
    if (state_ != State::Watching) return nullptr;
    stall_.Note(constants.energyStall, norm);
    if (found && !stall_.HasStalled(constants.energyStall)) return nullptr;
    state_ = State::Fired;
    return fork_;
  }

private:
  enum class State { Idle, Watching, Fired };

  State state_ = State::Idle;
  OwnedVec fork_;
  StallTest stall_;
};

} // namespace momentum::safecp
