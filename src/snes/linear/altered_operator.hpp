#pragma once

#include "petsc/matrix_copy.hpp"
#include "snes/core/iteration.hpp"

#include <array>

namespace momentum
{

// What the KSP works on in place of the Jacobian J: K J K + (I - K) diag(J) + sigma D, where K keeps the variables that
// no bound holds, and D is the mass of pseudo-time. The application's matrices are never written to.
class AlteredOperator
{
public:
  explicit AlteredOperator(SNES snes) : snes_(snes) {}

  // Starts from the present entries, at the current iterate, with sigma = 0.
  PetscErrorCode Take(Iteration &it);
  bool IsTaken() const { return taken_; }
  // The application's entries are new. Only Release() gives up the storage, and the signs of the mass.
  void Invalidate() { taken_ = false; }
  void Release() { *this = AlteredOperator(snes_); }
  PetscErrorCode Shift(PetscReal sigma);
  PetscReal Sigma() const { return taken_ ? sigma_ : 0; }
  Vec Mass() const { return mass_; }
  // With bounds, the diagonal of K.
  Vec Mask() const { return taken_ ? Vec(mask_) : nullptr; }
  // All that has been added to the diagonal.
  Vec Added() const { return added_; }

  // The application's own, unless taken. An operator without entries is wrapped in a shell. A preconditioning matrix
  // without entries stays as it is, since its PC knows it.
  Mat Operator() const { return !taken_ ? snes_->jacobian : shell_ ? shell_ : copies_[0].Get(); }
  Mat Preconditioning() const;

private:
  PetscErrorCode WrapOperator();
  PetscErrorCode MeasureDiagonal(Iteration &it);
  PetscErrorCode MeasureMass();
  PetscErrorCode Add(Vec addend);
  static PetscErrorCode Multiply(Mat shell, Vec x, Vec y);

  SNES snes_;
  std::array<MatrixCopy, 2>
      copies_; // of the operator, and of another preconditioning matrix; empty where they cannot be altered
  OwnedMat shell_;
  OwnedVec diagonal_, mass_, mask_, added_, work_;
  PetscReal sigma_ = 0;
  bool taken_ = false;
};

} // namespace momentum
