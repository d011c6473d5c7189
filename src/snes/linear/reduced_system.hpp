#pragma once

#include "snes/linear/altered_operator.hpp"

namespace momentum
{

// The rows and columns of the free variables, as vinewtonrsls solves them. The held ones have only a diagonal entry.
//
// A system of another size takes a new PC, symbolic part and all. That pays where most variables are held.
class ReducedSystem
{
public:
  // If it pays, and the PC needs nothing but the entries. One reduction.
  PetscErrorCode Take(SNES snes, const AlteredOperator &altered);
  bool IsTaken() const { return free_; }
  Mat Operator() const { return operator_; }
  Mat Preconditioning() const { return preconditioning_; }
  Vec RightHandSide() const { return b_; }

  // x = J^-1 b, where solve(b, x) does that for whichever system the KSP has.
  template <class Solver>
  PetscErrorCode Solve(Vec b, Vec x, Solver solve) const
  {
    PetscFunctionBegin;
    if (!IsTaken()) PetscFunctionReturn(solve(b, x));
    PetscCall(VecISCopy(b, free_, SCATTER_REVERSE, b_));
    PetscCall(solve(b_, x_));
    PetscCall(VecPointwiseMult(x, inverseDiagonal_, b));
    PetscCall(VecISCopy(x, free_, SCATTER_FORWARD, x_));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

private:
  Handle<IS, ISDestroy> free_;
  OwnedMat operator_, preconditioning_;
  OwnedVec b_, x_, inverseDiagonal_;
};

} // namespace momentum
