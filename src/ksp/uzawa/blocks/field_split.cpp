#include "ksp/uzawa/blocks/field_split.hpp"

#include "ksp/uzawa/inner/inner_solvers.hpp"
#include "petsc/given_options.hpp"
#include "vector/noise.hpp"

#include <petsc/private/pcimpl.h>

namespace momentum::uzawa
{
namespace
{

bool IsFieldSplit(PC pc)
{
  return IsOneOf(TypeOf(pc), {PCFIELDSPLIT});
}

PetscErrorCode RefuseOtherType(PC pc)
{
  const char *prefix = AsObject(pc)->prefix ? AsObject(pc)->prefix : "";

  PetscFunctionBegin;
  PetscCheck(IsFieldSplit(pc), CommOf(pc), PETSC_ERR_SUP,
             "KSPUZAWA cannot use the PC type %s: it needs one preconditioner for each block. Leave the type unset or "
             "pass -%spc_type fieldsplit, and choose theirs with -%sfieldsplit_<name>_pc_type",
             TypeOf(pc), prefix, prefix);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CountSplits(PC pc, PetscInt *count, bool *firstHasPC = nullptr)
{
  KSP *solvers;

  PetscFunctionBegin;
  PetscCall(GetSplitSolvers(pc, count, &solvers));
  if (firstHasPC) {
    PC first = nullptr;
    if (*count > 0) PetscCall(KSPGetPC(solvers[0], &first));
    *firstHasPC = first && TypeOf(first)[0];
  }
  PetscCall(PetscFree(solvers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GetSolvers(PC pc, Blocks *blocks)
{
  KSP *solvers;

  PetscFunctionBegin;
  PetscCall(PCFieldSplitSchurGetSubKSP(pc, nullptr, &solvers));
  blocks->Q1 = solvers[0];
  blocks->Q2 = solvers[1];
  PetscCall(PetscFree(solvers));
  PetscCall(PCFieldSplitGetISByIndex(pc, 0, &blocks->primalRows));
  PetscCall(PCFieldSplitGetISByIndex(pc, 1, &blocks->constraintRows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Whether the constraint block of Pmat is something else than that of Amat.
PetscErrorCode DiffersFromOperator(Mat K, IS rows, Mat block, bool *differs)
{
  OwnedVec x, y, noise, expected;
  Vec part;
  PetscReal size, difference;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(K, x.Out(), y.Out()));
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

} // namespace

PetscErrorCode FieldSplit::Adopt(PC pc, bool overrule)
{
  PetscFunctionBegin;
  if (IsFieldSplit(pc)) PetscFunctionReturn(PETSC_SUCCESS);
  const bool isDefault =
      !TypeOf(pc)[0] || (pc->setfromoptionscalled && IsOneOf(TypeOf(pc), {PCILU, PCICC, PCBJACOBI, PCNONE}));
  // A PC that is set up was chosen for the KSP's former type.
  if (!overrule && !isDefault && !pc->setupcalled) PetscFunctionReturn(PETSC_SUCCESS);
  if (TypeOf(pc)[0]) PetscCall(PetscInfo(pc, "KSPUZAWA replaces the PC type %s with fieldsplit\n", TypeOf(pc)));
  PetscCall(PetscStrncpy(formerType_, TypeOf(pc), sizeof formerType_));
  adopted_ = true;
  PetscCall(PCSetType(pc, PCFIELDSPLIT));
  PetscCall(PCFieldSplitSetType(pc, PC_COMPOSITE_SCHUR));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FieldSplit::Release(PC pc)
{
  PetscInt count;
  bool requested;

  PetscFunctionBegin;
  if (!IsFieldSplit(pc)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CountSplits(pc, &count));
  PetscCall(HasAnyOption(AsObject(pc), {"pc_type"}, &requested));
  if (!adopted_ || count > 0 || requested) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCSetType(pc, formerType_[0] ? formerType_ : PCNONE));
  if (!formerType_[0]) PetscCall(PetscObjectChangeTypeName(AsObject(pc), nullptr));
  if (pc->setfromoptionscalled) PetscCall(PCSetFromOptions(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FieldSplit::SetFromOptions(KSP ksp)
{
  PC pc;
  bool pcRequested, kspRequested;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(HasAnyOption(AsObject(pc), {"pc_type"}, &pcRequested));
  PetscCall(HasAnyOption(AsObject(ksp), {"ksp_type"}, &kspRequested));
  // The command line overrules the application's PC as it does its KSP. Many applications define their splits right
  // after KSPSetFromOptions(), so this cannot wait for the set-up.
  if (kspRequested && !pcRequested) PetscCall(Adopt(pc, true));
  if (!IsFieldSplit(pc) && !pcRequested) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RefuseOtherType(pc));
  PCCompositeType type;
  PetscCall(PCFieldSplitGetType(pc, &type));
  if (pc->setupcalled) PetscFunctionReturn(PETSC_SUCCESS);
  // The PC has read its options before it had this type, which also has options of its own.
  PetscCall(PCFieldSplitSetType(pc, PC_COMPOSITE_SCHUR));
  if (adopted_ || type != PC_COMPOSITE_SCHUR) PetscCall(PCSetFromOptions(pc));
  PetscCall(RefuseOtherType(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FieldSplit::SetRows(IS primal, IS constraint)
{
  PetscFunctionBegin;
  PetscCall(givenPrimal_.Share(primal));
  PetscCall(givenConstraint_.Share(constraint));
  rowsChanged_ = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void FieldSplit::GetRows(IS *primal, IS *constraint) const
{
  if (primal) *primal = rowsChanged_ ? givenPrimal_ : primal_;
  if (constraint) *constraint = rowsChanged_ ? givenConstraint_ : constraint_;
}

// Repeated before every set-up, because PCSetFromOptions() undoes it.
PetscErrorCode FieldSplit::Configure(PC pc) const
{
  PCFieldSplitSchurPreType pre;
  Mat matrix;
  PetscBool detect;
  bool stored, offDiagonalGiven, preGiven;

  PetscFunctionBegin;
  PetscCall(PCFieldSplitSetType(pc, PC_COMPOSITE_SCHUR));
  PetscCall(HasEntries(pc->mat, &stored));
  PetscCall(HasAnyOption(AsObject(pc), {"pc_fieldsplit_off_diag_use_amat"}, &offDiagonalGiven));
  if (stored && !offDiagonalGiven) PetscCall(PCFieldSplitSetOffDiagUseAmat(pc, PETSC_TRUE));
  // Detecting the saddle point implies `self`, which nobody has asked for then.
  PetscCall(PCFieldSplitGetDetectSaddlePoint(pc, &detect));
  PetscCall(PCFieldSplitGetSchurPre(pc, &pre, &matrix));
  PetscCall(HasAnyOption(AsObject(pc), {"pc_fieldsplit_schur_precondition"}, &preGiven));
  if (detect && pre == PC_FIELDSPLIT_SCHUR_PRE_SELF && !preGiven)
    PetscCall(PCFieldSplitSetSchurPre(pc, PC_FIELDSPLIT_SCHUR_PRE_USER, nullptr));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// PCFIELDSPLIT cannot drop a split, so this starts it afresh, keeping the choice of the Schur matrix.
PetscErrorCode FieldSplit::ReplaceSplits(PC pc, const SplitPair &pair)
{
  PetscInt count;

  PetscFunctionBegin;
  PetscCall(CountSplits(pc, &count));
  if (count > 0) {
    PCFieldSplitSchurPreType pre;
    Mat matrix;
    OwnedMat kept;
    PetscCall(Configure(pc));
    PetscCall(PCFieldSplitGetSchurPre(pc, &pre, &matrix));
    if (matrix != selfp_) PetscCall(kept.Share(matrix));
    PetscCall(PCSetType(pc, PCNONE));
    PetscCall(PCSetType(pc, PCFIELDSPLIT));
    PetscCall(PCFieldSplitSetType(pc, PC_COMPOSITE_SCHUR));
    PetscCall(PCFieldSplitSetSchurPre(pc, pre, kept));
  }
  for (const Split *split : {&pair.primal, &pair.constraint})
    PetscCall(PCFieldSplitSetIS(pc, split->name, split->rows));
  keepPrimalPC_ = false;
  chooseSolvers_ = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Leaves the PC set up, with two splits of which the constraints are the second.
PetscErrorCode FieldSplit::DefineSplits(PC pc)
{
  PetscInt count;
  PetscBool detect;
  PCCompositeType type;
  bool byOptions, twoByOptions, threeByOptions, misordered;
  SplitPair pair;

  PetscFunctionBegin;
  PetscCall(CountSplits(pc, &count, &keepPrimalPC_));
  PetscCall(PCFieldSplitGetType(pc, &type));
  PetscCall(PCFieldSplitGetDetectSaddlePoint(pc, &detect));
  PetscCall(HasAnyOption(AsObject(pc), {"pc_fieldsplit_0_fields", "pc_fieldsplit_block_size"}, &byOptions));
  PetscCall(HasAnyOption(AsObject(pc), {"pc_fieldsplit_1_fields"}, &twoByOptions));
  PetscCall(HasAnyOption(AsObject(pc), {"pc_fieldsplit_2_fields"}, &threeByOptions));
  const bool countUnknown = count == 0 && !detect && (!twoByOptions || threeByOptions);
  // The solvers of a PC that somebody else has set up are theirs.
  chooseSolvers_ = !pc->setupcalled;
  splitSource_ = count == 0 && detect ? "the zeros on the diagonal" : "the PC's splits";
  if (rowsChanged_) {
    splitSource_ = "KSPUzawaSetIS()";
    PetscCall(SplitByIndexSets(pc->mat, givenPrimal_, givenConstraint_, &pair));
    rowsChanged_ = false;
  } else if (count == 0 && !detect && !byOptions) {
    PetscCall(SplitByDiscovery(pc, &pair, &splitSource_));
  } else if (count > 2 || countUnknown || (pc->setupcalled && type != PC_COMPOSITE_SCHUR)) {
    // Splits that are defined by field numbers have no index sets before a set-up.
    if (!pc->setupcalled) PetscCall(PCFieldSplitSetType(pc, PC_COMPOSITE_ADDITIVE));
    PetscCall(PCSetUp(pc));
    PetscCall(SplitByPC(pc, &pair));
  }
  if (pair.primal.rows) PetscCall(ReplaceSplits(pc, pair));
  PetscCall(Configure(pc));
  PetscCall(PCSetUp(pc));
  if (pair.primal.rows) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ConstraintComesFirst(pc, &misordered));
  if (misordered) {
    PetscCall(SplitByPC(pc, &pair));
    PetscCall(ReplaceSplits(pc, pair));
    PetscCall(Configure(pc));
    PetscCall(PCSetUp(pc));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FieldSplit::ChooseSchurMatrix(PC pc, const Blocks &blocks)
{
  PCFieldSplitSchurPreType pre;
  Mat matrix, S, P11;
  bool differs = false, possible;

  PetscFunctionBegin;
  PetscCall(PCFieldSplitGetSchurPre(pc, &pre, &matrix));
  schurSource_ = "the PC's Schur preconditioning matrix";
  if (pre != PC_FIELDSPLIT_SCHUR_PRE_USER || matrix || !chooseSolvers_) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetOperators(blocks.Q2, &S, &P11));
  if (pc->mat != pc->pmat) PetscCall(DiffersFromOperator(pc->mat, blocks.constraintRows, P11, &differs));
  schurSource_ = "the constraint block of Pmat";
  if (differs) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CanAssembleSelfp(S, &possible));
  if (possible) {
    schurSource_ = "A11 - A10 inv(diag A00) A01";
    PetscCall(AssembleSelfp(S, &selfp_));
    PetscCall(PCFieldSplitSetSchurPre(pc, PC_FIELDSPLIT_SCHUR_PRE_USER, selfp_));
    PetscCall(KSPSetOperators(blocks.Q2, S, selfp_));
  } else {
    schurSource_ = "S itself";
    PetscCall(PCFieldSplitSetSchurPre(pc, PC_FIELDSPLIT_SCHUR_PRE_SELF, nullptr));
    PetscCall(KSPSetOperators(blocks.Q2, S, S));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Renews the matrices that are derived from the PC's blocks.
PetscErrorCode FieldSplit::UpdateMatrices(PC pc, const Blocks &blocks)
{
  PCFieldSplitSchurPreType pre;
  Mat matrix, S;

  PetscFunctionBegin;
  PetscCall(PCFieldSplitGetSchurPre(pc, &pre, &matrix));
  if (selfp_ && matrix == selfp_ && pre == PC_FIELDSPLIT_SCHUR_PRE_USER) {
    PetscCall(PCFieldSplitSchurGetS(pc, &S));
    PetscCall(AssembleSelfp(S, &selfp_));
    PetscCall(PCFieldSplitSetSchurPre(pc, PC_FIELDSPLIT_SCHUR_PRE_USER, selfp_));
    PetscCall(KSPSetOperators(blocks.Q2, S, selfp_));
  } else if (selfp_) {
    schurSource_ = "the PC's Schur preconditioning matrix";
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FieldSplit::Update(PC pc, bool accurate, Blocks *blocks)
{
  PCCompositeType type;
  Mat S, P00, A01, A10, A11;
  PetscBool fromAmat;

  PetscFunctionBegin;
  if (!TypeOf(pc)[0]) PetscCall(Adopt(pc, false));
  PetscCall(RefuseOtherType(pc));
  PetscCall(PCFieldSplitGetType(pc, &type));
  bool fresh = !Q1_ || rowsChanged_ || !pc->setupcalled || type != PC_COMPOSITE_SCHUR;
  if (!fresh) {
    PetscCall(GetSolvers(pc, blocks));
    fresh = blocks->Q1 != Q1_;
  }
  if (fresh) {
    PetscCall(Q1_.Reset());
    PetscCall(DefineSplits(pc));
    PetscCall(GetSolvers(pc, blocks));
    PetscCall(selfp_.Reset());
    PetscCall(ChooseSchurMatrix(pc, *blocks));
  } else if (pc->matstate != AsObject(pc->pmat)->state) {
    PetscCall(Configure(pc));
    PetscCall(PCSetUp(pc));
  }
  PetscCall(PCFieldSplitSchurGetS(pc, &S));
  PetscCall(MatSchurComplementGetSubMatrices(S, nullptr, &P00, &A01, &A10, &A11));
  const std::array<Stamp, 4> stamps = {Stamp(P00), Stamp(A01), Stamp(A10), Stamp(A11)};
  if (fresh || stamps != blockStamps_) {
    if (!fresh) PetscCall(UpdateMatrices(pc, *blocks));
    PetscCall(FlattenNestedMatrix(blocks->Q1));
    couplingSource_ = Stamp(pc->mat);
  }
  if (fresh) {
    ownsPrimalKSP_ = accurate_ = false;
    if (chooseSolvers_) PetscCall(ChooseInnerSolvers(blocks->Q1, blocks->Q2, keepPrimalPC_, &ownsPrimalKSP_));
    PetscCall(Q1_.Share(blocks->Q1));
    PetscCall(primal_.Share(blocks->primalRows));
    PetscCall(constraint_.Share(blocks->constraintRows));
  }
  blockStamps_ = {Stamp(P00), Stamp(A01), Stamp(A10), Stamp(A11)};
  if (ownsPrimalKSP_ && accurate != accurate_) PetscCall(SetAccuracy(blocks->Q1, accurate));
  accurate_ = accurate;
  PetscCall(PCFieldSplitGetOffDiagUseAmat(pc, &fromAmat));
  blocks->A10 = (fromAmat || pc->mat == pc->pmat) && couplingSource_ == Stamp(pc->mat) ? A10 : nullptr;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FieldSplit::Reset()
{
  PetscFunctionBegin;
  for (OwnedIS *rows : {&givenPrimal_, &givenConstraint_, &primal_, &constraint_}) PetscCall(rows->Reset());
  PetscCall(Q1_.Reset());
  PetscCall(selfp_.Reset());
  rowsChanged_ = false;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FieldSplit::View(PetscViewer viewer) const
{
  PetscInt primal, constraint;

  PetscFunctionBegin;
  if (!Q1_) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ISGetSize(primal_, &primal));
  PetscCall(ISGetSize(constraint_, &constraint));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  blocks of %" PetscInt_FMT " and %" PetscInt_FMT " rows, from %s\n",
                                   primal, constraint, splitSource_));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  Q2 is built from %s\n", schurSource_));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  Q1 and Q2 are the PC's two solvers; its factorization is not applied\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::uzawa
