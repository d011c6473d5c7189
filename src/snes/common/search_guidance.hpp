#pragma once

#include "petsc/handle.hpp"

#include <optional>

namespace momentum
{

// What a solver knows about its direction and SNESLineSearchApply() has no argument for. A solver that guides a search
// also goes back to its last iterate by itself if the search fails.
struct SearchGuidance {
  // A direction that a new Jacobian can replace is not worth many residuals. Zero leaves it to the search.
  PetscInt backtrackingTrials = 0;
  // A trial point with a larger residual norm counts as outside the domain.
  PetscReal ceiling = PETSC_MAX_REAL;
  // Backtracking accepts this residual norm even if it is no decrease.
  PetscReal tolerated = 0;
  // Whether the Jacobian is symmetric. The search finds out when it has to, and the solver resets it.
  std::optional<bool> symmetric;
};

// A line search that takes guidance composes a function of this name and type. Guidance holds until null replaces it.
constexpr const char *guideSearchName = "SNESLineSearchGuide_C";
using GuideSearch = PetscErrorCode (*)(SNESLineSearch, SearchGuidance *);

} // namespace momentum
