#include "ksp/uzawa/inner/factorization.hpp"

#include "petsc/collective.hpp"

namespace momentum::uzawa
{
namespace
{

// The diagonal of A00 in the primal rows, and that of A11 - A10 inv(diag A00) A01 in the others.
PetscErrorCode EstimatePivots(Mat K, IS constraints, OwnedVec &pivots)
{
  OwnedMat squares;
  OwnedVec inverse, isConstraint, eliminated;

  PetscFunctionBegin;
  PetscCall(GetDiagonal(K, &pivots));
  PetscCall(VecDuplicate(pivots, isConstraint.Out()));
  PetscCall(VecZeroEntries(isConstraint));
  PetscCall(VecISSet(isConstraint, constraints, 1));
  PetscCall(Map(
      inverse, [](PetscScalar d, PetscScalar c) { return Quotient(PetscReal(1) - c, d); }, pivots, isConstraint));
  PetscCall(TimesTransposedEntries(K, K, &squares));
  PetscCall(Times(squares, inverse, eliminated));
  const auto pivot = [](PetscScalar d, PetscScalar c, PetscScalar e) {
    return d == c * e ? PetscScalar(1) : d - c * e;
  };
  PetscCall(Map(pivots, pivot, pivots, isConstraint, eliminated));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// MUMPS gives up where pivoting needs more room than it has planned for.
PetscErrorCode AllowForPivoting([[maybe_unused]] PC pc)
{
  PetscFunctionBegin;
#if defined(PETSC_HAVE_MUMPS)
  MatSolverType package = nullptr;
  Mat factor;
  if (IsOneOf(TypeOf(pc), {PCLU})) PetscCall(PCFactorGetMatSolverType(pc, &package));
  if (!package || !IsOneOf(package, {MATSOLVERMUMPS})) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCFactorSetUpMatSolverType(pc));
  PetscCall(PCFactorGetMatrix(pc, &factor));
  PetscCall(MatMumpsSetIcntl(factor, 14, 200));
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

PetscErrorCode CountEntries(Mat A, PetscLogDouble *entries)
{
  MatInfo info;

  PetscFunctionBegin;
  PetscCall(MatGetInfo(A, MAT_GLOBAL_SUM, &info));
  *entries = info.nz_used;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode UseLU(PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCSetType(pc, PetscDefined(HAVE_MUMPS) ? PCLU : PCREDUNDANT));
  if (PetscDefined(HAVE_MUMPS)) PetscCall(PCFactorSetMatSolverType(pc, MATSOLVERMUMPS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// With its diagonal moved slightly outwards in each block, a saddle point matrix can be factored in any order, and
// even where a constant pressure leaves it singular. The iteration around it makes up for the shift.
PetscErrorCode Factorization::SetUp(PetscObject owner, Mat K, IS constraints, bool *failed)
{
  OwnedVec pivots, shift;
  OwnedMat shifted;
  PC pc;
  PCFailedReason reason;
  bool finite;

  PetscFunctionBegin;
  PetscCall(IsFinite(K, &finite));
  *failed = !finite;
  if (*failed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(EstimatePivots(K, constraints, pivots));
  PetscCall(Map(
      shift, [](PetscScalar d) { return PETSC_SQRT_MACHINE_EPSILON * d; }, pivots));
  PetscCall(PlusDiagonal(K, shift, &shifted));
  for (OwnedVec *v : {&scale_, &b_, &x_}) PetscCall(VecDuplicate(pivots, v->Out()));
  PetscCall(Map(
      scale_, [](PetscScalar d) { return Equilibrated(1, d); }, pivots));
  PetscCall(MatDiagonalScale(shifted, scale_, scale_));

  PetscCall(KSPCreate(CommOf(K), solver_.Out()));
  PetscCall(KSPGetPC(solver_, &pc));
  for (PetscObject object : {solver_.Object(), AsObject(pc)}) PetscCall(PetscObjectSetOptions(object, owner->options));
  PetscCall(KSPSetOptionsPrefix(solver_, owner->prefix));
  PetscCall(KSPAppendOptionsPrefix(solver_, "uzawa_factor_"));
  PetscCall(KSPSetType(solver_, KSPPREONLY));
  PetscCall(KSPSetOperators(solver_, shifted, shifted));
  PetscCall(UseLU(pc));
  PetscCall(KSPSetFromOptions(solver_));
  PetscCall(AllowForPivoting(pc));
  PetscCall(KSPSetUp(solver_));
  PetscCall(PCGetFailedReason(pc, &reason));
  PetscCall(OnAnyRank(CommOf(K), reason != PC_NOERROR, failed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// b and x may be of another kind than the matrix's vectors.
PetscErrorCode Factorization::Solve(Vec b, Vec x, bool transposed)
{
  PetscFunctionBegin;
  PetscCall(Map(b_, std::multiplies<PetscScalar>(), scale_, b));
  PetscCall(transposed ? KSPSolveTranspose(solver_, b_, x_) : KSPSolve(solver_, b_, x_));
  OwnedVec result;
  PetscCall(result.Share(x));
  PetscCall(Map(result, std::multiplies<PetscScalar>(), scale_, x_));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::uzawa
