// A sparse LU factorisation of a saddle point matrix, whose cost is known before it is paid.
#pragma once

#include "ksp/uzawa/inner/approximate_inverse.hpp"
#include "ksp/uzawa/whole/whole_inverse.hpp"

namespace momentum::uzawa
{

struct LUCost {
  PetscLogDouble megabytes = 0, flops = 0; // the most on one rank, and the sum
};

// Makes a PC that has a finite AIJ matrix an LU factorisation that works on any number of ranks, and analyses it.
PetscErrorCode AnalyseLU(PC pc, LUCost *cost);
// Sets that PC up, unless it would take more than `limit` megabytes on a rank.
PetscErrorCode FactorLU(PC pc, const LUCost &cost, PetscReal limit, bool *done);

class Factorization final : public WholeInverse
{
public:
  // `isConstraint` is 1 in the constraint rows and 0 in the others. The diagonal moves outwards by the share `shift` of
  // each pivot, which makes K regular where a pressure floats.
  PetscErrorCode Analyse(PetscObject owner, const char *prefix, Mat K, Vec isConstraint, PetscReal shift);
  PetscErrorCode Factor(PetscReal limit) { return FactorLU(pc_, cost, limit, &factored_); }
  bool IsFactored() const { return factored_; }
  PetscErrorCode Apply(Vec b, Vec x, bool transposed) override;
  Vec Weights(bool) const override { return weights_; }

  LUCost cost;

private:
  OwnedPC pc_;
  OwnedVec scale_, weights_, b_, x_;
  bool factored_ = false;
};

} // namespace momentum::uzawa
