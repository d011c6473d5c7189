#pragma once

#include <array>
#include <petsctime.h>
#include <utility>

namespace momentum
{

// A line search counts as residuals, since it does little else.
enum class Phase { Residuals, Assembly, SetUp, LinearSolves, Other, Count };
using PhaseSeconds = std::array<PetscLogDouble, static_cast<size_t>(Phase::Count)>;

// Where this rank's time goes. It is for the summary alone: no decision reads it.
class PhaseClock
{
public:
  // Of nested scopes, the innermost gets the time.
  class Scope
  {
  public:
    Scope(PhaseClock &clock, Phase phase) : clock_(clock), outer_(clock.Enter(phase)) {}
    Scope(const Scope &) = delete;
    Scope &operator=(const Scope &) = delete;
    ~Scope() { clock_.Enter(outer_); }

  private:
    PhaseClock &clock_;
    Phase outer_;
  };

  // The time since the last call.
  PhaseSeconds Take()
  {
    Enter(phase_);
    return std::exchange(seconds_, {});
  }

private:
  Phase Enter(Phase phase)
  {
    const PetscLogDouble before = now_;
    (void)PetscTime(&now_);
    seconds_[static_cast<size_t>(phase_)] += now_ - before;
    return std::exchange(phase_, phase);
  }

  PhaseSeconds seconds_{};
  PetscLogDouble now_ = 0;
  Phase phase_ = Phase::Other;
};

} // namespace momentum
