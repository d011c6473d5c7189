#pragma once

#include "snes/core/back_off.hpp"

#include <utility>

namespace momentum
{

// Stops lagging for a while where it keeps failing, as at kinks. An attempt is the shortcuts from one of Newton's
// iterates, and fails if they are given up. Once several failures in a row have taken as many residuals as an assembly
// costs steps, the attempts back off. Those that open a solve fail for reasons of their own, and are counted apart.
class LagAttempts
{
public:
  // Whether the next step may use an old Jacobian. `residuals` is the count so far.
  bool MayLag(bool opensSolve, PetscInt residuals)
  {
    if (open_ >= 0) return true;
    if (!streaks_[opensSolve].pauses.IsDue()) return false;
    open_ = opensSolve;
    residualsBefore_ = residuals;
    return true;
  }
  // Each does nothing unless an attempt is under way.
  void Fail(PetscInt residuals, PetscReal assemblyCost)
  {
    if (open_ < 0) return;
    Streak &streak = streaks_[std::exchange(open_, -1)];
    streak.wasted += residuals - residualsBefore_;
    if (++streak.failures > 1 && streak.wasted > assemblyCost) streak.pauses.Note(false);
  }
  void Succeed()
  {
    if (open_ >= 0) streaks_[std::exchange(open_, -1)] = {};
  }

private:
  struct Streak {
    PetscInt failures = 0, wasted = 0;
    BackOff pauses;
  } streaks_[2];
  int open_ = -1; // in streaks_
  PetscInt residualsBefore_ = 0;
};

} // namespace momentum
