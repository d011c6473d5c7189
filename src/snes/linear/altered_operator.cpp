#include "snes/linear/altered_operator.hpp"

#include "vector/noise.hpp"

#include <petsc/private/kspimpl.h>
#include <petsc/private/matimpl.h>
#include <petsc/private/pcimpl.h>

namespace momentum
{

// A shell gets a multiple of the identity, of the size and sign that it has on average.
PetscErrorCode AlteredOperator::MeasureDiagonal(Iteration &it)
{
  PetscReal product, squares;

  PetscFunctionBegin;
  for (Mat matrix : {snes_->jacobian_pre, snes_->jacobian}) {
    if (!copy_.Holds(matrix)) continue;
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
  PetscCall(copy_.Take(snes_->jacobian, snes_->jacobian_pre, !it.IsBounded()));
  PetscCall(copy_.Holds(snes_->jacobian) ? wrapped_.Reset() : wrapped_.Share(snes_->jacobian));
  PetscCall(MeasureDiagonal(it));
  PetscCall(VecZeroEntries(added_));
  PetscCall(it.IsBounded() ? EnsureLike(it.X(), mask_) : mask_.Reset());
  if (!mask_) PetscFunctionReturn(PETSC_SUCCESS);

  PetscReal largest;
  PetscCall(VecNorm(diagonal_, NORM_INFINITY, &largest));
  PetscCall(VecSet(mask_, 1));
  PetscCall(bounds::Reduce(snes_, it.ActiveSet(), mask_, mask_));
  PetscCall(bounds::HeldPivots(snes_, it.ActiveSet(), diagonal_, largest > 0 ? largest : 1, work_));
  PetscCall(WithMatrices([this] { return copy_.Mask(mask_); }));
  PetscCall(Add(work_));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Each row's largest entry, since convection and fronts take a diagonal entry through zero, with the sign that the
// diagonal had when the flow began. A row without a diagonal entry is a constraint, and gets no mass.
PetscErrorCode AlteredOperator::MeasureMass()
{
  const Mat P = snes_->jacobian_pre;
  PetscBool hasMaxima = PETSC_FALSE;
  const PetscScalar *diagonal, *largest;
  PetscScalar *mass;
  PetscInt n;

  PetscFunctionBegin;
  if (!mass_) {
    PetscCall(VecDuplicate(diagonal_, mass_.Out()));
    PetscCall(VecZeroEntries(mass_));
  }
  if (copy_.Holds(P) && !HasType(P, MATMPISBAIJ)) PetscCall(MatHasOperation(P, MATOP_GET_ROW_MAX_ABS, &hasMaxima));
  PetscCall(VecZeroEntries(work_));
  if (hasMaxima) PetscCall(WithMatrices([&] { return MatGetRowMaxAbs(P, work_, nullptr); }));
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
  PetscCall(WithMatrices([&] { return copy_.AddToDiagonal(addend); }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void AlteredOperator::Exchange()
{
  copy_.Exchange();
  if (const Mat J = wrapped_) {
    std::swap(J->ops->mult, multiply_);
    std::swap(J->ops->multadd, multiplyAdd_);
  }
}

PetscErrorCode AlteredOperator::Multiply(Mat J, Vec x, Vec y)
{
  AlteredOperator *self = nullptr;

  PetscFunctionBegin;
  PetscCall(Attached(AsObject(J), attachmentName, &self));
  // The product runs the application's code, which may use its other matrix.
  const Exchanged unaltered(*self);
  const Vec mask = self->mask_, work = self->work_;
  if (mask) PetscCall(VecPointwiseMult(work, mask, x));
  PetscUseTypeMethod(J, mult, mask ? work : x, y);
  if (mask) PetscCall(VecPointwiseMult(y, mask, y));
  PetscCall(VecPointwiseMult(work, self->added_, x));
  PetscCall(VecAXPY(y, 1, work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AlteredOperator::MultiplyAdd(Mat J, Vec x, Vec y, Vec z)
{
  OwnedVec product;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(z, product.Out()));
  PetscCall(Multiply(J, x, product));
  PetscCall(VecAXPY(product, 1, y));
  PetscCall(VecCopy(product, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A level gets the restricted shift, which is the Galerkin product's, lumped. Its smoother notices by itself.
PetscErrorCode AlteredOperator::ShiftCoarseLevels() const
{
  PC pc = snes_->ksp->pc;
  PetscBool geometric;
  PetscInt levels = 0;
  OwnedVec fine;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare(AsObject(pc), PCMG, &geometric));
  if (geometric && sigma_ > 0 && !pc->reusepreconditioner) PetscCall(PCMGGetLevels(pc, &levels));
  PetscCall(fine.Share(added_));
  for (PetscInt level = levels - 2; level >= 0; --level) {
    KSP smoother;
    Mat interpolation, matrix;
    OwnedVec coarse;
    bool hasEntries = false;
    PetscCall(PCMGGetSmoother(pc, level, &smoother));
    PetscCall(KSPGetOperators(smoother, nullptr, &matrix));
    PetscCall(HasEntries(matrix, &hasEntries));
    if (!smoother->dmActive || !hasEntries) break;
    PetscCall(PCMGGetInterpolation(pc, level + 1, &interpolation));
    PetscCall(MatCreateVecs(matrix, coarse.Out(), nullptr));
    PetscCall(MatRestrict(interpolation, fine, coarse));
    PetscCall(AddToDiagonal(matrix, coarse));
    fine = std::move(coarse);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
