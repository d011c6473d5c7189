#pragma once

#include "petsc/handle.hpp"

#include <functional>
#include <optional>

namespace momentum
{

// What a solver knows about its direction and SNESLineSearchApply() has no argument for. A solver that guides a search
// also goes back to its last iterate by itself if the search fails.
struct SearchGuidance {
  // A new Jacobian can replace the direction. So it is not worth backtracking, and a first trial that halves the norm
  // stands: the solver's next step mends it for free.
  bool replaceable = false;
  // A first trial that lowers the norm stands, however little it gains.
  bool takesAnyDecrease = false;
  // The search for a critical point goes no further than this.
  PetscReal longest = PETSC_MAX_REAL;
  // A trial point with a larger residual norm counts as outside the domain.
  PetscReal ceiling = PETSC_MAX_REAL;
  // Whether the Jacobian is that of a convex energy. The search finds out when it has to, and the solver resets it.
  std::optional<bool> symmetric;
  // The solver's own test of a trial point that does not lower the residual norm. The energy of a Jacobian that can be
  // replaced needs it too.
  std::function<PetscErrorCode(bool *)> acceptsRise;
  // Whether that test alone lets a first trial stand.
  bool risesWithoutEnergy = true;
  // The search's answers; the last is this rank's own.
  bool loweredEnergy = false, refusedFullStep = false, leftDomain = false;
};

// A line search that takes guidance composes a function of this name and type. Guidance holds until null replaces it.
constexpr const char *guideSearchName = "SNESLineSearchGuide_C";
using GuideSearch = PetscErrorCode (*)(SNESLineSearch, SearchGuidance *);

} // namespace momentum
