#include "ksp/uzawa/whole/smoother.hpp"

#include "petsc/collective.hpp"

namespace momentum::uzawa
{

PetscErrorCode Smoother::SetUp(PetscObject owner, OwnedMat M, bool *failed)
{
  const MPI_Comm comm = CommOf(M.Object());
  OwnedIS subdomain, order, sameOrder, rows;
  OwnedMat ordered;
  OwnedVec model;
  PetscInt begin, end, n;
  const PetscInt *indices;
  PetscScalar *values;
  PCFailedReason reason;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(M, model.Out(), nullptr));
  PetscCall(MatGetOwnershipRange(M, &begin, &end));
  PetscCall(ISCreateStride(PETSC_COMM_SELF, end - begin, begin, 1, subdomain.Out()));
  if (!IsSequential(M)) {
    Mat *parts;
    IS grown = subdomain;
    PetscCall(PetscObjectReference(AsObject(grown)));
    PetscCall(MatIncreaseOverlap(M, 1, &grown, 1));
    *subdomain.Out() = grown;
    PetscCall(ISSort(subdomain));
    PetscCall(MatCreateSubMatrices(M, 1, &grown, &grown, MAT_INITIAL_MATRIX, &parts));
    PetscCall(MatDuplicate(parts[0], MAT_COPY_VALUES, M.Out()));
    PetscCall(MatDestroySubMatrices(1, &parts));
  }
  PetscCall(MatGetOrdering(M, MATORDERINGRCM, order.Out(), sameOrder.Out()));
  PetscCall(MatPermute(M, order, order, ordered.Out()));
  PetscCall(M.Reset());
  PetscCall(ISCreateSubIS(subdomain, order, rows.Out()));

  PetscCall(MatCreateVecs(ordered, r_.Out(), z_.Out()));
  PetscCall(VecScatterCreate(model, rows, r_, nullptr, toSubdomain_.Out()));
  PetscCall(VecDuplicate(r_, owned_.Out()));
  PetscCall(ISGetLocalSize(rows, &n));
  PetscCall(ISGetIndices(rows, &indices));
  PetscCall(VecGetArray(owned_, &values));
  std::transform(indices, indices + n, values, [&](PetscInt row) { return begin <= row && row < end; });
  PetscCall(VecRestoreArray(owned_, &values));
  PetscCall(ISRestoreIndices(rows, &indices));

  PetscCall(CreatePC(owner, "uzawa_smoother_", ordered, &ilu_));
  PetscCall(PCSetType(ilu_, PCILU));
  PetscCall(PCFactorSetZeroPivot(ilu_, 0));
  PetscCall(PCSetFromOptions(ilu_));
  PetscCall(PCSetUp(ilu_));
  PetscCall(PCGetFailedReason(ilu_, &reason));
  PetscCall(OnAnyRank(comm, reason != PC_NOERROR, failed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Smoother::Apply(Vec r, Vec z, bool transposed) const
{
  PetscFunctionBegin;
  PetscCall(Move(toSubdomain_, r, r_, INSERT_VALUES, SCATTER_FORWARD));
  if (transposed) PetscCall(VecPointwiseMult(r_, owned_, r_));
  PetscCall(transposed ? PCApplyTranspose(ilu_, r_, z_) : PCApply(ilu_, r_, z_));
  if (!transposed) PetscCall(VecPointwiseMult(z_, owned_, z_));
  PetscCall(VecZeroEntries(z));
  PetscCall(Move(toSubdomain_, z_, z, ADD_VALUES, SCATTER_REVERSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::uzawa
