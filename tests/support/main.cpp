// Runs a GoogleTest suite under MPI. A test passes only if it passes on every rank; rank 0 prints the verdicts.
#include "support/check.hpp"

#include <cstdio>

namespace
{

class CollectiveReporter : public testing::EmptyTestEventListener
{
  void OnTestPartResult(const testing::TestPartResult &part) override
  {
    if (!part.failed()) return;
    std::printf("[rank %d] %s:%d\n%s\n", momentum::test::Rank(), part.file_name() ? part.file_name() : "",
                part.line_number(), part.message());
    std::fflush(stdout);
  }

  void OnTestEnd(const testing::TestInfo &test) override
  {
    int failed = test.result()->Failed();
    MPI_Allreduce(MPI_IN_PLACE, &failed, 1, MPI_INT, MPI_LOR, PETSC_COMM_WORLD);
    if (momentum::test::Rank() != 0) return;
    const char *verdict = failed ? "FAILED" : test.result()->Skipped() ? "SKIPPED" : "PASSED";
    std::printf("%s %s.%s (%lld ms)\n", verdict, test.test_suite_name(), test.name(),
                static_cast<long long>(test.result()->elapsed_time()));
    std::fflush(stdout);
  }
};

} // namespace

int main(int argc, char **argv)
{
  testing::InitGoogleTest(&argc, argv);
  if (GTEST_FLAG_GET(list_tests)) return RUN_ALL_TESTS();
  PetscCall(PetscInitialize(&argc, &argv, nullptr, nullptr));
  PetscCall(PetscMomentumInitializePackage());
  auto &listeners = testing::UnitTest::GetInstance()->listeners();
  delete listeners.Release(listeners.default_result_printer());
  listeners.Append(new CollectiveReporter);
  const int status = RUN_ALL_TESTS();
  PetscCall(PetscFinalize());
  return status;
}
