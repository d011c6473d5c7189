#include "ksp/uzawa/totals.hpp"

#include <cmath>
#include <sstream>

namespace momentum::uzawa
{
namespace
{

// Fewer of anything are no pattern.
constexpr PetscInt64 several = 3;

void Advise(const Totals &totals, std::ostream &text)
{
  const auto &count = totals.counts;
  const PetscInt64 innerSolves = count[KSP_UZAWA_COUNT_Q1_SOLVES] + count[KSP_UZAWA_COUNT_Q2_SOLVES];
  const PetscInt64 operators = count[KSP_UZAWA_COUNT_SETUPS] - count[KSP_UZAWA_COUNT_REPLACEMENTS];
  if (totals.solvers >= several && totals.solvers == count[KSP_UZAWA_COUNT_SOLVES])
    text << "  Advice: each solve had a new KSP, so nothing was kept. Create the solver once, outside the loop.\n";
  else if (operators >= several && 2 * operators > count[KSP_UZAWA_COUNT_SOLVES] &&
           2 * totals.seconds[KSP_UZAWA_COUNT_SETUPS] > totals.seconds[KSP_UZAWA_COUNT_SOLVES])
    text << "  Advice: set-ups take most of the time. Change the matrix less often, as -snes_type lagqn does.\n";
  if (count[KSP_UZAWA_COUNT_INNER_ITERATIONS] > several * innerSolves)
    text << "  Advice: Q1 or Q2 iterates. Try -ksp_uzawa_type conjugate with -fieldsplit_<name>_ksp_type preonly.\n";
  if (totals.failedAtFactorLimit)
    text << "  Advice: a solve failed where K was too large to factor. Raise -ksp_uzawa_factor_limit or _memory.\n";
}

} // namespace

Totals &Totals::operator+=(const Totals &more)
{
  for (size_t i = 0; i < counts.size(); ++i) {
    counts[i] += more.counts[i];
    seconds[i] += more.seconds[i];
  }
  for (const auto &[outcome, count] : more.outcomes) outcomes[outcome] += count;
  for (const auto &[fallback, count] : more.fallbacks) fallbacks[fallback] += count;
  solvers += more.solvers;
  failedAtFactorLimit |= more.failedAtFactorLimit;
  return *this;
}

void Totals::NoteFallback(KSPUzawaCounter kind, const std::string &what, const char *cause)
{
  ++counts[kind];
  ++fallbacks[what + ", because " + cause];
}

std::string Summarize(const Totals &totals)
{
  const std::pair<const char *, KSPUzawaCounter> phases[] = {{"set-up", KSP_UZAWA_COUNT_SETUPS},
                                                             {"Q1", KSP_UZAWA_COUNT_Q1_SOLVES},
                                                             {"Q2", KSP_UZAWA_COUNT_Q2_SOLVES},
                                                             {"M on K", KSP_UZAWA_COUNT_WHOLE_SOLVES}};
  const auto &count = totals.counts;
  const PetscLogDouble seconds = totals.seconds[KSP_UZAWA_COUNT_SOLVES];
  const auto percent = [&](PetscLogDouble part) { return seconds > 0 ? std::lround(100 * part / seconds) : 0; };
  PetscLogDouble other = seconds;
  std::ostringstream text;

  text.precision(3);
  text << "  solves: " << count[KSP_UZAWA_COUNT_SOLVES] << ", failed: " << count[KSP_UZAWA_COUNT_FAILURES] << '\n';
  for (const auto &[outcome, times] : totals.outcomes) text << "    " << outcome << ": " << times << '\n';
  text << "  iterations: " << count[KSP_UZAWA_COUNT_ITERATIONS] << ", set-ups: " << count[KSP_UZAWA_COUNT_SETUPS]
       << "\n  solves with Q1: " << count[KSP_UZAWA_COUNT_Q1_SOLVES]
       << ", with Q2: " << count[KSP_UZAWA_COUNT_Q2_SOLVES]
       << ", their iterations: " << count[KSP_UZAWA_COUNT_INNER_ITERATIONS]
       << ", with M on K: " << count[KSP_UZAWA_COUNT_WHOLE_SOLVES]
       << "\n  fallbacks:" << (totals.fallbacks.empty() ? " none\n" : "\n");
  for (const auto &[fallback, times] : totals.fallbacks) text << "    " << fallback << ": " << times << '\n';
  text << "  time on the first rank: " << seconds << " s";
  for (const auto &[name, counter] : phases) {
    text << ", " << name << ' ' << percent(totals.seconds[counter]) << '%';
    other -= totals.seconds[counter];
  }
  text << ", other " << percent(other) << "%\n";
  Advise(totals, text);
  return text.str();
}

} // namespace momentum::uzawa
