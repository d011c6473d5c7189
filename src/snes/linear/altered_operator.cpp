#include "snes/linear/altered_operator.hpp"

#include "petsc/shell_matrix.hpp"
#include "vector/noise.hpp"

namespace momentum
{

Mat AlteredOperator::Preconditioning() const
{
  const Mat copy = copies_[snes_->jacobian_pre != snes_->jacobian].Get();
  return taken_ && copy ? copy : snes_->jacobian_pre;
}

// A shell gets a multiple of the identity, of the size and sign that it has on average.
PetscErrorCode AlteredOperator::MeasureDiagonal(Iteration &it)
{
  PetscReal product, squares;

  PetscFunctionBegin;
  for (Mat matrix : {copies_[1].Get(), copies_[0].Get()}) {
    if (!matrix) continue;
    PetscCall(MatGetDiagonal(matrix, diagonal_));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(FillWithNoise(work_));
  PetscCall(MatMult(snes_->jacobian, work_, diagonal_));
  it.Pass().Dot(work_, diagonal_, &product);
  it.Pass().Dot(work_, work_, &squares);
  PetscCall(it.Pass().Reduce());
  PetscCall(VecSet(diagonal_, product / squares));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AlteredOperator::Take(Iteration &it)
{
  PetscFunctionBegin;
  taken_ = true;
  sigma_ = 0;
  for (OwnedVec *v : {&diagonal_, &added_, &work_}) PetscCall(EnsureLike(it.X(), *v));
  for (const int i : {0, 1}) {
    const Mat original = i == 0 ? snes_->jacobian : snes_->jacobian_pre;
    bool stored = false;
    if (i == 0 || original != snes_->jacobian) PetscCall(HasEntries(original, &stored, !it.IsBounded()));
    PetscCall(copies_[i].Take(stored ? original : nullptr));
  }
  PetscCall(copies_[0].Get() ? shell_.Reset() : WrapOperator());
  PetscCall(MeasureDiagonal(it));
  PetscCall(VecZeroEntries(added_));
  PetscCall(it.IsBounded() ? EnsureLike(it.X(), mask_) : mask_.Reset());
  if (!mask_) PetscFunctionReturn(PETSC_SUCCESS);

  PetscReal largest;
  PetscCall(VecNorm(diagonal_, NORM_INFINITY, &largest));
  PetscCall(VecSet(mask_, 1));
  PetscCall(bounds::Reduce(snes_, it.ActiveSet(), mask_, mask_));
  PetscCall(bounds::HeldPivots(snes_, it.ActiveSet(), diagonal_, largest > 0 ? largest : 1, work_));
  for (const MatrixCopy &copy : copies_)
    if (copy.Get()) PetscCall(copy.Mask(mask_));
  PetscCall(Add(work_));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Each row's largest entry, since convection and fronts take a diagonal entry through zero, with the sign that the
// diagonal had when the flow began. A row without a diagonal entry is a constraint, and gets no mass.
PetscErrorCode AlteredOperator::MeasureMass()
{
  const Mat P = Preconditioning();
  PetscBool hasMaxima = PETSC_FALSE;
  const PetscScalar *diagonal, *largest;
  PetscScalar *mass;
  PetscInt n;

  PetscFunctionBegin;
  if (!mass_) {
    PetscCall(VecDuplicate(diagonal_, mass_.Out()));
    PetscCall(VecZeroEntries(mass_));
  }
  if (P != snes_->jacobian_pre && !HasType(P, MATMPISBAIJ))
    PetscCall(MatHasOperation(P, MATOP_GET_ROW_MAX_ABS, &hasMaxima));
  PetscCall(VecZeroEntries(work_));
  if (hasMaxima) PetscCall(MatGetRowMaxAbs(P, work_, nullptr));
  PetscCall(VecGetLocalSize(mass_, &n));
  PetscCall(VecGetArrayRead(diagonal_, &diagonal));
  PetscCall(VecGetArrayRead(work_, &largest));
  PetscCall(VecGetArray(mass_, &mass));
  for (PetscInt i = 0; i < n; ++i) {
    const PetscReal own = PetscAbsScalar(diagonal[i]);
    const PetscScalar earlier = PetscAbsScalar(mass[i]) > 0 ? mass[i] : diagonal[i];
    mass[i] = own > 0 ? earlier / PetscAbsScalar(earlier) * PetscMax(own, PetscAbsScalar(largest[i])) : 0;
  }
  PetscCall(VecRestoreArray(mass_, &mass));
  PetscCall(VecRestoreArrayRead(work_, &largest));
  PetscCall(VecRestoreArrayRead(diagonal_, &diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AlteredOperator::Shift(PetscReal sigma)
{
  PetscFunctionBegin;
  if (sigma_ == 0) PetscCall(MeasureMass());
  PetscCall(VecAXPBY(work_, sigma - std::exchange(sigma_, sigma), 0, mass_));
  PetscCall(Add(work_));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AlteredOperator::Add(Vec addend)
{
  PetscFunctionBegin;
  PetscCall(VecAXPY(added_, 1, addend));
  for (const MatrixCopy &copy : copies_) PetscCall(copy.AddToDiagonal(addend));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AlteredOperator::WrapOperator()
{
  PetscInt local, global;

  PetscFunctionBegin;
  if (!shell_) {
    PetscCall(VecGetLocalSize(work_, &local));
    PetscCall(VecGetSize(work_, &global));
    PetscCall(MatCreateShell(CommOf(snes_), local, local, global, global, this, shell_.Out()));
    PetscCall(SetShellMultiply(shell_, Multiply));
  }
  PetscCall(CopyNullSpaces(snes_->jacobian, shell_));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AlteredOperator::Multiply(Mat shell, Vec x, Vec y)
{
  AlteredOperator *self = nullptr;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &self));
  const Vec mask = self->mask_, work = self->work_;
  if (mask) PetscCall(VecPointwiseMult(work, mask, x));
  PetscCall(MatMult(self->snes_->jacobian, mask ? work : x, y));
  if (mask) PetscCall(VecPointwiseMult(y, mask, y));
  PetscCall(VecPointwiseMult(work, self->added_, x));
  PetscCall(VecAXPY(y, 1, work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
