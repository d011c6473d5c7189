#pragma once

#include "petsc/handle.hpp"
#include "vector/fused_pass.hpp"

#include <petscmomentum/lagqn.h>
#include <vector>

namespace momentum::lagqn
{

// A low-rank update of the lagged Jacobian J, from the last few pairs s = x+ - x and z = F(x+) - F(x). Every type gives
// its direction with a single linear solve:
//
//   b = RightHandSide(F);   y = J^-1 b;   Correct(y)
//
// The updates are kept in compact form, as small matrices of inner products, so that the vector work of each stage is
// one fused pass. It owns two vectors for each pair, allocated as they are needed, and one more.
class SecantUpdate
{
public:
  // Forgets the pairs unless nothing changes.
  void Configure(SNESLagQNUpdateType type, PetscInt depth);
  void Clear();
  PetscInt Pairs() const { return static_cast<PetscInt>(order_.size()); }

  // Queues the pair of the step from xOld to x, and its products, on the pass. They count after its next reduction.
  PetscErrorCode Append(FusedPass &pass, Vec x, Vec xOld, Vec f, Vec fOld);
  // Makes Broyden's newest pair z = F(x+) - lambda F(x), as if the step lambda y had been the whole direction.
  void TreatAsUnitStep(PetscReal lambda) { oldResidualWeight_ = lambda; }
  // For a residual other than the one that Append() saw last. One reduction.
  PetscErrorCode Project(FusedPass &pass, Vec f);

  // No reduction.
  PetscErrorCode RightHandSide(FusedPass &pass, Vec f, Vec *b);
  // Queues the last of the work on the pass. One reduction for L-BFGS and for Broyden.
  PetscErrorCode Correct(FusedPass &pass, Vec y);

private:
  struct Pair {
    OwnedVec s;
    OwnedVec z;                // Broyden keeps J^-1 z here
    std::vector<PetscReal> sz; // s . z of the pair in each slot
    std::vector<PetscReal> ss; // s . s of each older pair; Broyden only
    PetscReal projection = 0;  // s . F, or s . J^-1 F for Broyden
    PetscReal a = 0;           // this pair's coefficient in the direction
  };

  Pair &Newest(PetscInt age) { return slots_[order_[age]]; }
  PetscReal &SZ(PetscInt i, PetscInt j) { return Newest(i).sz[order_[j]]; }
  void QueueProducts(FusedPass &pass, Vec projected);
  void SolveSecantEquations();
  void FirstLoopOfBFGS();
  PetscErrorCode CorrectBFGS(FusedPass &pass, Vec y);
  PetscErrorCode CorrectBroyden(FusedPass &pass, Vec y);

  SNESLagQNUpdateType type_ = SNES_LAGQN_UPDATE_NONE;
  PetscInt depth_ = 0;
  std::vector<Pair> slots_;
  std::vector<PetscInt> order_; // the slots in use, newest first
  std::vector<PetscReal> factors_;
  OwnedVec work_; // the right-hand side; for Broyden, the previous J^-1 F
  bool newestAwaitsSolve_ = false;
  PetscReal oldResidualWeight_ = 1; // in Broyden's newest z
};

} // namespace momentum::lagqn
