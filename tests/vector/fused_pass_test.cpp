#include "support/check.hpp"
#include "vector/fused_pass.hpp"

#include <array>
#include <limits>

namespace momentum::test
{
namespace
{

// Lengths that end inside a block and a tile, and a rank that owns nothing.
OwnedVec RandomVector(bool nested, unsigned long seed)
{
  Handle<PetscRandom, PetscRandomDestroy> random;
  OK(PetscRandomCreate(PETSC_COMM_WORLD, random.Out()));
  OK(PetscRandomSetSeed(random, seed + 100 * Rank()));
  OK(PetscRandomSeed(random));
  OwnedVec part, nest;
  OK(VecCreateMPI(PETSC_COMM_WORLD, Rank() == 1 ? 0 : 4321, PETSC_DECIDE, part.Out()));
  OK(VecSetRandom(part, random));
  if (!nested) return part;
  Vec parts[] = {part};
  OK(VecCreateNest(PETSC_COMM_WORLD, 1, nullptr, parts, nest.Out()));
  return nest;
}

class FusedPassTest : public testing::TestWithParam<bool>
{
protected:
  void SetUp() override
  {
    for (size_t j = 0; j < x.size(); ++j) x[j] = RandomVector(GetParam(), j + 1);
  }
  std::array<OwnedVec, 10> x;
  FusedPass pass;
};

TEST_P(FusedPassTest, CombinesAnyNumberOfTermsWithTheResultAmongThem)
{
  for (int count = 0; count < 10; ++count) {
    OwnedVec expected, y = RandomVector(GetParam(), 42);
    OK(VecDuplicate(y, expected.Out()));
    OK(VecCopy(y, expected));
    OK(VecScale(expected, -0.5));
    pass.Combine(y, {});
    for (int j = 0; j < count; ++j) {
      pass.AddTerm(j + 1, x[j]);
      OK(VecAXPY(expected, j + 1, x[j]));
    }
    pass.AddTerm(-0.5, y);
    OK(pass.Run());
    PetscReal error;
    OK(VecAXPY(expected, -1, y));
    OK(VecNorm(expected, NORM_INFINITY, &error));
    EXPECT_LT(error, 1e-13) << count << " terms";
  }
}

TEST_P(FusedPassTest, ProductsSeeEarlierOperationsAndSurviveSeveralRuns)
{
  std::array<PetscReal, 10> products{};
  pass.Combine(x[0], {{2, x[1]}, {-1, x[2]}});
  for (size_t j = 0; j < x.size(); ++j) {
    pass.Dot(x[0], x[j], &products[j]);
    if (j == 8) OK(pass.Run());
  }
  OK(pass.Reduce());
  for (size_t j = 0; j < x.size(); ++j) {
    PetscReal expected;
    OK(VecDotRealPart(x[0], x[j], &expected));
    EXPECT_NEAR(products[j], expected, 1e-10);
  }
}

TEST_P(FusedPassTest, EveryRankHearsOfANonFiniteEntryOnOne)
{
  Vec part = x[0];
  PetscScalar *entries;
  if (GetParam()) OK(VecNestGetSubVec(x[0], 0, &part));
  OK(VecGetArray(part, &entries));
  if (Rank() == 0) entries[1000] = entries[4320] = std::numeric_limits<PetscReal>::quiet_NaN();
  OK(VecRestoreArray(part, &entries));
  PetscReal dirty, clean, square;
  pass.Sanitize(x[0], &dirty);
  pass.Sanitize(x[1], &clean);
  pass.Dot(x[0], x[0], &square);
  OK(pass.Reduce());
  EXPECT_GT(dirty, 0);
  EXPECT_EQ(clean, 0);
  EXPECT_FALSE(PetscIsInfOrNanReal(square));
}

INSTANTIATE_TEST_SUITE_P(Vectors, FusedPassTest, testing::Bool(),
                         [](const auto &nested) { return nested.param ? "Nested" : "Host"; });

} // namespace
} // namespace momentum::test
