// The counters and -ksp_uzawa_summary. No decision reads them.
#pragma once

#include <array>
#include <map>
#include <petscmomentum/uzawa.h>
#include <petsctime.h>
#include <string>

namespace momentum::uzawa
{

// The work of some solves.
struct Totals {
  Totals &operator+=(const Totals &more);
  void NoteFallback(KSPUzawaCounter kind, const std::string &what, const char *cause);

  std::array<PetscInt64, KSP_UZAWA_COUNT_CORRECTIONS + 1> counts{};
  // Times spent in what is counted. That of the solves holds the others.
  std::array<PetscLogDouble, KSP_UZAWA_COUNT_CORRECTIONS + 1> seconds{};
  std::map<std::string, PetscInt64> outcomes, fallbacks; // by their descriptions
  PetscInt64 solvers = 0;                                // the KSP objects that did it
  bool failedAtFactorLimit = false;
};

// Adds the time of a scope to that of a counter.
class Stopwatch
{
public:
  Stopwatch(Totals &totals, KSPUzawaCounter counter) : sum_(totals.seconds[counter]) { (void)PetscTime(&start_); }
  Stopwatch(const Stopwatch &) = delete;
  Stopwatch &operator=(const Stopwatch &) = delete;
  ~Stopwatch()
  {
    PetscLogDouble now = start_;
    (void)PetscTime(&now);
    sum_ += now - start_;
  }

private:
  PetscLogDouble &sum_, start_ = 0;
};

// One screen, which ends with advice where the figures call for it.
std::string Summarize(const Totals &totals);

} // namespace momentum::uzawa
