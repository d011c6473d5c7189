// What the application's matrices offer to Q1 and Q2.
#pragma once

#include "ksp/uzawa/entries.hpp"

namespace momentum::uzawa
{

// Whether `block`, the constraint block of Pmat, is something else than that of K. `model`, if not null, is a
// vector of the kind that K acts on.
PetscErrorCode DiffersFromOperator(Mat K, Vec model, IS rows, Mat block, bool *differs);

// A11 - A10 inv(diag A00) A01, from the blocks of a MATSCHURCOMPLEMENT.
PetscErrorCode AssembleSelfp(Mat S, OwnedMat *selfp);

// Replaces a preconditioning matrix that is a MATNEST, which multigrid cannot read, with an AIJ copy.
PetscErrorCode FlattenNestedMatrix(KSP solver);

// Gives `copy` the near null space of the primal block, or else the primal part of that of the PC's matrices. It has
// *given vectors. Without one, the block's DM may still tell the translations.
PetscErrorCode PassOnNearNullSpace(PC pc, DM dm, IS primalRows, Mat block, Mat copy, PetscInt *given);

} // namespace momentum::uzawa
