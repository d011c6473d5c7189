// Solves with the transpose of Q1 or Q2, and leaves that solver as it was.
#pragma once

#include "ksp/uzawa/entries.hpp"

namespace momentum::uzawa
{

class TransposedSolver
{
public:
  // `solver` has its operators.
  PetscErrorCode SetUp(KSP solver);
  // The KSP whose reason tells how Solve() went.
  KSP Actual() const { return twin_ ? static_cast<KSP>(twin_) : solver_; }
  PetscErrorCode Solve(Vec b, Vec x);

private:
  PetscErrorCode CreateTwin(Mat P);

  KSP solver_ = nullptr;
  bool canTranspose_ = false;
  OwnedKSP twin_; // for the transposed matrix, if that differs and the PC cannot transpose itself
  OwnedVec conjugate_;
};

} // namespace momentum::uzawa
