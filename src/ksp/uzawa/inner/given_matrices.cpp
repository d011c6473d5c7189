#include "ksp/uzawa/inner/given_matrices.hpp"

#include "vector/noise.hpp"

#include <petsc/private/pcimpl.h>
#include <petscdmstag.h>

namespace momentum::uzawa
{
namespace
{

using OwnedNullSpace = Handle<MatNullSpace, MatNullSpaceDestroy>;

// An orthonormal basis of the vectors' primal parts.
PetscErrorCode Restrict(MatNullSpace whole, IS rows, Mat block, OwnedNullSpace *part)
{
  const Vec *vectors;
  PetscInt count;
  std::vector<OwnedVec> owners;
  std::vector<Vec> basis;

  PetscFunctionBegin;
  PetscCall(MatNullSpaceGetVecs(whole, nullptr, &count, &vectors));
  for (PetscInt i = 0; i < count; ++i) {
    OwnedVec v;
    Vec entries;
    PetscReal norm;
    PetscCall(MatCreateVecs(block, v.Out(), nullptr));
    PetscCall(VecGetSubVector(vectors[i], rows, &entries));
    PetscCall(VecCopy(entries, v));
    PetscCall(VecRestoreSubVector(vectors[i], rows, &entries));
    for (Vec earlier : basis) {
      PetscScalar overlap;
      PetscCall(VecDot(v, earlier, &overlap));
      PetscCall(VecAXPY(v, -overlap, earlier));
    }
    PetscCall(VecNormalize(v, &norm));
    if (norm < PETSC_SQRT_MACHINE_EPSILON) continue;
    PetscCallCXX(basis.push_back(v));
    PetscCallCXX(owners.push_back(std::move(v)));
  }
  if (!basis.empty())
    PetscCall(
        MatNullSpaceCreate(CommOf(block), PETSC_FALSE, static_cast<PetscInt>(basis.size()), basis.data(), part->Out()));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The translations on a staggered grid, whose components no block size can tell apart.
PetscErrorCode StaggeredTranslations(DM grid, Mat block, OwnedNullSpace *modes)
{
  const DMStagStencilLocation faces[] = {DMSTAG_LEFT, DMSTAG_DOWN, DMSTAG_BACK};
  OwnedVec owners[3];
  Vec basis[3];
  PetscInt dimension, rows, covered = 0;

  PetscFunctionBegin;
  PetscCall(DMGetDimension(grid, &dimension));
  for (PetscInt c = 0; c < dimension; ++c) {
    DMStagStencil face = {faces[c], 0, 0, 0, 0};
    OwnedIS component;
    PetscInt count;
    PetscCall(DMStagGetLocationDOF(grid, faces[c], &count));
    if (count != 1) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(DMStagCreateISFromStencils(grid, 1, &face, component.Out()));
    PetscCall(ISGetSize(component, &count));
    covered += count;
    PetscCall(DMCreateGlobalVector(grid, owners[c].Out()));
    basis[c] = owners[c];
    PetscCall(VecISSet(basis[c], component, 1));
    PetscCall(VecNormalize(basis[c], nullptr));
  }
  PetscCall(MatGetSize(block, &rows, nullptr));
  if (covered == rows) PetscCall(MatNullSpaceCreate(CommOf(block), PETSC_FALSE, dimension, basis, modes->Out()));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

PetscErrorCode DiffersFromOperator(Mat K, Vec model, IS rows, Mat block, bool *differs)
{
  OwnedVec x, y, noise, expected;
  Vec part;
  PetscReal size, difference;

  PetscFunctionBegin;
  PetscCall(model ? VecDuplicate(model, x.Out()) : MatCreateVecs(K, x.Out(), nullptr));
  PetscCall(VecDuplicate(x, y.Out()));
  PetscCall(MatCreateVecs(block, noise.Out(), expected.Out()));
  PetscCall(FillWithNoise(noise));
  PetscCall(MatMult(block, noise, expected));
  PetscCall(VecNorm(expected, NORM_2, &size));
  PetscCall(VecZeroEntries(x));
  PetscCall(VecGetSubVector(x, rows, &part));
  PetscCall(VecCopy(noise, part));
  PetscCall(VecRestoreSubVector(x, rows, &part));
  PetscCall(MatMult(K, x, y));
  PetscCall(VecGetSubVector(y, rows, &part));
  PetscCall(VecAXPY(expected, -1, part));
  PetscCall(VecRestoreSubVector(y, rows, &part));
  PetscCall(VecNorm(expected, NORM_2, &difference));
  *differs = size > 0 && difference > 1e-2 * size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AssembleSelfp(Mat S, OwnedMat *selfp)
{
  Mat blocks[4];
  OwnedMat aij[4];
  MatSchurComplementAinvType inverse;

  PetscFunctionBegin;
  PetscCall(MatSchurComplementGetSubMatrices(S, nullptr, &blocks[0], &blocks[1], &blocks[2], &blocks[3]));
  for (int i = 0; i < 4; ++i) PetscCall(AsAIJ(blocks[i], &aij[i]));
  PetscCall(MatSchurComplementGetAinvType(S, &inverse));
  PetscCall(MatCreateSchurComplementPmat(aij[0], aij[1], aij[2], aij[3], inverse, MAT_INITIAL_MATRIX, selfp->Out()));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FlattenNestedMatrix(KSP solver)
{
  Mat A, P;
  OwnedMat flat;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(solver, &A, &P));
  if (!IsOneOf(TypeOf(P), {MATNEST})) PetscFunctionReturn(PETSC_SUCCESS);
  PC pc;
  PetscCall(KSPGetPC(solver, &pc));
  if (IsOneOf(TypeOf(pc), {PCFIELDSPLIT})) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AsAIJ(P, &flat));
  PetscCall(KSPSetOperators(solver, A == P ? static_cast<Mat>(flat) : A, flat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PassOnNearNullSpace(PC pc, DM dm, IS primalRows, Mat block, Mat copy, PetscInt *given)
{
  MatNullSpace modes;
  OwnedNullSpace restricted;

  PetscFunctionBegin;
  PetscCall(MatGetNearNullSpace(block, &modes));
  if (!modes)
    PetscCall(PetscObjectQuery(AsObject(primalRows), "nearnullspace", reinterpret_cast<PetscObject *>(&modes)));
  for (Mat K : {pc->pmat, pc->mat}) {
    MatNullSpace whole;
    PetscCall(MatGetNearNullSpace(K, &whole));
    if (modes || !whole) continue;
    PetscCall(Restrict(whole, primalRows, copy, &restricted));
    modes = restricted;
  }
  *given = 0;
  if (modes) PetscCall(MatNullSpaceGetVecs(modes, nullptr, given, nullptr));
  if (!modes && dm && IsOneOf(TypeOf(dm), {DMSTAG})) {
    PetscCall(StaggeredTranslations(dm, copy, &restricted));
    modes = restricted;
  }
  PetscCall(MatSetNearNullSpace(copy, modes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::uzawa
