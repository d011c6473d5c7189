// The cheapest preconditioner that is good for a sparse matrix, found by trying a smoother on it.
#pragma once

#include "ksp/uzawa/entries.hpp"

namespace momentum::uzawa
{

enum class Inverse {
  Jacobi,     // the matrix is diagonal, or has zeros there and so allows nothing better
  Smoother,   // it is as well conditioned as a mass matrix
  Multigrid,  // BoomerAMG, or GAMG without it
  Aggregation // GAMG, which can use a near null space; never the outcome of a trial
};

struct Trial {
  Inverse inverse = Inverse::Jacobi;
  PetscReal contraction = 0; // of a smooth residual by a sweep of the smoother, in the worst of a few

  PetscErrorCode Describe(PetscViewer viewer, const char *name) const;
};

// A is AIJ. A choice in `former` stands while the measurement is near the threshold.
PetscErrorCode TrySmoother(Mat A, Trial *trial, const Trial *former = nullptr);

// Sets the PC's type and settings, and then reads the user's options. With `singular`, the coarsest level may be.
PetscErrorCode Configure(PC pc, Inverse inverse, bool singular);

// Makes a PC that has its matrix invert each of two fields by itself, in the way that suits it.
PetscErrorCode ConfigureByField(PC pc, IS first, IS second);

// For a PC whose interpolations are all that is wanted.
PetscErrorCode ConfigureCoarsening(PC pc);

// New PCs for A that read their options where `parent` does; the first under a further prefix.
PetscErrorCode CreatePC(PetscObject parent, const char *prefix, Mat A, OwnedPC *pc);
PetscErrorCode CreateInverse(PetscObject parent, Mat A, Inverse inverse, OwnedPC *pc);

} // namespace momentum::uzawa
