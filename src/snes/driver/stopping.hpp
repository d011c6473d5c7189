// The stopping tests that PETSc's own does not cover, as functions of numbers.
#pragma once

#include "snes/core/iteration.hpp"

#include <algorithm>
#include <vector>

namespace momentum
{

struct Tolerances {
  PetscReal rtol, stol;
  PetscReal target; // the norm that passes the default test

  static Tolerances Of(const Iteration &it) { return {it.Snes()->rtol, it.Snes()->stol, it.Target()}; }
};

// A small step is no evidence of a solution in a damped or lagged method. But if it also gains little, the rounding
// floor is worth a look.
inline bool SuggestsFloor(PetscReal normBefore, const Norms &after, const Tolerances &tolerances)
{
  return after.f > constants.clearGain * normBefore && after.f > tolerances.target &&
         after.y < tolerances.stol * after.x;
}

// The rounding floor rises with |x|, so an iterate that runs away reaches it with any residual. At a solution the norm
// has fallen to the floor instead: x had about its present size while the norm was still far higher.
class RunawayTest
{
public:
  void Note(const Norms &iterate)
  {
    if (records_.empty() || iterate.f <= constants.clearGain * records_.back().f) records_.push_back(iterate);
  }
  bool HasRunAway(PetscReal norm, PetscReal xnorm) const
  {
    const auto isNear = [norm](const Norms &record) { return record.f <= constants.runawayGain * norm; };
    const auto first = std::find_if(records_.begin(), records_.end(), isNear);
    return first != records_.end() && xnorm > constants.largestFactor * first->x;
  }

private:
  std::vector<Norms> records_; // each with half the norm of the last
};

// Whether an error is within this share of the way that the solve has come, or below the resolution of x.
inline bool IsNegligible(PetscReal error, PetscReal share, PetscReal path, PetscReal xnorm,
                         const Tolerances &tolerances)
{
  const PetscReal resolution = PetscMax(tolerances.stol, constants.roundingUlps * PETSC_MACHINE_EPSILON);
  return !(error > PetscMax(share * path, resolution * xnorm));
}

// Where a few heavy rows make up the initial norm, the relative test passes long before the others are solved. An
// estimate of the error is blind to the weight of a row, so it has to agree.
inline bool ConfirmsNorm(PetscReal error, PetscReal path, PetscReal xnorm, const Tolerances &tolerances)
{
  const PetscReal ordinary = PetscMin(constants.ordinaryExcess * tolerances.rtol, PetscSqrtReal(tolerances.rtol));
  return IsNegligible(error, ordinary, path, xnorm, tolerances);
}

} // namespace momentum
