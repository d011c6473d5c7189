#include "ksp/uzawa/inner/approximate_inverse.hpp"

#include "ksp/uzawa/options.hpp"

#include <algorithm>

namespace momentum::uzawa
{
namespace
{

// Above this contraction a multigrid cycle gains more for its cost than the smoother does.
constexpr PetscReal slowContraction = 0.7, hysteresis = 0.05;
// The first sweep may remove only what is local, such as the residual of penalty rows.
constexpr int trialSweeps = 3;
constexpr bool hasBoomerAMG = PetscDefined(HAVE_HYPRE) && !PetscDefined(USE_COMPLEX);

// Many settings have no setter. They come from a database of their own, to leave the user's as it is.
PetscErrorCode ApplySettings(PC pc, std::initializer_list<const char *> settings)
{
  Handle<PetscOptions, PetscOptionsDestroy> database;
  PetscOptions users = AsObject(pc)->options;

  PetscFunctionBegin;
  PetscCall(PetscOptionsCreate(database.Out()));
  for (const char *options : settings) PetscCall(PetscOptionsInsertString(database, options));
  char *prefix = std::exchange(AsObject(pc)->prefix, nullptr);
  PetscCall(PetscObjectSetOptions(AsObject(pc), database));
  const PetscErrorCode status = PCSetFromOptions(pc);
  AsObject(pc)->prefix = prefix;
  PetscCall(PetscObjectSetOptions(AsObject(pc), users));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// PETSc's settings for BoomerAMG make a dense hierarchy and smooth twice as often as symmetry needs. The threshold is
// above 1/2 so that no component of a velocity is interpolated from another, where no block size tells them apart.
constexpr char leanBoomerAMG[] = "-pc_type hypre -pc_hypre_type boomeramg "
                                 "-pc_hypre_boomeramg_coarsen_type HMIS "
                                 "-pc_hypre_boomeramg_interp_type ext+i "
                                 "-pc_hypre_boomeramg_P_max 4 "
                                 "-pc_hypre_boomeramg_strong_threshold 0.6 "
                                 "-pc_hypre_boomeramg_relax_type_down l1-Gauss-Seidel "
                                 "-pc_hypre_boomeramg_relax_type_up backward-l1-Gauss-Seidel";

// S is singular where the pressure has a free constant, and elimination would amplify rounding along it.
constexpr char smoothedCoarseLevel[] = "-pc_hypre_boomeramg_relax_type_coarse l1scaled-SOR/Jacobi "
                                       "-pc_hypre_boomeramg_grid_sweeps_coarse 4";

PetscErrorCode UseGAMG(PC pc)
{
  bool given;

  PetscFunctionBegin;
  PetscCall(PCSetType(pc, PCGAMG));
  // GAMG would take its vectors from the split's DM, and one made from some fields of a DMDA has none to give.
  PetscCall(PCSetDM(pc, nullptr));
  PetscCall(PCSetFromOptions(pc));
  // With aggressive coarsening the steps grow with the mesh. PETSc 3.18 turns it back on when it reads its options.
  PetscCall(IsGiven(AsObject(pc), {"pc_gamg_aggressive_", "pc_gamg_square_graph"}, &given));
  if (!given) PetscCall(PCGAMGSetAggressiveLevels(pc, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The coarse factorisation takes pivots below an absolute size for zero, and so depends on the scale of the equations.
PetscErrorCode TrustSmallPivots(PC gamg)
{
  KSP coarse, *blocks;
  PC pc;
  PetscInt count = 0;

  PetscFunctionBegin;
  PetscCall(PCMGGetCoarseSolve(gamg, &coarse));
  PetscCall(KSPGetPC(coarse, &pc));
  PetscCall(KSPSetUp(coarse));
  if (HasType(pc, PCBJACOBI)) PetscCall(PCBJacobiGetSubKSP(pc, &count, nullptr, &blocks));
  for (PetscInt i = 0; i < count; ++i) {
    PetscCall(KSPGetPC(blocks[i], &pc));
    PetscCall(PCFactorSetZeroPivot(pc, 0));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AllowsSweeps(Mat A, bool *allows)
{
  PetscInt counts[2] = {};
  auto &[zeros, coupled] = counts;

  PetscFunctionBegin;
  PetscCall(ForEachRow(A, [&counts](const Row &row) {
    counts[0] += row.Diagonal() == PetscScalar(0);
    counts[1] += !row.IsIsolated();
  }));
  PetscCall(compat::Allreduce(counts, 2, MPIU_INT, MPI_SUM, CommOf(A)));
  *allows = zeros == 0 && coupled > 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

PetscErrorCode TrySmoother(Mat A, Trial *trial, const Trial *former)
{
  const PetscReal limit = slowContraction + (!former ? 0 : former->inverse == Inverse::Smoother ? 1 : -1) * hysteresis;
  const auto sweep = static_cast<MatSORType>(SOR_LOCAL_SYMMETRIC_SWEEP | SOR_ZERO_INITIAL_GUESS);
  const auto square = [](PetscScalar r, PetscScalar d) { return PetscSqr(PetscAbsScalar(r)) / PetscAbsScalar(d); };
  OwnedVec d, r, x, y;
  PetscReal before = 0, after = 0;
  bool allows = false;

  PetscFunctionBegin;
  *trial = Trial();
  PetscCall(AllowsSweeps(A, &allows));
  if (!allows) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetDiagonal(A, &d));
  PetscCall(VecDuplicate(d, x.Out()));
  PetscCall(Map(
      r, [](PetscScalar di) { return PetscSqrtReal(PetscAbsScalar(di)); }, d));
  PetscCall(Sum(&before, square, r, d));
  const PetscReal negligible = PETSC_MACHINE_EPSILON * before;
  for (int i = 0; i < trialSweeps && trial->contraction < limit && before > negligible; ++i) {
    PetscCall(MatSOR(A, r, 1, sweep, 0, 1, 1, x));
    PetscCall(Times(A, x, y));
    PetscCall(VecAXPY(r, -1, y));
    PetscCall(Sum(&after, square, r, d));
    const PetscReal ratio = PetscSqrtReal(after / std::exchange(before, after));
    if (!(ratio <= trial->contraction)) trial->contraction = ratio;
  }
  PetscCall(MatFactorClearError(A));
  trial->inverse = trial->contraction < limit ? Inverse::Smoother : Inverse::Multigrid;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Configure(PC pc, Inverse inverse, bool singular)
{
  PetscFunctionBegin;
  // Setting the type that a PC has already would keep its old settings.
  PetscCall(PCSetType(pc, PCNONE));
  if (inverse == Inverse::Aggregation || (inverse == Inverse::Multigrid && !hasBoomerAMG))
    PetscFunctionReturn(UseGAMG(pc));
  if (inverse == Inverse::Multigrid) PetscCall(ApplySettings(pc, {leanBoomerAMG, singular ? smoothedCoarseLevel : ""}));
  else PetscCall(PCSetType(pc, inverse == Inverse::Smoother ? PCSOR : PCJACOBI));
  PetscCall(PCSetFromOptions(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ConfigureByField(PC pc, IS first, IS second)
{
  KSP *solvers;

  PetscFunctionBegin;
  PetscCall(PCSetType(pc, PCNONE));
  PetscCall(PCSetType(pc, PCFIELDSPLIT));
  PetscCall(PCFieldSplitSetType(pc, PC_COMPOSITE_ADDITIVE));
  PetscCall(PCFieldSplitSetIS(pc, "0", first));
  PetscCall(PCFieldSplitSetIS(pc, "1", second));
  PetscCall(PCSetUp(pc));
  PetscCall(PCFieldSplitGetSubKSP(pc, nullptr, &solvers));
  for (const int k : {0, 1}) {
    Mat A;
    Trial trial;
    PetscCall(KSPGetOperators(solvers[k], nullptr, &A));
    PetscCall(KSPGetPC(solvers[k], &pc));
    PetscCall(TrySmoother(A, &trial));
    PetscCall(Configure(pc, trial.inverse, false));
  }
  PetscCall(PetscFree(solvers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ConfigureCoarsening(PC pc)
{
  PetscFunctionBegin;
  if (!hasBoomerAMG) PetscFunctionReturn(UseGAMG(pc));
  PetscCall(ApplySettings(pc, {leanBoomerAMG, smoothedCoarseLevel, "-pc_hypre_boomeramg_strong_threshold 0.25"}));
  PetscCall(PCSetFromOptions(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CreatePC(PetscObject parent, const char *prefix, Mat A, OwnedPC *pc)
{
  PetscFunctionBegin;
  PetscCall(PCCreate(CommOf(A), pc->Out()));
  PetscCall(PetscObjectIncrementTabLevel(pc->Object(), parent, 1));
  PetscCall(PetscObjectSetOptions(pc->Object(), parent->options));
  PetscCall(PCSetOptionsPrefix(*pc, parent->prefix));
  PetscCall(PCAppendOptionsPrefix(*pc, prefix));
  PetscCall(PCSetOperators(*pc, A, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CreateInverse(PetscObject parent, Mat A, Inverse inverse, OwnedPC *pc)
{
  OwnedMat shifted;
  OwnedVec shift;

  PetscFunctionBegin;
  if (inverse == Inverse::Multigrid && !hasBoomerAMG) {
    // GAMG factors its coarsest level, which must not be singular.
    PetscCall(GetDiagonal(A, &shift));
    PetscCall(VecScale(shift, PETSC_SQRT_MACHINE_EPSILON));
    PetscCall(PlusDiagonal(A, shift, &shifted));
    A = shifted;
  }
  PetscCall(CreatePC(parent, nullptr, A, pc));
  PetscCall(Configure(*pc, inverse, true));
  PetscCall(PCSetUp(*pc));
  if (shifted && HasType(pc->Object(), PCGAMG)) PetscCall(TrustSmallPivots(*pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Trial::Describe(PetscViewer viewer, const char *name) const
{
  PetscFunctionBegin;
  if (inverse == Inverse::Jacobi)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  %s: Jacobi, for a matrix that is diagonal or has zeros there\n", name));
  else
    PetscCall(PetscViewerASCIIPrintf(viewer, "  %s: %s, because a sweep leaves %.2g of a smooth residual\n", name,
                                     inverse == Inverse::Multigrid ? "multigrid" : "symmetric SOR",
                                     static_cast<double>(contraction)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::uzawa
