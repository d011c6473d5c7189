#include "snes/linear/fixed_rows.hpp"

#include "petsc/collective.hpp"
#include "petsc/matrix_copy.hpp"
#include "vector/noise.hpp"

#include <algorithm>

namespace momentum
{

PetscErrorCode FixedRows::Find(Iteration &it, Mat matrix)
{
  const PetscScalar *f, *whole, *diagonal;
  OwnedVec noise, product;
  Vec own;
  PetscInt n;
  bool stored = false;

  PetscFunctionBegin;
  rows_.clear();
  anyZero_ = false;
  PetscCall(HasEntries(matrix, &stored));
  if (!stored) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(it.F(), &n));
  PetscCall(VecGetArrayRead(it.F(), &f));
  for (PetscInt i = 0; i < n; ++i)
    if (f[i] == PetscScalar(0)) rows_.push_back(i);
  PetscCall(VecRestoreArrayRead(it.F(), &f));
  PetscCall(OnAnyRank(CommOf(matrix), !rows_.empty(), &anyZero_));
  if (!anyZero_) PetscFunctionReturn(PETSC_SUCCESS);

  for (OwnedVec *v : {&noise, &product}) PetscCall(EnsureLike(it.X(), *v));
  PetscCall(it.Scratch(&own));
  PetscCall(FillWithNoise(noise));
  PetscCall(MatMult(matrix, noise, product));
  PetscCall(MatGetDiagonal(matrix, own));
  PetscCall(VecPointwiseMult(own, own, noise));
  PetscCall(VecGetArrayRead(product, &whole));
  PetscCall(VecGetArrayRead(own, &diagonal));
  const auto isCoupled = [&](PetscInt i) {
    return !(PetscAbsScalar(whole[i] - diagonal[i]) <
             constants.floorUlps * PETSC_MACHINE_EPSILON * PetscAbsScalar(diagonal[i]));
  };
  rows_.erase(std::remove_if(rows_.begin(), rows_.end(), isCoupled), rows_.end());
  PetscCall(VecRestoreArrayRead(own, &diagonal));
  PetscCall(VecRestoreArrayRead(product, &whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FixedRows::Hold(Vec b, Vec x) const
{
  const PetscScalar *right;
  PetscScalar *solution;

  PetscFunctionBegin;
  if (!anyZero_) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayRead(b, &right));
  PetscCall(VecGetArray(x, &solution));
  // NaN and Inf tell the other ranks of a failure.
  for (const PetscInt i : rows_)
    if (right[i] == PetscScalar(0) && !PetscIsInfOrNanScalar(solution[i])) solution[i] = 0;
  PetscCall(VecRestoreArray(x, &solution));
  PetscCall(VecRestoreArrayRead(b, &right));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
