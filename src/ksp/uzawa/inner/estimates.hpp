// What is measured once for each operator. The functions overwrite the system's z, w, d and dr.
#pragma once

#include "ksp/uzawa/blocks/block_system.hpp"
#include "ksp/uzawa/parameters.hpp"

namespace momentum::uzawa
{

// Rayleigh quotients on one test vector. A quotient that a zero block leaves undefined keeps its default.
struct Scales {
  PetscReal alpha = 1;   // of inv(Q1) A00
  PetscReal sigma = 1;   // of inv(Q2) S
  PetscReal epsilon = 0; // A01 = epsilon A10^H, if K is symmetric but for that factor
  PetscReal signOfQ2 = 1;
  bool finite = true;
  bool augmented = false; // Q1 is much stiffer than A00 on the range of A01, and alpha is that of the other vectors
};

PetscErrorCode Probe(BlockSystem &system, Scales *scales);

// The factor by which inv(Q1) A00 e may be smaller than an error e, as far as so many steps show it. Multigrid does
// not see the soft modes that a strong grad-div term leaves, say, and a small residual then says little about them.
PetscErrorCode MeasureBlindness(BlockSystem &system, PetscInt steps, PetscReal *blindness);

// Lanczos bounds for inv(Q2) S, with Q1 in place of A00. Zeros if that is not definite.
PetscErrorCode EstimateEigenvalues(BlockSystem &system, const Scales &scales, Interval *bounds);

} // namespace momentum::uzawa
