#include "ksp/uzawa/inner/inner_solvers.hpp"

#include "ksp/uzawa/objects.hpp"
#include "petsc/given_options.hpp"

#include <algorithm>

namespace momentum::uzawa
{
namespace
{

// What a matrix resembles, judged by its row sums.
enum class Character {
  Opaque,    // its entries are out of reach
  Singular,  // it has zeros on its diagonal
  Stiffness, // its rows sum to nearly nothing, as those of a differential operator do
  Mass
};

PetscErrorCode IsAIJ(Mat A, PetscBool *aij)
{
  return PetscObjectBaseTypeCompareAny(AsObject(A), aij, MATSEQAIJ, MATMPIAIJ, "");
}

PetscErrorCode Characterize(Mat A, Character *character)
{
  PetscBool aij;
  OwnedVec diagonal, rowSums;
  const PetscScalar *d, *sum;
  PetscInt n;

  PetscFunctionBegin;
  *character = Character::Opaque;
  PetscCall(IsAIJ(A, &aij));
  if (!aij) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(A, diagonal.Out(), rowSums.Out()));
  PetscCall(VecSet(diagonal, 1));
  PetscCall(MatMult(A, diagonal, rowSums));
  PetscCall(MatGetDiagonal(A, diagonal));
  PetscCall(VecGetLocalSize(diagonal, &n));
  PetscCall(VecGetArrayRead(diagonal, &d));
  PetscCall(VecGetArrayRead(rowSums, &sum));
  // Each row has one vote, so that neither a coefficient jump nor a penalty on the boundary decides.
  PetscInt counts[3] = {n, 0, 0};
  auto &[rows, zeros, massive] = counts;
  for (PetscInt i = 0; i < n; ++i) {
    zeros += d[i] == PetscScalar(0);
    massive += PetscAbsScalar(sum[i]) > 0.1 * PetscAbsScalar(d[i]);
  }
  PetscCall(VecRestoreArrayRead(rowSums, &sum));
  PetscCall(VecRestoreArrayRead(diagonal, &d));
  PetscCall(compat::Allreduce(counts, 3, MPIU_INT, MPI_SUM, CommOf(A)));
  *character = zeros > 0 ? Character::Singular : massive > 0.8 * rows ? Character::Mass : Character::Stiffness;
  PetscFunctionReturn(PETSC_SUCCESS);
}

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

// A mass matrix may get no coarse level, and then only the smoother for the way down.
constexpr char symmetricSmoother[] = "-pc_hypre_boomeramg_relax_type_down l1scaled-SOR/Jacobi "
                                     "-pc_hypre_boomeramg_relax_type_up l1scaled-SOR/Jacobi";
// S is singular where the pressure has a free constant, and elimination would amplify rounding along it.
constexpr char smoothedCoarseLevel[] = "-pc_hypre_boomeramg_relax_type_coarse l1scaled-SOR/Jacobi "
                                       "-pc_hypre_boomeramg_grid_sweeps_coarse 4";

PetscErrorCode UseMultigrid(PC pc, const char *moreForBoomerAMG)
{
  PetscFunctionBegin;
  if (PetscDefined(HAVE_HYPRE) && !PetscDefined(USE_COMPLEX)) {
    PetscCall(ApplySettings(pc, {leanBoomerAMG, moreForBoomerAMG}));
  } else {
    PetscCall(PCSetType(pc, PCGAMG));
    // GAMG would take its vectors from the split's DM, and one made from some fields of a DMDA has none to give.
    PetscCall(PCSetDM(pc, nullptr));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Options such as -pc_factor_levels and -sub_pc_type are meant for PETSc's default, which then stays.
PetscErrorCode IsPCLeftOpen(KSP solver, bool *open)
{
  bool given;

  PetscFunctionBegin;
  PetscCall(HasAnyOption(AsObject(solver), {"pc_type", "pc_factor_", "pc_bjacobi_", "sub_"}, &given));
  *open = !given;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ChooseKSP(KSP solver, bool *chosen)
{
  bool given;

  PetscFunctionBegin;
  PetscCall(HasAnyOption(AsObject(solver), {"ksp_type", "ksp_rtol", "ksp_atol", "ksp_max_it", "ksp_gmres_"}, &given));
  *chosen = !given;
  if (*chosen) PetscCall(KSPSetType(solver, KSPPREONLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ChoosePrimalPC(PC pc, Character A00)
{
  PetscFunctionBegin;
  if (A00 == Character::Opaque) PetscFunctionReturn(PETSC_SUCCESS);
  if (A00 == Character::Singular) PetscCall(PCSetType(pc, PCJACOBI));
  else PetscCall(UseMultigrid(pc, A00 == Character::Mass ? symmetricSmoother : ""));
  PetscCall(PCSetFromOptions(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// S is like a mass matrix where A00 is a differential operator (Stokes), and the other way round (Darcy). A matrix
// for Q2 that is a differential operator in the first case has the right diagonal and nothing more.
PetscErrorCode ChooseSchurPC(PC pc, Character A00)
{
  Mat matrix;
  Character Q2;

  PetscFunctionBegin;
  PetscCall(PCGetOperators(pc, nullptr, &matrix));
  PetscCall(Characterize(matrix, &Q2));
  if (IsOneOf(TypeOf(matrix), {MATSCHURCOMPLEMENT})) PetscCall(PCSetType(pc, PCNONE));
  else if (Q2 == Character::Opaque) PetscFunctionReturn(PETSC_SUCCESS);
  else if (Q2 != Character::Singular && A00 == Character::Mass) PetscCall(UseMultigrid(pc, smoothedCoarseLevel));
  else if (Q2 == Character::Mass) PetscCall(PCSetType(pc, PCSOR));
  else PetscCall(PCSetType(pc, PCJACOBI));
  PetscCall(PCSetFromOptions(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool IsConvertible(Mat A)
{
  return IsOneOf(TypeOf(A), {MATNEST, MATTRANSPOSEVIRTUAL, MATHERMITIANTRANSPOSEVIRTUAL, MATSEQBAIJ, MATMPIBAIJ,
                             MATSEQSBAIJ, MATMPISBAIJ, MATSEQDENSE, MATMPIDENSE, MATCONSTANTDIAGONAL});
}

PetscErrorCode AsAIJ(Mat A, OwnedMat *aij)
{
  PetscFunctionBegin;
  if (A && IsConvertible(A)) PetscCall(MatConvert(A, MATAIJ, MAT_INITIAL_MATRIX, aij->Out()));
  else PetscCall(aij->Share(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

PetscErrorCode ChooseInnerSolvers(KSP Q1, KSP Q2, bool keepPrimalPC, bool *chosePrimalKSP)
{
  Mat P00;
  Character A00;
  PC pc;
  bool open;

  PetscFunctionBegin;
  PetscCall(ChooseKSP(Q1, chosePrimalKSP));
  PetscCall(ChooseKSP(Q2, &open));
  PetscCall(KSPGetOperators(Q1, nullptr, &P00));
  PetscCall(Characterize(P00, &A00));
  PetscCall(IsPCLeftOpen(Q1, &open));
  PetscCall(KSPGetPC(Q1, &pc));
  if (open && !keepPrimalPC) PetscCall(ChoosePrimalPC(pc, A00));
  PetscCall(IsPCLeftOpen(Q2, &open));
  PetscCall(KSPGetPC(Q2, &pc));
  if (open) PetscCall(ChooseSchurPC(pc, A00));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetAccuracy(KSP solver, bool accurate)
{
  PetscFunctionBegin;
  PetscCall(KSPSetType(solver, accurate ? KSPGMRES : KSPPREONLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CanAssembleSelfp(Mat S, bool *possible)
{
  Mat blocks[4];

  PetscFunctionBegin;
  PetscCall(MatSchurComplementGetSubMatrices(S, nullptr, &blocks[0], &blocks[1], &blocks[2], &blocks[3]));
  *possible = true;
  for (Mat block : blocks) {
    PetscBool aij = PETSC_TRUE;
    if (block) PetscCall(IsAIJ(block, &aij));
    *possible &= aij || IsConvertible(block);
  }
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

} // namespace momentum::uzawa
