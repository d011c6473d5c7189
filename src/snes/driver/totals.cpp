#include "snes/driver/totals.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <sstream>

namespace momentum
{
namespace
{

// Fewer of anything are no pattern.
constexpr PetscInt64 several = 3;

template <class Array>
void Add(Array &sums, const Array &more)
{
  std::transform(sums.begin(), sums.end(), more.begin(), sums.begin(), std::plus<>());
}

PetscLogDouble Seconds(const Totals &totals, Phase phase)
{
  return totals.seconds[static_cast<size_t>(phase)];
}

// The refresh rule bears an error of a factor of two.
bool AreStepsDearerThanAssumed(const Totals &totals)
{
  const auto jacobians = static_cast<double>(totals.counts[SNES_MOMENTUM_COUNT_JACOBIANS]);
  const auto steps = static_cast<double>(totals.steps);
  const PetscLogDouble assembling = Seconds(totals, Phase::Assembly) + Seconds(totals, Phase::SetUp);
  const PetscLogDouble residuals = Seconds(totals, Phase::Residuals);
  const PetscLogDouble stepping = residuals + Seconds(totals, Phase::LinearSolves);
  return residuals > assembling + Seconds(totals, Phase::LinearSolves) &&
         totals.assumedCost * stepping * jacobians > 4 * assembling * steps;
}

void Advise(const Totals &totals, std::ostream &text)
{
  const PetscInt64 forced = totals.assemblies[static_cast<size_t>(Cause::FewIterationsLeft)];
  if (totals.solvers >= several && totals.solvers == totals.counts[SNES_MOMENTUM_COUNT_SOLVES])
    text << "  Advice: each solve had a new SNES, so nothing was kept. Create the solver once, outside the loop.\n";
  if (AreStepsDearerThanAssumed(totals))
    text << "  Advice: residuals are far dearer than assumed. Try -snes_momentum_assembly_cost timed.\n";
  if (forced >= several && 4 * forced >= totals.counts[SNES_MOMENTUM_COUNT_JACOBIANS])
    text << "  Advice: the iteration limit forces assemblies. Raise it, or try -snes_momentum_iterations newton.\n";
}

} // namespace

Totals &Totals::operator+=(const Totals &more)
{
  Add(counts, more.counts);
  Add(assemblies, more.assemblies);
  Add(seconds, more.seconds);
  steps += more.steps;
  setUpsSaved += more.setUpsSaved;
  solvers += more.solvers;
  assumedCost = more.assumedCost;
  return *this;
}

std::string Summarize(const Totals &totals)
{
  constexpr const char *phases[] = {"residuals", "assembly", "set-up", "linear solves", "other"};
  static_assert(std::size(phases) == static_cast<size_t>(Phase::Count));
  const auto &count = totals.counts;
  const PetscLogDouble seconds = std::accumulate(totals.seconds.begin(), totals.seconds.end(), 0.0);
  std::ostringstream text;

  text.precision(3);
  text << "  solves: " << count[SNES_MOMENTUM_COUNT_SOLVES] << ", rescued: " << count[SNES_MOMENTUM_COUNT_RESCUES]
       << ", failed: " << count[SNES_MOMENTUM_COUNT_FAILURES]
       << "\n  iterations: " << count[SNES_MOMENTUM_COUNT_ITERATIONS]
       << ", residuals: " << count[SNES_MOMENTUM_COUNT_RESIDUALS]
       << ", linear iterations: " << count[SNES_MOMENTUM_COUNT_LINEAR_ITERATIONS]
       << "\n  predictions taken: " << count[SNES_MOMENTUM_COUNT_PREDICTIONS]
       << "\n  Jacobians: " << count[SNES_MOMENTUM_COUNT_JACOBIANS] << '\n';
  for (size_t cause = 0; cause < totals.assemblies.size(); ++cause)
    if (totals.assemblies[cause] > 0)
      text << "    " << Describe(static_cast<Cause>(cause)) << ": " << totals.assemblies[cause] << '\n';
  if (totals.setUpsSaved > 0) text << "  set-ups saved by keeping the preconditioner: " << totals.setUpsSaved << '\n';
  text << "  time on the first rank: " << seconds << " s";
  for (size_t phase = 0; phase < totals.seconds.size() && seconds > 0; ++phase)
    text << ", " << phases[phase] << ' ' << std::lround(100 * totals.seconds[phase] / seconds) << '%';
  text << '\n';
  Advise(totals, text);
  return text.str();
}

} // namespace momentum
