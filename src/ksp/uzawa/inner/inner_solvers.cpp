#include "ksp/uzawa/inner/inner_solvers.hpp"

#include "ksp/uzawa/inner/given_matrices.hpp"
#include "ksp/uzawa/inner/schur_inverse.hpp"
#include "ksp/uzawa/options.hpp"
#include "ksp/uzawa/whole/factorization.hpp"

#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>

namespace momentum::uzawa
{

PetscErrorCode InnerSolvers::Claim(KSP ksp, FieldSplit &split, const Blocks &blocks)
{
  PC pc = ksp->pc;
  PCFieldSplitSchurPreType pre;
  Mat matrix, P11;
  bool given, differs = false, sparse;

  PetscFunctionBegin;
  *this = InnerSolvers();
  for (const int block : {0, 1}) {
    KSP solver = block == 0 ? blocks.Q1 : blocks.Q2;
    PetscCall(solvers_[block].Share(solver));
    PetscCall(IsGiven(AsObject(solver), {"ksp_type", "ksp_rtol", "ksp_atol", "ksp_max_it", "ksp_gmres_"}, &given));
    own_[block].ksp = !given && !split.chosen[block].ksp;
    // Options such as -pc_factor_levels and -sub_pc_type are meant for PETSc's default, which then stays.
    PetscCall(IsGiven(AsObject(solver), {"pc_type", "pc_factor_", "pc_bjacobi_", "sub_"}, &given));
    own_[block].pc = !given && !split.chosen[block].pc;
    if (own_[block].ksp) PetscCall(KSPSetType(solver, KSPPREONLY));
  }
  PetscCall(IsGiven(AsObject(blocks.Q1), {"pc_gamg_"}, &given));
  if (given) tuned_ = Inverse::Aggregation;
  PetscCall(IsGiven(AsObject(blocks.Q1), {"pc_hypre_"}, &given));
  if (given) tuned_ = Inverse::Multigrid;
  PetscCall(PCFieldSplitGetSchurPre(split.Container(ksp), &pre, &matrix));
  if (pre == PC_FIELDSPLIT_SCHUR_PRE_SELFP) source_ = SchurSource::GivenSelfp;
  if (pre != PC_FIELDSPLIT_SCHUR_PRE_USER || matrix || split.WasSetUpByOthers()) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetOperators(blocks.Q2, nullptr, &P11));
  if (pc->mat != pc->pmat) PetscCall(DiffersFromOperator(pc->mat, ksp->vec_sol, blocks.constraintRows, P11, &differs));
  PetscCall(SparseBlocks::Exist(blocks.S, &sparse));
  source_ = differs ? SchurSource::Pmat : !sparse ? SchurSource::Itself : SchurSource::Measured;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Gives up what the application has changed since the last update.
PetscErrorCode InnerSolvers::Yield(FieldSplit &split, const Blocks &blocks, bool *changed)
{
  PetscFunctionBegin;
  for (const int block : {0, 1}) {
    Share &own = own_[block];
    KSP solver = solvers_[block];
    if (own.ksp && !IsOneOf(TypeOf(solver), {own.kspType})) {
      own.ksp = false;
      split.chosen[block].ksp = *changed = true;
    }
    if (!own.pc || IsOneOf(TypeOf(solver->pc), {own.pcType})) continue;
    own.pc = false;
    split.chosen[block].pc = *changed = true;
    if (block == 1) continue;
    Mat A00, P00;
    PetscCall(MatSchurComplementGetSubMatrices(blocks.S, &A00, &P00, nullptr, nullptr, nullptr));
    PetscCall(KSPSetOperators(solver, A00, P00));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InnerSolvers::RefreshQ1(PC pc, const Blocks &blocks, bool retype)
{
  KSP Q1 = blocks.Q1;
  Mat A00, P00;

  PetscFunctionBegin;
  retype |= std::exchange(factored_, false);
  // The closed forms need Q1 = A00.
  if (own_[0].ksp) PetscCall(KSPSetType(Q1, HasClosedForm(settings_.type) ? KSPGMRES : KSPPREONLY));
  if (!own_[0].pc || !primal_.matrix) PetscFunctionReturn(FlattenNestedMatrix(Q1));

  PetscCall(MatSchurComplementGetSubMatrices(blocks.S, &A00, &P00, nullptr, nullptr, nullptr));
  PetscCall(PassOnNearNullSpace(pc, Q1->dm, blocks.primalRows, P00, primal_.matrix, &givenModes_));
  PetscCall(KSPSetOperators(Q1, primal_.augmentation.cause ? static_cast<Mat>(primal_.matrix) : A00, primal_.matrix));
  // BoomerAMG preserves the translations by itself, and can do nothing with further modes.
  const bool aggregate = primal_.trial.inverse == Inverse::Multigrid && givenModes_ > primal_.components;
  const Inverse inverse = tuned_.value_or(aggregate ? Inverse::Aggregation : primal_.trial.inverse);
  retype |= std::exchange(inverse_, inverse) != inverse;
  if (strength_ == Strength::Strong) {
    PetscLogDouble entries;
    LUCost cost;
    PetscCall(CountEntries(primal_.matrix, &entries));
    if (entries <= static_cast<PetscLogDouble>(settings_.factorLimit) && primal_.trial.inverse != Inverse::Jacobi) {
      PetscCall(AnalyseLU(Q1->pc, &cost));
      PetscCall(FactorLU(Q1->pc, cost, settings_.factorMemory, &factored_));
      retype = !factored_;
    }
  }
  const bool byField = primal_.fields[0] && !tuned_ && !aggregate && !primal_.augmentation.cause && !factored_;
  if (byField) PetscCall(ConfigureByField(Q1->pc, primal_.fields[0], primal_.fields[1]));
  else if (retype || HasType(Q1->pc, PCFIELDSPLIT)) PetscCall(Configure(Q1->pc, inverse, false));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The PC for a matrix that the application has given or named.
PetscErrorCode InnerSolvers::ChooseForMatrix(KSP Q2)
{
  std::optional<Trial> &former = own_[1].trial;
  Mat P;
  Trial trial;
  bool aij;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(Q2, nullptr, &P));
  PetscCall(IsAIJ(P, &aij));
  if (IsOneOf(TypeOf(P), {MATSCHURCOMPLEMENT})) PetscCall(PCSetType(Q2->pc, PCNONE));
  if (!aij) PetscFunctionReturn(PETSC_SUCCESS);
  // Unless A00 is like a mass matrix, selfp has the right diagonal and nothing more.
  if (source_ != SchurSource::GivenSelfp || primal_.trial.inverse != Inverse::Multigrid)
    PetscCall(TrySmoother(P, &trial, former ? &*former : nullptr));
  if (!former || former->inverse != trial.inverse) PetscCall(Configure(Q2->pc, trial.inverse, true));
  former = trial;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InnerSolvers::RefreshQ2(PC pc, FieldSplit &split, const Blocks &blocks)
{
  OwnedMat selfp;
  bool ours;

  PetscFunctionBegin;
  PetscCall(split.SchurMatrixIsDerived(pc, &ours));
  if (!ours && source_ != SchurSource::GivenSelfp) source_ = SchurSource::Given;
  if (source_ == SchurSource::Measured && !own_[1].pc) source_ = SchurSource::Selfp;
  if (source_ == SchurSource::Selfp) {
    PetscCall(AssembleSelfp(blocks.S, &selfp));
    PetscCall(split.DeriveSchurMatrix(pc, blocks, selfp));
  } else if (source_ == SchurSource::Itself) {
    PetscCall(split.DeriveSchurMatrix(pc, blocks, blocks.S));
  }
  if (source_ == SchurSource::Measured) {
    PetscCall(PCSetType(blocks.Q2->pc, SchurInverse::type));
    PetscCall(SchurInverse::Of(blocks.Q2->pc)->Expect(blocks.Q2->pc, primal_, Owns(0), strength_ == Strength::Strong));
    PetscCall(split.DeriveSchurMatrix(pc, blocks, blocks.S));
  } else if (own_[1].pc) {
    PetscCall(ChooseForMatrix(blocks.Q2));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InnerSolvers::Refresh(KSP ksp, FieldSplit &split, Strength strength, Blocks *blocks)
{
  const bool first = !primal_.matrix;
  const PetscInt formerComponents = primal_.components;
  SparseBlocks sparse;
  Mat P00;
  bool measurable, augmentable;

  PetscFunctionBegin;
  PetscCall(MatSchurComplementGetSubMatrices(blocks->S, nullptr, &P00, nullptr, nullptr, nullptr));
  PetscCall(CanBeAIJ(P00, &measurable));
  PetscCall(SparseBlocks::Exist(blocks->S, &augmentable));
  strength_ = strength;
  if (strength == Strength::Unused) {
    primal_ = PrimalMatrix();
    own_[1].trial.reset();
    for (const int block : {0, 1})
      if (Owns(block)) PetscCall(PCSetType((block ? blocks->Q2 : blocks->Q1)->pc, PCNONE));
  } else {
    if (measurable && (own_[0].pc || own_[1].pc)) {
      if (augmentable && own_[0].pc && settings_.type == KSP_UZAWA_CONJUGATE) PetscCall(sparse.Take(blocks->S));
      else PetscCall(AsAIJ(P00, &sparse.A00));
      PetscCall(primal_.Build(sparse));
    }
    PetscCall(RefreshQ1(ksp->pc, *blocks, first || primal_.components != formerComponents));
    PetscCall(RefreshQ2(split.Container(ksp), split, *blocks));
  }
  blocks->augmentation = primal_.augmentation.inverseW;
  for (const int block : {0, 1}) {
    KSP solver = solvers_[block];
    PetscCall(PetscStrncpy(own_[block].kspType, TypeOf(solver), sizeof Share::kspType));
    PetscCall(PetscStrncpy(own_[block].pcType, TypeOf(solver->pc), sizeof Share::pcType));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InnerSolvers::Update(KSP ksp, FieldSplit &split, const Settings &settings, Blocks *blocks,
                                    Change *change)
{
  PC pc = split.Container(ksp);
  bool stale = false;

  PetscFunctionBegin;
  if (solvers_[0] && split.IsCurrent(pc)) {
    PetscCall(split.GetBlocks(pc, blocks));
    if (blocks->Q1 == solvers_[0]) PetscCall(Yield(split, *blocks, &stale));
  }
  PetscCall(split.Update(ksp, blocks, change));
  if (*change == Change::Splits) PetscCall(Claim(ksp, split, *blocks));
  stale |= settings.type != settings_.type || settings.preconditioner != settings_.preconditioner;
  settings_ = settings;
  if (stale && *change == Change::None) *change = Change::Values;
  blocks->augmentation = primal_.augmentation.inverseW;
  PetscFunctionReturn(PETSC_SUCCESS);
}

Freedom InnerSolvers::WhatIsOpen() const
{
  if (!OwnsBoth() || !own_[0].ksp || !own_[1].ksp)
    return Owns(0) || (Owns(1) && source_ == SchurSource::Measured) ? Freedom::OneSolver : Freedom::None;
  return source_ == SchurSource::Measured && !tuned_ ? Freedom::All : Freedom::BothSolvers;
}

PetscErrorCode InnerSolvers::View(PetscViewer viewer) const
{
  const char *const sources[] = {"the PC's Schur preconditioning matrix",
                                 "the PC's Schur preconditioning matrix",
                                 "the constraint block of Pmat",
                                 "A11 - A10 inv(diag A00) A01",
                                 "measurements of A00",
                                 "S itself"};
  KSP Q1 = solvers_[0], Q2 = solvers_[1];

  PetscFunctionBegin;
  if (!Q1 || strength_ == Strength::Unused) PetscFunctionReturn(PETSC_SUCCESS);
  if (own_[0].pc && primal_.matrix) {
    if (tuned_) PetscCall(PetscViewerASCIIPrintf(viewer, "  Q1: multigrid, because it has options\n"));
    else PetscCall(primal_.trial.Describe(viewer, "Q1"));
    if (HasType(Q1->pc, PCFIELDSPLIT))
      PetscCall(PetscViewerASCIIPrintf(viewer, "    A00 has a vector and another field, each with its own solver\n"));
    if (factored_) PetscCall(PetscViewerASCIIPrintf(viewer, "    since replaced by LU\n"));
    if (primal_.components > 1 && primal_.trial.inverse == Inverse::Multigrid)
      PetscCall(PetscViewerASCIIPrintf(viewer, "    %" PetscInt_FMT " components, from %s\n", primal_.components,
                                       primal_.componentsGiven ? "the block size" : "the row sums of A00"));
    if (givenModes_ > 0 && inverse_ == Inverse::Aggregation)
      PetscCall(PetscViewerASCIIPrintf(
          viewer, "    GAMG, with the given near null space of %" PetscInt_FMT " vectors\n", givenModes_));
    if (primal_.augmentation.cause)
      PetscCall(PetscViewerASCIIPrintf(viewer, "    A00 is augmented, because %s\n", primal_.augmentation.cause));
  }
  PetscCall(PetscViewerASCIIPrintf(viewer, "  Q2 is built from %s\n", sources[static_cast<int>(source_)]));
  if (const SchurInverse *inverse = SchurInverse::Of(Q2->pc)) PetscCall(inverse->Describe(viewer));
  else if (own_[1].pc && own_[1].trial && source_ != SchurSource::GivenSelfp)
    PetscCall(own_[1].trial->Describe(viewer, "Q2"));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  Q1 and Q2 are the PC's two solvers; its factorization is not applied\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::uzawa
