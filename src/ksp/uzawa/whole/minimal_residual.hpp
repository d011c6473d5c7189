// A few steps of the generalised conjugate residual method in a weighted norm, at one reduction each. Unlike PETSc's,
// it takes weights, and leaves the residual for the next level of multigrid.
#pragma once

#include "ksp/uzawa/entries.hpp"

namespace momentum::uzawa
{

class MinimalResidual
{
public:
  void Restart() { squares_.clear(); }

  // Adds the next step to x and updates r. direct(z, q) gives a direction z for r, and its image q.
  template <class Direct>
  PetscErrorCode Step(Direct direct, Vec weights, Vec r, Vec x)
  {
    const size_t k = squares_.size();

    PetscFunctionBegin;
    PetscCallCXX(directions_.resize(std::max(directions_.size(), k + 1)));
    auto &[z, q] = directions_[k];
    for (OwnedVec *v : {&z, &q, &weighted_}) PetscCall(EnsureLike(x, *v));
    PetscCall(direct(z, q));
    std::vector<Vec> images, steps;
    for (size_t j = 0; j <= k; ++j) {
      PetscCallCXX(steps.push_back(directions_[j].first));
      PetscCallCXX(images.push_back(directions_[j].second));
    }
    PetscCallCXX(images.push_back(r));
    std::vector<PetscScalar> products(k + 2);
    PetscCall(VecPointwiseMult(weighted_, weights, q));
    PetscCall(VecMDot(weighted_, k + 2, images.data(), products.data()));
    PetscReal square = PetscRealPart(products[k]);
    for (size_t j = 0; j < k; ++j) {
      square -= PetscSqr(PetscAbsScalar(products[j])) / squares_[j];
      products[j] /= -squares_[j];
    }
    // A direction that is not new, or not finite, is passed over.
    if (!(square > 1e3 * PETSC_MACHINE_EPSILON * PetscRealPart(products[k]))) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(VecMAXPY(z, k, products.data(), steps.data()));
    PetscCall(VecMAXPY(q, k, products.data(), images.data()));
    PetscCallCXX(squares_.push_back(square));
    const PetscScalar length = PetscConj(products[k + 1]) / square;
    PetscCall(VecAXPY(x, length, z));
    PetscCall(VecAXPY(r, -length, q));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

private:
  std::vector<std::pair<OwnedVec, OwnedVec>> directions_; // and their images, which are orthogonal
  std::vector<PetscReal> squares_;
  OwnedVec weighted_;
};

} // namespace momentum::uzawa
