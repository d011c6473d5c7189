#include "support/check.hpp"
#include "vector/fused_pass.hpp"
#include "vector/storage.hpp"

#include <array>
#include <limits>

namespace momentum::test
{
namespace
{

class FusedPassTest : public testing::TestWithParam<Storage>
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
  if (GetParam() == Storage::Nested) OK(VecNestGetSubVec(x[0], 0, &part));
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

TEST_P(FusedPassTest, ReducesOnceAndAsksNoDeviceForAnArray)
{
  const bool counted = ReductionsAreCounted();
  std::array<PetscReal, 10> products{};
  PetscReal count;
  const PetscLogDouble reductions = petsc_allreduce_ct;
  const int requests = HostArrayRequests();
  pass.Combine(x[0], {{2, x[1]}, {-1, x[2]}, {3, x[3]}});
  pass.Sanitize(x[0], &count);
  OK(pass.Run());
  for (size_t j = 0; j < x.size(); ++j) pass.Dot(x[j % 2], x[j], &products[j]);
  OK(pass.Reduce());
  EXPECT_EQ(HostArrayRequests(), requests);
  if (counted) {
    EXPECT_EQ(petsc_allreduce_ct - reductions, 1);
  }
}

TEST_P(FusedPassTest, TakesTheSameProductTwice)
{
  PetscReal first, second, expected;
  pass.Dot(x[0], x[1], &first);
  pass.Dot(x[0], x[1], &second);
  OK(pass.Reduce());
  OK(VecDotRealPart(x[0], x[1], &expected));
  EXPECT_NEAR(first, expected, 1e-10);
  EXPECT_NEAR(second, expected, 1e-10);
}

TEST_P(FusedPassTest, LeavesNoStaleNorm)
{
  PetscReal before, after;
  OK(VecNorm(x[0], NORM_2, &before));
  pass.Combine(x[0], {{2, x[0]}});
  OK(pass.Run());
  OK(VecNorm(x[0], NORM_2, &after));
  EXPECT_NEAR(after, 2 * before, 1e-10);
}

TEST(DeviceStandIn, CountsARequestForItsArray)
{
  const OwnedVec v = RandomVector(Storage::Device, 1);
  const PetscScalar *entries;
  const int requests = HostArrayRequests();
  OK(VecGetArrayRead(v, &entries));
  OK(VecRestoreArrayRead(v, &entries));
  EXPECT_EQ(HostArrayRequests(), requests + 1);
}

INSTANTIATE_TEST_SUITE_P(Vectors, FusedPassTest, testing::Values(Storage::Host, Storage::Nested, Storage::Device),
                         [](const auto &storage) { return NameOf(storage.param); });

} // namespace
} // namespace momentum::test
