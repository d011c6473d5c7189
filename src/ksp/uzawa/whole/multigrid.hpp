// M as one V-cycle of algebraic multigrid on all of K, for flows with convection.
//
// Each field is interpolated by itself, and the coarse matrices are Galerkin products with a little upwinding. The
// smoother couples the fields. It minimises a residual, so the cycle is not a linear operator.
#pragma once

#include "ksp/uzawa/whole/factorization.hpp"
#include "ksp/uzawa/whole/minimal_residual.hpp"
#include "ksp/uzawa/whole/smoother.hpp"

namespace momentum::uzawa
{

class Multigrid final : public WholeInverse
{
public:
  struct Design {
    PetscReal upwinding;     // 1 for full upwinding
    int sweeps;              // before the coarse correction, and again after it
    PetscReal coarseEntries; // a coarse matrix with no more than these is factored, if that is little work
    bool allOfA;             // whether the smoother keeps the entries between primal fields, such as a Coriolis force
  };
  static constexpr Design light = {0.3, 2, 3e5, false}, robust = {1, 4, 1.5e6, true};

  // K and A00 are AIJ. The interpolations of an earlier set-up stay if the rows belong to the same fields.
  PetscErrorCode SetUp(PetscObject owner, Mat K, Mat A00, IS primalRows, const Design &design, PetscReal megabytes,
                       bool *done);
  PetscErrorCode Apply(Vec b, Vec x, bool transposed) override;
  Vec Weights(bool transposed) const override { return levels_[0].weights[transposed]; }
  PetscErrorCode View(PetscViewer viewer) const;

private:
  struct Level {
    OwnedMat K, U; // the operator is their sum; U is null on the finest level
    Smoother smoother;
    std::array<OwnedVec, 2> weights;
    OwnedVec r, x, correction, image;
    MinimalResidual iteration;

    PetscErrorCode Multiply(Vec z, Vec q, bool transposed) const;
  };

  PetscErrorCode AddLevel(PetscObject owner, OwnedMat K, OwnedVec &labels, PetscReal megabytes, bool *failed);
  PetscErrorCode Smooth(Level &level, bool transposed) const;
  PetscErrorCode Cycle(size_t depth, bool transposed);

  Design design_ = light;
  PetscReal sign_ = 0;
  OwnedVec labels_; // of the finest level
  std::vector<OwnedMat> interpolations_;
  PetscInt setUps_ = 0; // with these interpolations
  std::vector<Level> levels_;
  Factorization coarsest_;
};

} // namespace momentum::uzawa
