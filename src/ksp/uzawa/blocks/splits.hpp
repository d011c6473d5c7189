// Finds the two blocks of a saddle point system.
#pragma once

#include "petsc/handle.hpp"

namespace momentum::uzawa
{

struct Split {
  OwnedIS rows;
  char name[128] = "";
};

struct SplitPair {
  Split primal, constraint;
};

// From the user's index sets, of which one may be null.
PetscErrorCode SplitByIndexSets(Mat K, IS primal, IS constraint, SplitPair *pair);

// From the splits of a PCFIELDSPLIT that is set up.
PetscErrorCode SplitByPC(PC pc, SplitPair *pair);

// From the DM's fields, the blocks of a MATNEST or the diagonal, and says which. Leaves the pair empty for a DM with
// two fields, which PCFIELDSPLIT splits better itself: it passes sub-DMs on to the inner solvers.
PetscErrorCode SplitByDiscovery(PC pc, SplitPair *pair, const char **source);

// The number of splits that a PCFIELDSPLIT has so far, and their solvers, to be freed with PetscFree().
PetscErrorCode GetSplitSolvers(PC pc, PetscInt *count, KSP **solvers);

// Whether the first of a PC's two splits is the one with a zero diagonal.
PetscErrorCode ConstraintComesFirst(PC pc, bool *first);

// Whether A's own format can be cut along the PC's splits.
PetscErrorCode IsDivisible(PC pc, Mat A, bool *divisible);

} // namespace momentum::uzawa
