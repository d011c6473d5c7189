#include "ksp/uzawa/whole/factorization.hpp"

#include "petsc/collective.hpp"
#include "petsc/mumps.hpp"

namespace momentum::uzawa
{
namespace
{

// The diagonal of A00 in the primal rows, and that of A11 - A10 inv(diag A00) A01 in the others.
PetscErrorCode EstimatePivots(Mat K, Vec isConstraint, OwnedVec &pivots)
{
  const auto invert = [](PetscScalar d, PetscScalar c) { return Quotient(PetscReal(1) - c, d); };
  const auto pivot = [](PetscScalar d, PetscScalar c, PetscScalar e) {
    return d == c * e ? PetscScalar(1) : d - c * e;
  };
  OwnedMat squares;
  OwnedVec inverse, eliminated;

  PetscFunctionBegin;
  PetscCall(GetDiagonal(K, &pivots));
  PetscCall(Map(inverse, invert, pivots, isConstraint));
  PetscCall(TimesTransposedEntries(K, K, &squares));
  PetscCall(Times(squares, inverse, eliminated));
  PetscCall(Map(pivots, pivot, pivots, isConstraint, eliminated));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

PetscErrorCode AnalyseLU(PC pc, LUCost *cost)
{
  Mat A;
  PetscLogDouble entries;
  PetscInt rows;

  PetscFunctionBegin;
  PetscCall(PCSetType(pc, PCNONE));
  PetscCall(PCSetType(pc, PetscDefined(HAVE_MUMPS) ? PCLU : PCREDUNDANT));
  if (PetscDefined(HAVE_MUMPS)) PetscCall(PCFactorSetMatSolverType(pc, MATSOLVERMUMPS));
  PetscCall(PCSetFromOptions(pc));
  // Other packages allocate the factors as they analyse, so they are taken to have the fill of a mesh in 3D.
  PetscCall(PCGetOperators(pc, nullptr, &A));
  PetscCall(CountEntries(A, &entries));
  PetscCall(MatGetSize(A, &rows, nullptr));
  const PetscLogDouble size = rows, fill = std::min(entries * std::cbrt(size), size * size);
  *cost = {fill * (sizeof(PetscScalar) + sizeof(PetscInt)) / 1e6, fill * fill / size};
  PetscCall(mumps::Analyse(pc, &cost->megabytes, &cost->flops));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FactorLU(PC pc, const LUCost &cost, PetscReal limit, bool *done)
{
  PCFailedReason reason;
  bool failed = false;

  PetscFunctionBegin;
  *done = false;
  if (!(cost.megabytes <= limit)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCSetUp(pc));
  PetscCall(mumps::RetryWithMoreWorkspace(pc, limit / cost.megabytes));
  PetscCall(PCGetFailedReason(pc, &reason));
  PetscCall(OnAnyRank(CommOf(pc), reason != PC_NOERROR, &failed));
  *done = !failed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Factorization::Analyse(PetscObject owner, const char *prefix, Mat K, Vec isConstraint, PetscReal shift)
{
  const auto root = [](PetscScalar d) { return Equilibrated(1, d); };
  OwnedVec pivots;
  OwnedMat shifted;

  PetscFunctionBegin;
  *this = Factorization();
  PetscCall(EstimatePivots(K, isConstraint, pivots));
  PetscCall(Map(scale_, root, pivots));
  PetscCall(Map(weights_, std::multiplies<PetscScalar>(), scale_, scale_));
  PetscCall(VecScale(pivots, shift));
  PetscCall(PlusDiagonal(K, pivots, &shifted));
  PetscCall(MatDiagonalScale(shifted, scale_, scale_));
  PetscCall(CreatePC(owner, prefix, shifted, &pc_));
  PetscCall(AnalyseLU(pc_, &cost));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Factorization::Apply(Vec b, Vec x, bool transposed)
{
  PetscFunctionBegin;
  PetscCall(Map(b_, std::multiplies<PetscScalar>(), scale_, b));
  PetscCall(EnsureLike(b_, x_));
  PetscCall(transposed ? PCApplyTranspose(pc_, b_, x_) : PCApply(pc_, b_, x_));
  PetscCall(VecPointwiseMult(x_, scale_, x_));
  PetscCall(CopyEntries(x_, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::uzawa
