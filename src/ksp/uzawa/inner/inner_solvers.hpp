// The defaults for Q1 and Q2.
#pragma once

#include "petsc/handle.hpp"

namespace momentum::uzawa
{

// Chooses a KSP and a PC type for each solver where the options database has none. Both have their operators.
PetscErrorCode ChooseInnerSolvers(KSP Q1, KSP Q2, bool keepPrimalPC, bool *chosePrimalKSP);

// Switches a solver between one application of its PC and an iteration to a tight tolerance.
PetscErrorCode SetAccuracy(KSP solver, bool accurate);

// A11 - A10 inv(diag A00) A01, from the blocks of a MATSCHURCOMPLEMENT.
PetscErrorCode CanAssembleSelfp(Mat S, bool *possible);
PetscErrorCode AssembleSelfp(Mat S, OwnedMat *selfp);

// Replaces a preconditioning matrix that is a MATNEST, which multigrid cannot read, with an AIJ copy.
PetscErrorCode FlattenNestedMatrix(KSP solver);

} // namespace momentum::uzawa
