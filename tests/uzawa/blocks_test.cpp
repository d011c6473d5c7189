// Where the blocks come from, and what becomes of the PC's settings.
#include "uzawa/system.hpp"

#include "vector/noise.hpp"

#include <algorithm>
#include <petscdmda.h>

namespace momentum::test
{
namespace
{

void ExpectBlocks(const System &system)
{
  IS primal, constraint;
  PetscBool same;
  OK(KSPUzawaGetIS(system.ksp, &primal, &constraint));
  OK(ISEqual(primal, system.primal, &same));
  EXPECT_TRUE(same);
  OK(ISEqual(constraint, system.constraint, &same));
  EXPECT_TRUE(same);
}

// The diagonal of this one is positive throughout.
Model Unmarked()
{
  return Reference(6).WithA11(0.1);
}

TEST(Blocks, FromZerosOnTheDiagonalOfAmatWhateverPmatHas)
{
  System system(Reference(6), {PETSC_COMM_WORLD, 3});
  const OwnedMat P = system.Assemble(Unmarked());
  system.Configure("", P);
  system.ExpectSolved(45);
  ExpectBlocks(system);
}

TEST(Blocks, FromATinyDiagonalOfEitherSign)
{
  for (const PetscInt period : {1, 2, 1000}) {
    Model model = Reference(6);
    for (PetscInt i = model.n; i < model.n + model.m; ++i) model(i, i) = i % period ? -1e-10 : 1e-10;
    System system(model);
    system.ExpectSolved("", 45);
    ExpectBlocks(system);
  }
}

TEST(Blocks, FromTheSetterWithEitherSetOrBoth)
{
  System system(Unmarked(), {PETSC_COMM_WORLD, 4});
  system.Configure();
  EXPECT_TRUE(Mentions(ErrorMessage([&] { return KSPSetUp(system.ksp); }), "found no blocks"));
  for (const auto &[primal, constraint] :
       {std::pair<IS, IS>{system.primal, nullptr}, {nullptr, system.constraint}, {system.primal, system.constraint}}) {
    OK(KSPUzawaSetIS(system.ksp, primal, constraint));
    system.ExpectSolved(45);
    ExpectBlocks(system);
  }
}

TEST(Blocks, IndexSetsThatDoNotDivideTheRowsAreRefused)
{
  System system(Unmarked());
  OwnedIS none, outside;
  OK(ISCreateStride(PETSC_COMM_WORLD, 0, 0, 1, none.Out()));
  OK(ISCreateStride(PETSC_COMM_WORLD, Rank() == 0, 1000, 1, outside.Out()));
  for (const auto &[primal, constraint] :
       {std::pair<IS, IS>{system.primal, system.primal}, {system.primal, none}, {nullptr, none}, {nullptr, outside}}) {
    OK(KSPUzawaSetIS(system.Configure(), primal, constraint));
    EXPECT_TRUE(Mentions(ErrorMessage([&] { return KSPSetUp(system.ksp); }), "KSPUzawaSetIS()"));
  }
  EXPECT_TRUE(Mentions(ErrorMessage([&] { return KSPUzawaSetIS(system.ksp, nullptr, nullptr); }), "at least one"));
}

TEST(Blocks, FromThePCsSplitsInEitherOrderWithTheirOptions)
{
  for (const bool pressureFirst : {false, true}) {
    System system(Reference(6));
    system.Configure("-fieldsplit_vel_pc_type sor -fieldsplit_pre_pc_type none");
    if (pressureFirst) OK(PCFieldSplitSetIS(system.Preconditioner(), "pre", system.constraint));
    OK(PCFieldSplitSetIS(system.Preconditioner(), "vel", system.primal));
    if (!pressureFirst) OK(PCFieldSplitSetIS(system.Preconditioner(), "pre", system.constraint));
    system.ExpectSolved(80);
    ExpectBlocks(system);
    EXPECT_EQ(system.InnerPCType(0), PCSOR);
    EXPECT_EQ(system.InnerPCType(1), PCNONE);
  }
}

TEST(Blocks, ATunedFieldSplitLineKeepsItsMeaning)
{
  const std::string tuned =
      exactQ1 + "-pc_type fieldsplit -pc_fieldsplit_detect_saddle_point -pc_fieldsplit_schur_fact_type upper "
                "-fieldsplit_0_ksp_type preonly -pc_fieldsplit_schur_precondition ";
  PetscInt minorVersion;
  OK(PetscGetVersionNumber(nullptr, &minorVersion, nullptr, nullptr));
  for (const std::string pre : {"selfp", "full", "self"}) {
    // PETSc 3.25 crashes forming S where a rank owns nothing.
    if (pre == "full" && Ranks() >= 3 && minorVersion >= 25) continue;
    System system(Reference(6));
    system.ExpectSolved(tuned + pre + (pre == "self" ? "" : " -fieldsplit_1_pc_type jacobi"), 25);
    EXPECT_TRUE(system.ViewHas("Q2 is built from the PC's"));
    EXPECT_EQ(system.InnerPCType(1), pre == "self" ? PCNONE : PCJACOBI);
  }
}

TEST(Blocks, TheUsersSchurMatrixIsUsed)
{
  System system(Reference(6));
  OwnedMat mass;
  Mat used;
  OK(MatCreateSubMatrix(system.Assemble(Unmarked()), system.constraint, system.constraint, MAT_INITIAL_MATRIX,
                        mass.Out()));
  system.Configure();
  OK(PCFieldSplitSetSchurPre(system.Preconditioner(), PC_FIELDSPLIT_SCHUR_PRE_USER, mass));
  system.ExpectSolved(45);
  OK(KSPGetOperators(system.Inner(1), nullptr, &used));
  EXPECT_EQ(used, mass);
}

TEST(Blocks, OptionsRefineTheDefaultsOfTheInnerSolvers)
{
  System system(Reference(12));
  KSPType type;
  system.ExpectSolved("-fieldsplit_0_ksp_rtol 1e-3 -fieldsplit_1_pc_jacobi_abs", 30);
  OK(KSPGetType(system.Inner(0), &type));
  EXPECT_STREQ(type, KSPGMRES);
  EXPECT_TRUE(system.ViewHas("using absolute value"));
  if (system.InnerPCType(0) != PCHYPRE) return;
  system.ExpectSolved("-fieldsplit_0_pc_hypre_boomeramg_coarsen_type PMIS", 45);
  EXPECT_TRUE(system.ViewHas("PMIS") && system.ViewHas("ext+i"));
}

// Rebuilds the system as a MATNEST of the given sets of rows, with no matrix for a zero block.
void Nest(System &system, const std::vector<IS> &sets, bool nestedVectors)
{
  std::vector<OwnedMat> owners;
  std::vector<Mat> blocks;
  for (IS rows : sets) {
    for (IS columns : sets) {
      PetscReal norm;
      OK(MatCreateSubMatrix(system.K, rows, columns, MAT_INITIAL_MATRIX, owners.emplace_back().Out()));
      OK(MatNorm(owners.back(), NORM_FROBENIUS, &norm));
      blocks.push_back(norm > 0 ? static_cast<Mat>(owners.back()) : nullptr);
    }
  }
  OK(MatCreateNest(PETSC_COMM_WORLD, sets.size(), nullptr, sets.size(), nullptr, blocks.data(), system.K.Out()));
  if (nestedVectors) OK(MatNestSetVecType(system.K, VECNEST));
  OK(MatCreateVecs(system.K, system.x.Out(), system.b.Out()));
  OK(VecSet(system.b, 1));
}

TEST(Blocks, FromANestInEitherOrder)
{
  for (const bool nestedVectors : {false, true}) {
    for (const bool pressureFirst : {false, true}) {
      System system(pressureFirst ? Reference(6) : Unmarked());
      if (pressureFirst) Nest(system, {system.constraint, system.primal}, nestedVectors);
      else Nest(system, {system.primal, system.constraint}, nestedVectors);
      system.ExpectSolved("", 45);
      EXPECT_TRUE(system.ViewHas("blocks of 72 and 36 rows, from the MATNEST"));
    }
  }
}

TEST(Blocks, ANestUnderMultigridAndUnderAFactorization)
{
  for (const char *preconditioner : {"multigrid", "factorization"}) {
    System system(Reference(6));
    Nest(system, {system.constraint, system.primal}, true);
    system.ExpectSolved(std::string("-ksp_uzawa_preconditioner ") + preconditioner, 10);
  }
}

TEST(Blocks, FromANestOfThreeInAnyOrder)
{
  for (const int place : {0, 1, 2}) {
    System system(Reference(6));
    PetscInt begin, end;
    OwnedIS components[2];
    OK(MatGetOwnershipRange(system.K, &begin, &end));
    for (const PetscInt c : {0, 1}) {
      const PetscInt first = std::clamp(36 * c, begin, end), last = std::clamp(36 * (c + 1), begin, end);
      OK(ISCreateStride(PETSC_COMM_WORLD, last - first, first, 1, components[c].Out()));
    }
    std::vector<IS> sets = {components[0], components[1]};
    sets.insert(sets.begin() + place, system.constraint);
    Nest(system, sets, place == 1);
    system.ExpectSolved("", 45);
    EXPECT_TRUE(system.ViewHas("blocks of 72 and 36 rows, from the MATNEST"));
    OK(MatScale(system.K, 3));
    system.ExpectSolved(45);
  }
}

// The reference problem with its three unknowns at each point of a DMDA, the pressure in the given place.
Handle<DM, DMDestroy> Interleave(System &system, const Model &model, PetscInt pressure)
{
  Handle<DM, DMDestroy> dm;
  OK(DMDACreate1d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, model.m, 3, 1, nullptr, dm.Out()));
  OK(DMSetUp(dm));
  PetscInt points;
  OK(DMDAGetCorners(dm, nullptr, nullptr, nullptr, &points, nullptr, nullptr));
  OK(MatCreateAIJ(PETSC_COMM_WORLD, 3 * points, 3 * points, PETSC_DETERMINE, PETSC_DETERMINE, 9, nullptr, 9, nullptr,
                  system.K.Out()));
  OK(MatSetBlockSize(system.K, 3));
  const auto place = [&](PetscInt i) { return 3 * (i % model.m) + (i / model.m + pressure + 1) % 3; };
  for (const auto &[at, value] : model.entries)
    if (Rank() == 0) OK(MatSetValue(system.K, place(at.first), place(at.second), value, INSERT_VALUES));
  OK(MatAssemblyBegin(system.K, MAT_FINAL_ASSEMBLY));
  OK(MatAssemblyEnd(system.K, MAT_FINAL_ASSEMBLY));
  OK(MatCreateVecs(system.K, system.x.Out(), system.b.Out()));
  OK(FillWithNoise(system.b));
  return dm;
}

TEST(Blocks, FromThreeFieldsOfADM)
{
  const struct {
    Model model;
    PetscInt pressure;
    const char *name;
  } cases[] = {{Reference(6), 0, "a"},
               {Unmarked(), 2, "b"},
               {Unmarked(), 1, "pressure"},
               {Unmarked().Scaled(1, 1, -1, -1), 1, "c"}};
  for (const auto &[model, pressure, name] : cases) {
    SCOPED_TRACE(name);
    System system(model);
    const auto dm = Interleave(system, model, pressure);
    for (const PetscInt f : {0, 1, 2}) OK(DMDASetFieldName(dm, f, f == pressure ? name : f ? "v" : "u"));
    system.Configure(std::string("-fieldsplit_") + name + "_pc_type none");
    OK(PCSetDM(system.Preconditioner(), dm));
    system.ExpectSolved(60);
    IS constraint;
    PetscInt first;
    OK(KSPUzawaGetIS(system.ksp, nullptr, &constraint));
    OK(ISGetMinMax(constraint, &first, nullptr));
    EXPECT_EQ(first % 3, pressure);
    EXPECT_EQ(system.InnerPCType(1), PCNONE);
    EXPECT_TRUE(system.ViewHas("from the DM's fields"));
  }
}

TEST(Blocks, FromFieldNumbers)
{
  for (const char *fields : {"-pc_fieldsplit_block_size 3 -pc_fieldsplit_0_fields 0,1 -pc_fieldsplit_1_fields 2",
                             "-pc_fieldsplit_0_fields 0,1 -pc_fieldsplit_1_fields 2", "-pc_fieldsplit_block_size 3",
                             "-pc_fieldsplit_0_fields 0 -pc_fieldsplit_1_fields 1 -pc_fieldsplit_2_fields 2"}) {
    System system(Unmarked());
    Interleave(system, Unmarked(), 2);
    system.ExpectSolved(fields, 60);
    EXPECT_TRUE(system.ViewHas("blocks of 72 and 36 rows"));
  }
}

TEST(Blocks, AMatrixFreeOperatorWithABlockDiagonalPmatAndTheNullSpace)
{
  System system(Cavity(8));
  MatNullSpace nullSpace;
  const OwnedMat P = system.Assemble(Cavity(8).Scaled(1, 0, 0).WithA11(-1)), shell = MatrixFree(system.K);
  OK(MatGetNullSpace(system.K, &nullSpace));
  OK(MatSetNullSpace(shell, nullSpace));
  OK(KSPSetOperators(system.Configure(), shell, P));
  system.ExpectSolved(45);
  EXPECT_FALSE(system.ViewHas("FGMRES"));
}

TEST(Blocks, NoMatrixAtAll)
{
  System system(Reference(4));
  const OwnedMat shell = MatrixFree(system.K);
  OK(KSPSetOperators(system.Configure(), shell, shell));
  OK(KSPUzawaSetIS(system.ksp, system.primal, system.constraint));
  system.ExpectSolved(100);
  OK(KSPUzawaSetPreconditioner(system.ksp, KSP_UZAWA_PC_MULTIGRID));
  EXPECT_TRUE(Mentions(ErrorMessage([&] { return KSPSolve(system.ksp, system.b, system.x); }), "without the entries"));
}

} // namespace
} // namespace momentum::test
