#pragma once

#include "snes/core/back_off.hpp"
#include "snes/core/constants.hpp"

#include <utility>

namespace momentum
{

// Decides from counts of Krylov iterations how long a preconditioner outlives its Jacobian.
//
// A set-up costs S iterations, and the k-th solve since then takes e_k more than with a new PC. While the e_k grow, the
// mean cost of a solve, (S + e_1 + ... + e_n) / n, is least if the PC is renewed as soon as e_n exceeds it. They stop
// growing when the Jacobian stays, so it is also renewed once those of one Jacobian add up to S.
class SetUpRule
{
public:
  void NoteSetUp() { since_ = {}; }
  // A solve with the PC of its own Jacobian has gained so many digits; zero if that is not known.
  void NoteFreshSolve(PetscInt iterations, PetscReal digits)
  {
    ++since_.solves;
    if (iterations > 0 && digits > 0) since_.gain = digits / iterations;
  }
  // One with an older PC was to gain so many.
  void NoteOldSolve(PetscInt iterations, PetscReal digits, bool converged)
  {
    if (std::exchange(isOnTrial_, false)) trials_.Note(converged);
    ++since_.solves;
    since_.lastExcess = PetscMax(0, iterations - FreshIterations(digits));
    since_.excess += since_.lastExcess;
  }

  // Whether to try the PC on a new Jacobian. `cost` is S.
  bool Keeps(PetscReal cost)
  {
    since_.earlierExcess = since_.excess;
    const PetscReal expected = PetscMax(since_.lastExcess, constants.usualExcess);
    isOnTrial_ = since_.gain > 0 && expected < MeanCost(cost) && trials_.IsDue();
    return isOnTrial_;
  }
  // Whether one that was kept has stopped paying.
  bool IsDue(PetscReal cost) const
  {
    return since_.lastExcess > MeanCost(cost) || since_.excess - since_.earlierExcess > cost;
  }
  // The iterations after which a solve with it is given up.
  PetscInt Limit(PetscReal cost, PetscReal digits) const
  {
    return static_cast<PetscInt>(FreshIterations(digits) + constants.largestExcess * cost);
  }

private:
  PetscReal FreshIterations(PetscReal digits) const { return PetscCeilReal(digits / since_.gain); }
  PetscReal MeanCost(PetscReal cost) const { return (cost + since_.excess) / PetscMax(since_.solves, 1); }

  struct {
    PetscReal solves = 0, gain = 0;                          // in digits for each iteration, while the PC was new
    PetscReal excess = 0, earlierExcess = 0, lastExcess = 0; // of all solves, those with earlier Jacobians, the last
  } since_;
  BackOff trials_;
  bool isOnTrial_ = false;
};

} // namespace momentum
