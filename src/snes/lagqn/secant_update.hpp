#pragma once

#include "snes/core/secant_window.hpp"

#include <petscmomentum/lagqn.h>

namespace momentum::lagqn
{

// A low-rank update of the lagged Jacobian J, from the last few pairs s = x+ - x and z = F(x+) - F(x). Every type gives
// its direction with a single linear solve:
//
//   b = RightHandSide(F);   y = J^-1 b;   Correct(y)
//
// The updates are kept in compact form, as small matrices of inner products, so that the vector work of each stage is
// one fused pass. The window's D holds the s, and its Q the z; for Broyden, J^-1 z.
class SecantUpdate
{
public:
  // Forgets the pairs.
  void Start(SNESLagQNUpdateType type, PetscInt depth);
  void Clear();
  int Pairs() const { return window_.Size(); }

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
  void QueueProjections(FusedPass &pass, Vec projected);
  void QueueProducts(FusedPass &pass, Vec projected);
  void SolveSecantEquations();
  void FirstLoopOfBFGS();
  PetscErrorCode CorrectBFGS(FusedPass &pass, Vec y);
  PetscErrorCode CorrectBroyden(FusedPass &pass, Vec y);

  SNESLagQNUpdateType type_ = SNES_LAGQN_UPDATE_NONE;
  SecantWindow window_;
  SecantWindow::Coefficients c_; // minus each pair's share of the direction
  OwnedVec work_;                // the right-hand side; for Broyden, the previous J^-1 F
  bool newestAwaitsSolve_ = false;
  PetscReal oldResidualWeight_ = 1; // in Broyden's newest z
};

} // namespace momentum::lagqn
