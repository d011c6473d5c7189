#include "ksp/uzawa/blocks/field_split.hpp"

#include "ksp/uzawa/blocks/diagonal.hpp"
#include "ksp/uzawa/inner/approximate_inverse.hpp"
#include "ksp/uzawa/options.hpp"
#include "petsc/deferred_setup.hpp"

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

PetscErrorCode CountSplits(PC pc, PetscInt *count)
{
  KSP *solvers;

  PetscFunctionBegin;
  PetscCall(GetSplitSolvers(pc, count, &solvers));
  PetscCall(PetscFree(solvers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PatternOf(Mat A, Stamp *pattern)
{
  *pattern = Stamp(A);
  return MatGetNonzeroState(A, &pattern->state);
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

PetscErrorCode FieldSplit::Release(KSP ksp)
{
  PetscInt count;
  bool requested;

  PetscFunctionBegin;
  PetscCall(PutBack(ksp));
  PC pc = ksp->pc;
  if (!IsFieldSplit(pc)) PetscFunctionReturn(PETSC_SUCCESS);
  // Counting sets the PC's type of composition anew, and so undoes DeferInnerSetUp().
  PetscCall(CountSplits(pc, &count));
  PetscCall(IsGiven(AsObject(pc), {"pc_type"}, &requested));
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
  PetscCall(PutBack(ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(IsGiven(AsObject(pc), {"pc_type"}, &pcRequested));
  PetscCall(IsGiven(AsObject(ksp), {"ksp_type"}, &kspRequested));
  // The command line overrules the application's PC as it does its KSP. Many applications define their splits right
  // after KSPSetFromOptions(), so this cannot wait for the set-up.
  if (kspRequested && !pcRequested) PetscCall(Adopt(pc, true));
  if (compat::pcReadsOptionsLast && pcRequested && !IsFieldSplit(pc)) PetscCall(PCSetFromOptions(pc));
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
  PetscCall(IsGiven(AsObject(pc), {"pc_fieldsplit_off_diag_use_amat"}, &offDiagonalGiven));
  if (stored && !offDiagonalGiven) PetscCall(PCFieldSplitSetOffDiagUseAmat(pc, PETSC_TRUE));
  // Detecting the saddle point implies `self`, which nobody has asked for then.
  PetscCall(PCFieldSplitGetDetectSaddlePoint(pc, &detect));
  PetscCall(PCFieldSplitGetSchurPre(pc, &pre, &matrix));
  PetscCall(IsGiven(AsObject(pc), {"pc_fieldsplit_schur_precondition"}, &preGiven));
  if (detect && pre == PC_FIELDSPLIT_SCHUR_PRE_SELF && !preGiven)
    PetscCall(PCFieldSplitSetSchurPre(pc, PC_FIELDSPLIT_SCHUR_PRE_USER, nullptr));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FieldSplit::SetAside()
{
  PC pc = owner_->pc;

  PetscFunctionBegin;
  PetscCall(aside_.Share(pc));
  PetscCall(CreatePC(AsObject(pc), nullptr, pc->mat, &standIn_));
  PetscCall(PCSetType(standIn_, PCNONE));
  PetscCall(PCSetOperators(standIn_, pc->mat, pc->pmat));
  PetscCall(PCSetDM(standIn_, pc->dm));
  PetscCall(PCSetReusePreconditioner(standIn_, pc->reusepreconditioner));
  PetscCall(KSPSetPC(owner_, standIn_));
  copied_ = {};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FieldSplit::RenewCopies()
{
  PC original = standIn_, pc = aside_;
  const std::array<Stamp, 2> stamps = {Stamp(original->mat), Stamp(original->pmat)};
  OwnedMat K, P;

  PetscFunctionBegin;
  PetscCall(PCSetReusePreconditioner(pc, original->reusepreconditioner));
  if ((pc->setupcalled && pc->reusepreconditioner) || std::exchange(copied_, stamps) == stamps)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AsAIJ(original->mat, &K));
  PetscCall(original->pmat == original->mat ? P.Share(K) : AsAIJ(original->pmat, &P));
  PetscCall(PCSetOperators(pc, K, P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FieldSplit::PutBack(KSP ksp)
{
  PetscFunctionBegin;
  if (Container(ksp) != ksp->pc) {
    PetscCall(PCSetOperators(aside_, ksp->pc->mat, ksp->pc->pmat));
    PetscCall(KSPSetPC(ksp, aside_));
  }
  for (OwnedPC *pc : {&aside_, &standIn_}) PetscCall(pc->Reset());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FieldSplit::SetUpPC(PC pc)
{
  bool divisible = true;

  PetscFunctionBegin;
  for (Mat A : {pc->mat, pc->pmat})
    if (divisible && pc == owner_->pc) PetscCall(IsDivisible(pc, A, &divisible));
  if (!divisible) PetscCall(SetAside());
  if (!divisible) PetscCall(RenewCopies());
  PetscCall(PCSetUp(pc));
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
    if (matrix != derivedSchurMatrix_) PetscCall(kept.Share(matrix));
    PetscCall(PCSetType(pc, PCNONE));
    PetscCall(PCSetType(pc, PCFIELDSPLIT));
    PetscCall(PCFieldSplitSetType(pc, PC_COMPOSITE_SCHUR));
    PetscCall(PCFieldSplitSetSchurPre(pc, pre, kept));
  }
  for (const Split *split : {&pair.primal, &pair.constraint})
    PetscCall(PCFieldSplitSetIS(pc, split->name, split->rows));
  setUpByOthers_ = false;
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
  PetscCall(CountSplits(pc, &count));
  PetscCall(PCFieldSplitGetType(pc, &type));
  PetscCall(PCFieldSplitGetDetectSaddlePoint(pc, &detect));
  PetscCall(IsGiven(AsObject(pc), {"pc_fieldsplit_0_fields", "pc_fieldsplit_block_size"}, &byOptions));
  PetscCall(IsGiven(AsObject(pc), {"pc_fieldsplit_1_fields"}, &twoByOptions));
  PetscCall(IsGiven(AsObject(pc), {"pc_fieldsplit_2_fields"}, &threeByOptions));
  const bool countUnknown = count == 0 && !detect && (!twoByOptions || threeByOptions);
  // The solvers of a PC that somebody else has set up are theirs.
  setUpByOthers_ = pc->setupcalled;
  splitSource_ = count == 0 && detect ? byZeros : "the PC's splits";
  if (rowsChanged_) {
    splitSource_ = "KSPUzawaSetIS()";
    PetscCall(SplitByIndexSets(pc->mat, givenPrimal_, givenConstraint_, &pair));
    rowsChanged_ = false;
  } else if (count == 0 && !detect && !byOptions) {
    PetscCall(SplitByDiscovery(pc, &pair, &splitSource_));
  } else if (count > 2 || countUnknown || (pc->setupcalled && type != PC_COMPOSITE_SCHUR)) {
    // Splits that are defined by field numbers have no index sets before a set-up.
    if (!pc->setupcalled) PetscCall(PCFieldSplitSetType(pc, PC_COMPOSITE_ADDITIVE));
    PetscCall(SetUpPC(pc));
    PetscCall(SplitByPC(pc, &pair));
  }
  if (pair.primal.rows) PetscCall(ReplaceSplits(pc, pair));
  PetscCall(Configure(pc));
  PetscCall(SetUpPC(pc));
  if (pair.primal.rows) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ConstraintComesFirst(pc, &misordered));
  if (misordered) {
    PetscCall(SplitByPC(pc, &pair));
    PetscCall(ReplaceSplits(pc, pair));
    PetscCall(Configure(pc));
    PetscCall(SetUpPC(pc));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Blocks that were read off the diagonal are read again from a matrix with a new pattern, or with a zero in A00's.
PetscErrorCode FieldSplit::FollowDiagonal(PC pc, bool *moved)
{
  DiagonalSigns signs;
  Census whole, primal;
  SplitPair pair;
  Stamp pattern;
  const char *source;
  PetscBool same;

  PetscFunctionBegin;
  *moved = false;
  if (pc->reusepreconditioner || (splitSource_ != byZeros && splitSource_ != bySigns))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PatternOf(pc->mat, &pattern));
  PetscCall(GetDiagonalSigns(pc, &signs));
  PetscCall(TakeCensus(signs, primal_, &primal));
  PetscCall(TakeCensus(signs, CommOf(pc), &whole));
  if ((pattern == pattern_ && primal.Zeros() == 0) || !whole.IsMixed()) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SplitByDiagonal(pc, &pair, &source));
  PetscCall(ISEqual(pair.constraint.rows, constraint_, &same));
  *moved = !same;
  if (same) PetscFunctionReturn(PETSC_SUCCESS);
  splitSource_ = source;
  PetscCall(ReplaceSplits(pc, pair));
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool FieldSplit::IsCurrent(PC pc) const
{
  PCCompositeType type = PC_COMPOSITE_ADDITIVE;
  if (Q1_ && pc->setupcalled && IsFieldSplit(pc)) (void)PCFieldSplitGetType(pc, &type);
  return type == PC_COMPOSITE_SCHUR;
}

PetscErrorCode FieldSplit::GetBlocks(PC pc, Blocks *blocks) const
{
  KSP *solvers;

  PetscFunctionBegin;
  PetscCall(PCFieldSplitSchurGetSubKSP(pc, nullptr, &solvers));
  blocks->Q1 = solvers[0];
  blocks->Q2 = solvers[1];
  PetscCall(PetscFree(solvers));
  PetscCall(PCFieldSplitGetISByIndex(pc, 0, &blocks->primalRows));
  PetscCall(PCFieldSplitGetISByIndex(pc, 1, &blocks->constraintRows));
  PetscCall(PCFieldSplitSchurGetS(pc, &blocks->S));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FieldSplit::Update(KSP ksp, Blocks *blocks, Change *change)
{
  PC pc = Container(ksp);
  ChosenSolvers earlier;
  Mat P00, A01, A10, A11;
  PetscBool fromAmat;

  PetscFunctionBegin;
  owner_ = ksp;
  if (pc != ksp->pc) PetscCall(RenewCopies());
  if (!TypeOf(pc)[0]) PetscCall(Adopt(pc, false));
  PetscCall(RefuseOtherType(pc));
  bool fresh = rowsChanged_ || !IsCurrent(pc);
  if (!fresh) PetscCall(GetBlocks(pc, blocks));
  fresh = fresh || blocks->Q1 != Q1_;
  if (fresh) {
    PetscCall(Q1_.Reset());
    if (!pc->setupcalled) PetscCall(earlier.FromSplits(pc));
    PetscCall(DefineSplits(pc));
  } else if (compat::IsOutdated(pc)) {
    PetscCall(earlier.FromSolvers({blocks->Q1, blocks->Q2}, chosen));
    PetscCall(FollowDiagonal(pc, &fresh));
    PetscCall(Configure(pc));
    PetscCall(SetUpPC(pc));
  }
  PetscCall(GetBlocks(pc, blocks));
  if (fresh) {
    PetscCall(earlier.CarryOver(blocks->Q1, &chosen[0]));
    PetscCall(earlier.CarryOver(blocks->Q2, &chosen[1]));
    if (setUpByOthers_) chosen.fill({true, true});
    PetscCall(Q1_.Share(blocks->Q1));
    PetscCall(primal_.Share(blocks->primalRows));
    PetscCall(constraint_.Share(blocks->constraintRows));
  }
  DeferInnerSetUp(pc);

  PetscCall(MatSchurComplementGetSubMatrices(blocks->S, nullptr, &P00, &A01, &A10, &A11));
  const std::array<Stamp, 5> stamps = {Stamp(blocks->S), Stamp(P00), Stamp(A01), Stamp(A10), Stamp(A11)};
  *change = fresh ? Change::Splits : stamps != blockStamps_ ? Change::Values : Change::None;
  blockStamps_ = stamps;
  if (*change != Change::None) {
    couplingSource_ = Stamp(ksp->pc->mat);
    PetscCall(PatternOf(pc->mat, &pattern_));
  }
  PetscCall(PCFieldSplitGetOffDiagUseAmat(pc, &fromAmat));
  const bool copied = (fromAmat || pc->mat == pc->pmat) && couplingSource_ == Stamp(ksp->pc->mat);
  blocks->A01 = copied ? A01 : nullptr;
  blocks->A10 = copied ? A10 : nullptr;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FieldSplit::DeriveSchurMatrix(PC pc, const Blocks &blocks, Mat matrix)
{
  PetscFunctionBegin;
  PetscCall(derivedSchurMatrix_.Share(matrix));
  PetscCall(PCFieldSplitSetSchurPre(pc, PC_FIELDSPLIT_SCHUR_PRE_USER, matrix));
  PetscCall(KSPSetOperators(blocks.Q2, blocks.S, matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FieldSplit::SchurMatrixIsDerived(PC pc, bool *derived) const
{
  PCFieldSplitSchurPreType pre;
  Mat matrix;

  PetscFunctionBegin;
  PetscCall(PCFieldSplitGetSchurPre(pc, &pre, &matrix));
  *derived = pre == PC_FIELDSPLIT_SCHUR_PRE_USER && (!matrix || matrix == derivedSchurMatrix_);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FieldSplit::Reset(KSP ksp)
{
  PetscFunctionBegin;
  PetscCall(PutBack(ksp));
  for (OwnedIS *rows : {&givenPrimal_, &givenConstraint_, &primal_, &constraint_}) PetscCall(rows->Reset());
  PetscCall(Q1_.Reset());
  PetscCall(derivedSchurMatrix_.Reset());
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
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::uzawa
