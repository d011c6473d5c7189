// The counters, and what -ksp_uzawa_summary prints.
#include "ksp/uzawa/totals.hpp"
#include "uzawa/system.hpp"

#include <cstdlib>

namespace momentum::test
{
namespace
{

PetscInt64 Count(const System &system, KSPUzawaCounter counter)
{
  PetscInt64 count, least;
  OK(KSPUzawaGetCount(system.ksp, counter, &count));
  MPI_Allreduce(&count, &least, 1, MPIU_INT64, MPI_MIN, system.comm);
  EXPECT_EQ(count, least);
  return count;
}

// Screens add up by prefix, so each test takes its own before it solves.
KSP Summarized(System &system, const std::string &options, const char *prefix)
{
  KSP ksp = system.Configure(options);
  OK(KSPUzawaSetSummary(ksp, PETSC_TRUE));
  OK(PetscObjectSetOptionsPrefix(reinterpret_cast<PetscObject>(ksp), prefix));
  return ksp;
}

// Destroys the KSP. Only the first rank may print.
void ExpectScreen(System &system, std::initializer_list<std::string> parts, bool advice)
{
  char *buffer;
  size_t size;
  FILE *const usual = std::exchange(PETSC_STDOUT, open_memstream(&buffer, &size));
  const PetscErrorCode code = system.ksp.Reset();
  std::fclose(std::exchange(PETSC_STDOUT, usual));
  const std::string screen = buffer;
  std::free(buffer);
  OK(code);
  EXPECT_EQ(screen.empty(), Rank() > 0 || parts.size() == 0) << screen;
  if (Rank() > 0) return;
  for (const std::string &part : parts) EXPECT_TRUE(Mentions(screen, part));
  EXPECT_EQ(screen.find("Advice") != std::string::npos, advice) << screen;
}

TEST(Summary, CountersAddUpOverSolvesAndPrintNothingUnasked)
{
  System system(Cavity(6));
  PetscInt64 iterations = 0, count;
  system.Configure();
  for (int solve = 0; solve < 3; ++solve) {
    if (solve == 2) OK(MatScale(system.K, 2));
    system.ExpectSolved(60);
    iterations += system.Iterations();
  }
  EXPECT_EQ(Count(system, KSP_UZAWA_COUNT_SOLVES), 3);
  EXPECT_EQ(Count(system, KSP_UZAWA_COUNT_FAILURES), 0);
  EXPECT_EQ(Count(system, KSP_UZAWA_COUNT_SETUPS), 2);
  EXPECT_EQ(Count(system, KSP_UZAWA_COUNT_ITERATIONS), iterations);
  const PetscInt64 q1 = Count(system, KSP_UZAWA_COUNT_Q1_SOLVES), q2 = Count(system, KSP_UZAWA_COUNT_Q2_SOLVES);
  EXPECT_GE(std::min(q1, q2), iterations);
  EXPECT_EQ(Count(system, KSP_UZAWA_COUNT_INNER_ITERATIONS), q1 + q2);
  EXPECT_EQ(Count(system, KSP_UZAWA_COUNT_WHOLE_SOLVES), 0);
  const auto unknown = static_cast<KSPUzawaCounter>(KSP_UZAWA_COUNT_CORRECTIONS + 1);
  EXPECT_TRUE(Mentions(ErrorMessage([&] { return KSPUzawaGetCount(system.ksp, unknown, &count); }), "no counter"));
  ExpectScreen(system, {}, false);
}

TEST(Summary, TheOptionTakesThePrefixAndAPlainRunGetsNoAdvice)
{
  System system(Cavity(6));
  PetscBool print;
  KSP ksp = system.Configure("-plain_ksp_uzawa_summary");
  OK(KSPUzawaGetSummary(ksp, &print));
  EXPECT_FALSE(print);
  OK(KSPSetOptionsPrefix(ksp, "plain_"));
  OK(KSPSetFromOptions(ksp));
  OK(KSPUzawaGetSummary(ksp, &print));
  EXPECT_TRUE(print);
  for (int solve = 0; solve < 4; ++solve) system.ExpectSolved(60);
  ExpectScreen(system,
               {"Summary of KSP type uzawa, prefix plain_\n  solves: 4, failed: 0", "CONVERGED_RTOL with Q1 and Q2: 4",
                "iterations: " + std::to_string(4 * system.Iterations()) + ", set-ups: 1"},
               false);
}

TEST(Summary, NamesEachFallbackAndTheLimitBehindAFailure)
{
  System system(TaylorHood(4, {1, 1e8}));
  Summarized(system, "-ksp_uzawa_factor_limit 0 -ksp_rtol 1e-30 -ksp_max_it 400", "weak_");
  OK(VecSetRandom(system.b, nullptr));
  OK(MatZeroRowsIS(system.K, system.constraint, 0, nullptr, nullptr));
  EXPECT_LT(system.Solve(), 0);
  EXPECT_EQ(Count(system, KSP_UZAWA_COUNT_FAILURES), 1);
  for (const auto counter : {KSP_UZAWA_COUNT_HANDOVERS, KSP_UZAWA_COUNT_REPLACEMENTS, KSP_UZAWA_COUNT_REFUSALS})
    EXPECT_GT(Count(system, counter), 0) << counter;
  ExpectScreen(system,
               {"failed: 1", "FGMRES takes over, because", "M is no longer Q1 and Q2, because",
                "a factorization of K is passed over, because K has more entries", "Raise -ksp_uzawa_factor_limit"},
               true);
}

TEST(Summary, CountsTheStepsForAHiddenErrorAndTheSolvesWithAWholeM)
{
  System system(TaylorHood(4, {}));
  OK(VecISSet(system.solution, system.constraint, 1e7));
  OK(MatMult(system.K, system.solution, system.b));
  system.ExpectSolved("-ksp_uzawa_preconditioner multigrid", 100);
  EXPECT_GE(Count(system, KSP_UZAWA_COUNT_WHOLE_SOLVES), system.Iterations());
  EXPECT_EQ(Count(system, KSP_UZAWA_COUNT_HANDOVERS), 0);
  Summarized(system, "", "blocks_");
  system.ExpectSolved(200);
  EXPECT_GT(Count(system, KSP_UZAWA_COUNT_CORRECTIONS), 0);
  ExpectScreen(system, {"more steps, because a small residual hid an error"}, false);
}

TEST(Summary, AdviceFollowsTheFigures)
{
  uzawa::Totals totals;
  totals.solvers = 1;
  totals.counts = {10, 0, 300, 10, 300, 300, 600};
  totals.seconds = {8, 0, 0, 2, 4, 1};
  EXPECT_TRUE(Mentions(Summarize(totals), "8 s, set-up 25%, Q1 50%, Q2 13%, M on K 0%, other 13%"));
  EXPECT_FALSE(Mentions(Summarize(totals), "Advice"));
  totals.counts[KSP_UZAWA_COUNT_INNER_ITERATIONS] = 3000;
  EXPECT_TRUE(Mentions(Summarize(totals), "Q1 or Q2 iterates"));
  totals.seconds = {8, 0, 0, 6};
  EXPECT_TRUE(Mentions(Summarize(totals), "set-ups take most"));
  totals.counts[KSP_UZAWA_COUNT_SETUPS] = 4; // the matrix is lagged already
  EXPECT_FALSE(Mentions(Summarize(totals), "set-ups take most"));
  totals.solvers = 10;
  EXPECT_TRUE(Mentions(Summarize(totals), "each solve had a new KSP"));
}

} // namespace
} // namespace momentum::test
