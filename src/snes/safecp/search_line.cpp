#include "snes/safecp/search_line.hpp"

#include "petsc/collective.hpp"
#include "petsc/matrix_copy.hpp"

#include <algorithm>
#include <petsc/private/linesearchimpl.h>

namespace momentum::safecp
{
namespace
{

bool NearlyEqual(PetscReal a, PetscReal b)
{
  return PetscAbsReal(a - b) < constants.asymmetry * (PetscAbsReal(a) + PetscAbsReal(b));
}

} // namespace

SearchLine::SearchLine(SNESLineSearch search, FusedPass &pass)
    : search_(search), pass_(pass), x_(search->vec_sol), f_(search->vec_func), y_(search->vec_update),
      origin_(search->vec_sol_new), probe_(search->vec_func_new), originResidualNorm_(search->fnorm),
      residualNorm_(search->fnorm)
{
}

PetscErrorCode SearchLine::Open()
{
  const PetscInt *ranges;
  PetscMPIInt ranks;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRanges(f_, &ranges));
  PetscCallMPI(MPI_Comm_size(CommOf(f_), &ranks));
  someRankIsEmpty_ = std::adjacent_find(ranges, ranges + ranks + 1) != ranges + ranks + 1;

  pass_.Discard();
  pass_.Copy(x_, origin_);
  pass_.Dot(x_, x_, &originNorm_);
  pass_.Dot(y_, y_, &directionNorm_);
  pass_.Dot(y_, f_, &originSlope_);
  PetscCall(pass_.Reduce());
  xNorm_ = originNorm_ = PetscSqrtReal(originNorm_);
  directionNorm_ = PetscSqrtReal(directionNorm_);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SearchLine::MoveAlong(Vec direction, PetscReal lambda)
{
  PetscFunctionBegin;
  pass_.Combine(x_, {{1, origin_}, {-lambda, direction}});
  PetscCall(pass_.Run());
  if (search_->ops->viproject) PetscCall(search_->ops->viproject(search_->snes, x_));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SearchLine::Measure(Trial *trial)
{
  bool outsideDomain = false;

  PetscFunctionBegin;
  PetscCall(search_->ops->snesfunc(search_->snes, x_, f_));
  pass_.Dot(f_, f_, &residualNorm_);
  pass_.Dot(f_, y_, &trial->slope);
  pass_.Dot(x_, x_, &xNorm_);
  PetscCall(pass_.Reduce());
  // PETSc spreads a domain error by writing Inf into the residual, which a rank without entries cannot do.
  if (someRankIsEmpty_) PetscCall(OnAnyRank(CommOf(f_), compat::FunctionDomainError(search_->snes), &outsideDomain));
  xNorm_ = PetscSqrtReal(xNorm_);
  residualNorm_ = PetscSqrtReal(residualNorm_);
  trial->usable = !outsideDomain && !PetscIsInfOrNanReal(residualNorm_) && !PetscIsInfOrNanReal(xNorm_);
  if (trial->usable && search_->ops->vinorm) PetscCall(search_->ops->vinorm(search_->snes, f_, x_, &residualNorm_));
  trial->norm = residualNorm_ / originResidualNorm_;
  trial->slope /= originSlope_;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SearchLine::Try(PetscReal lambda, Trial *trial)
{
  PetscFunctionBegin;
  trial->lambda = lambda;
  PetscCall(MoveAlong(y_, lambda));
  PetscCall(Measure(trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SearchLine::Objective(PetscReal lambda, PetscReal *value)
{
  PetscFunctionBegin;
  PetscCall(MoveAlong(y_, lambda));
  PetscCall(SNESComputeObjective(search_->snes, x_, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SearchLine::ReturnToOrigin()
{
  Trial origin{};

  PetscFunctionBegin;
  PetscCall(Try(0, &origin));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SearchLine::PostCheck(Trial *trial)
{
  PetscBool changedDirection, changedPoint;
  PetscReal norm;

  PetscFunctionBegin;
  if (!search_->ops->postcheck) PetscFunctionReturn(PETSC_SUCCESS);
  // As under PETSc's searches, the callback finds the old iterate in the solution vector.
  PetscCall(VecSwap(x_, origin_));
  PetscCall(SNESLineSearchPostCheck(search_, x_, y_, origin_, &changedDirection, &changedPoint));
  PetscCall(VecSwap(x_, origin_));
  if (!changedDirection && !changedPoint) PetscFunctionReturn(PETSC_SUCCESS);
  if (changedDirection) PetscCall(VecNorm(y_, NORM_2, &directionNorm_));
  if (!changedPoint) PetscCall(MoveAlong(y_, trial->lambda));
  PetscCall(VecNorm(x_, NORM_2, &norm));
  if (PetscIsInfOrNanReal(norm)) trial->usable = false;
  else PetscCall(Measure(trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SearchLine::FormProbe()
{
  PetscFunctionBegin;
  // Of unit length first, so that the cube cannot overflow.
  PetscCall(VecAXPBY(probe_, 1 / directionNorm_, 0, y_));
  PetscCall(VecPointwiseMult(probe_, probe_, probe_));
  PetscCall(VecPointwiseMult(probe_, probe_, y_));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SearchLine::TestSymmetry(Mat jacobian, bool *symmetric)
{
  OwnedVec product;
  PetscReal vJy, yJv;

  PetscFunctionBegin;
  PetscCall(FormProbe());
  PetscCall(EnsureLike(f_, product));
  PetscCall(MatMult(jacobian, y_, product));
  pass_.Dot(product, probe_, &vJy);
  PetscCall(pass_.Run());
  PetscCall(MatMult(jacobian, probe_, product));
  pass_.Dot(product, y_, &yJv);
  PetscCall(pass_.Reduce());
  *symmetric = NearlyEqual(vJy, yJv);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SearchLine::TestDiagonal(Mat jacobian, bool *positive)
{
  PetscReal smallest = 1;
  bool hasEntries = false;

  PetscFunctionBegin;
  PetscCall(HasEntries(jacobian, &hasEntries));
  if (hasEntries) PetscCall(MatGetDiagonal(jacobian, probe_));
  if (hasEntries) PetscCall(VecMin(probe_, nullptr, &smallest));
  *positive = smallest > 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SearchLine::TestSymmetryByDifferences(bool *symmetric)
{
  PetscReal probeNorm, vF, vFAlongY, yFAlongV;

  PetscFunctionBegin;
  PetscCall(FormProbe());
  PetscCall(VecNormalize(probe_, &probeNorm));
  const PetscReal distance = PETSC_SQRT_MACHINE_EPSILON * (originNorm_ + directionNorm_);
  const auto sample = [&](Vec direction, PetscReal lambda, Vec weight, PetscReal *product) -> PetscErrorCode {
    PetscFunctionBegin;
    PetscCall(MoveAlong(direction, lambda));
    PetscCall(search_->ops->snesfunc(search_->snes, x_, f_));
    pass_.Dot(f_, weight, product);
    PetscCall(pass_.Run());
    PetscFunctionReturn(PETSC_SUCCESS);
  };
  *symmetric = false;
  if (probeNorm == 0 || PetscIsInfOrNanReal(probeNorm)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(sample(y_, 0, probe_, &vF));
  PetscCall(sample(y_, distance / directionNorm_, probe_, &vFAlongY));
  PetscCall(sample(probe_, distance, y_, &yFAlongV));
  PetscCall(pass_.Reduce());
  *symmetric = NearlyEqual((vF - vFAlongY) * directionNorm_, originSlope_ - yFAlongV);
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::safecp
