// What is chosen for Q1 and Q2, and how many steps that takes on each kind of system.
#include "uzawa/system.hpp"

namespace momentum::test
{
namespace
{

constexpr bool hasHypre = PetscDefined(HAVE_HYPRE) && !PetscDefined(USE_COMPLEX);

// Bounds are for BoomerAMG. GAMG gets three times as many steps.
void ExpectSteps(System &system, PetscInt steps, const std::string &seen)
{
  system.ExpectSolved("-ksp_uzawa_factor_limit 0", hasHypre ? steps : 3 * steps);
  EXPECT_TRUE(Mentions(system.View(), seen));
  EXPECT_TRUE(system.ViewHas("M is Q1 and Q2"));
}

Medium Changed(PetscReal Medium::*coefficient, PetscReal value, Medium medium = {})
{
  medium.*coefficient = value;
  return medium;
}

TEST(Choice, FiniteElementSystemsOfEachKind)
{
  if (Ranks() > 2) GTEST_SKIP(); // for the time it takes
  const Medium solid = Changed(&Medium::storage, 1e-4, Changed(&Medium::gradDiv, 2));
  const struct {
    const char *name;
    Medium medium;
    PetscInt steps;
    const char *seen;
  } cases[] = {
      {"Stokes", {}, 42, "2 components, from the row sums"},
      {"long time step", Changed(&Medium::drag, 400), 30, "T2 is kept"},
      {"short time step", Changed(&Medium::drag, 1e8), 35, "Q1: symmetric SOR"},
      {"Brinkman", Changed(&Medium::dragContrast, 1e8, Changed(&Medium::drag, 1)), 42, "T2: multigrid"},
      {"grad-div", Changed(&Medium::gradDiv, 10), 42, "T1: symmetric SOR"},
      {"tight Biot", Changed(&Medium::permeability, 1e-8, solid), 40, "T1: symmetric SOR"},
      {"permeable Biot", Changed(&Medium::permeability, 1, solid), 16, "T1: multigrid"},
      {"Biot in SI units", {1e9, 2e9, 0, 0, 1e-10, 1e-11}, 50, "T1: multigrid"},
  };
  for (const auto &[name, medium, steps, seen] : cases) {
    SCOPED_TRACE(name);
    System system(TaylorHood(16, medium));
    ExpectSteps(system, steps, seen);
  }
}

TEST(Choice, AnAugmentedA00ForMultipliersOnAnyMesh)
{
  for (const PetscInt n : {12, 48}) {
    System boundary(BoundaryMultiplier(n)), mean(MeanMultiplier(n));
    ExpectSteps(boundary, 26, "A00 is augmented, because its rows sum to zero");
    ExpectSteps(mean, 10, "A00 is augmented, because its rows sum to zero");
    Model regular = BoundaryMultiplier(n);
    for (PetscInt i = 0; i < regular.n; ++i) regular(i, i) += 1.0 / regular.n;
    System reaction(regular);
    ExpectSteps(reaction, 26, "A00 is augmented, because the constraints touch few");
  }
}

TEST(Choice, BoundaryRowsThatKeepTheirColumnsAnchorA00)
{
  Model model = Reference(12);
  for (PetscInt i = 0; i < model.n; ++i) {
    const PetscInt x = i % 12, y = i % 144 / 12;
    if (x % 11 && y % 11) continue;
    for (auto at = model.entries.lower_bound({i, 0}); at->first.first == i; ++at)
      if (at->first.second != i) at->second = 0;
  }
  System system(model.WithA11(0.1));
  OK(KSPUzawaSetIS(system.Configure(), system.primal, nullptr));
  system.ExpectSolved(60);
  EXPECT_FALSE(system.ViewHas("augmented"));
}

TEST(Choice, APressureBoundaryValueLeavesTheComponentsInStep)
{
  Model model = TaylorHood(8, Changed(&Medium::permeability, 1e-3));
  for (auto &[at, value] : model.entries)
    if (at.first == model.n || at.second == model.n) value = at.first == at.second ? 1 : 0;
  System system(model);
  ExpectSteps(system, 30, "2 components, from the row sums");
}

TEST(Choice, ComponentsThatAreOutOfStepAreNotGuessed)
{
  // Two rows of neighbouring nodes change places, which leaves nearly all blocks whole.
  const Model whole = TaylorHood(8, {});
  const PetscInt node = whole.n - 6;
  Model model{whole.n, whole.m, {}, false, 2};
  const auto place = [&](PetscInt i) { return i == node + 1 ? node + 2 : i == node + 2 ? node + 1 : i; };
  for (const auto &[at, value] : whole.entries) model(place(at.first), place(at.second)) = value;
  System system(model);
  system.ExpectSolved("", 150);
  EXPECT_FALSE(system.ViewHas("components"));
}

// The translations and the rotation of TaylorHood(n), in vectors of the whole system.
Handle<MatNullSpace, MatNullSpaceDestroy> RigidMotions(const System &system, PetscInt n)
{
  const PetscInt side = 2 * n + 1;
  OwnedVec owners[3];
  Vec modes[3];
  PetscInt begin, end;
  OK(VecGetOwnershipRange(system.x, &begin, &end));
  for (int k = 0; k < 3; ++k) {
    modes[k] = owners[k] = Copy(system.x);
    for (PetscInt i = begin; i < std::min(end, 2 * side * side); ++i) {
      const PetscInt rotation = i % 2 ? i / 2 % side - n : n - i / 2 / side;
      OK(VecSetValue(modes[k], i, static_cast<PetscReal>(k == 2 ? rotation : i % 2 == k), INSERT_VALUES));
    }
    OK(VecAssemblyBegin(modes[k]));
    OK(VecAssemblyEnd(modes[k]));
    OK(VecNormalize(modes[k], nullptr));
  }
  Handle<MatNullSpace, MatNullSpaceDestroy> space;
  OK(MatNullSpaceCreate(system.comm, PETSC_FALSE, 3, modes, space.Out()));
  return space;
}

TEST(Choice, AGivenBlockSizeAndNearNullSpaceAreUsed)
{
  System system(TaylorHood(8, {}));
  OK(MatSetNearNullSpace(system.K, RigidMotions(system, 8)));
  OK(ISSetBlockSize(system.primal, 2));
  OK(KSPUzawaSetIS(system.Configure(), system.primal, nullptr));
  system.ExpectSolved(42);
  EXPECT_TRUE(system.ViewHas("2 components, from the block size"));
  EXPECT_TRUE(system.ViewHas("near null space of 3 vectors"));
  EXPECT_EQ(system.InnerPCType(0), PCGAMG);
}

TEST(Choice, ARieszMapOrAnAugmentedPmat)
{
  const Model darcy = Cavity(16, 0, 0, 1);
  System system(darcy);
  for (const PetscReal gamma : {1, 100}) {
    Model riesz = darcy.Scaled(1, 0, 0).WithA11(1 / gamma);
    for (PetscInt cell = darcy.n; cell < darcy.n + darcy.m; ++cell) {
      const auto begin = darcy.entries.lower_bound({cell, 0}), end = darcy.entries.lower_bound({cell + 1, 0});
      for (auto a = begin; a != end; ++a)
        for (auto b = begin; b != end; ++b) riesz(a->first.second, b->first.second) += gamma * a->second * b->second;
    }
    const OwnedMat P = system.Assemble(riesz);
    system.Configure(exactQ1, P);
    system.ExpectSolved(12);
    EXPECT_TRUE(system.ViewHas("Q1 is augmented"));
  }
}

TEST(Choice, FollowsTheCharacterOfTheOperatorButNotSmallChanges)
{
  System system(TaylorHood(8, {}));
  system.Configure();
  const std::pair<PetscReal, const char *> steps[] = {{0, "(measurement 1)"},     {0.1, "(measurement 1)"},
                                                      {100, "(measurement 2)"},   {110, "(measurement 2)"},
                                                      {1e8, "Q1: symmetric SOR"}, {0, "Q1: multigrid"}};
  for (const auto &[drag, seen] : steps) {
    SCOPED_TRACE(drag);
    OK(MatCopy(system.Assemble(TaylorHood(8, Changed(&Medium::drag, drag))), system.K, SAME_NONZERO_PATTERN));
    system.ExpectSolved(hasHypre ? 40 : 120);
    EXPECT_TRUE(Mentions(system.View(), seen));
  }
}

TEST(Choice, AVectorAndAFluxGetASolverEach)
{
  if (Ranks() > 2) GTEST_SKIP();
  for (const PetscReal permeability : {1e-8, 1e-3, 1.0}) {
    System system(WithFlux(8, Changed(&Medium::storage, 1e-4), permeability));
    ExpectSteps(system, 45, "a vector and another field");
  }
}

} // namespace
} // namespace momentum::test
