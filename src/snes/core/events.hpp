// The decisions of a solve, as data.
#pragma once

#include "petsc/decision_monitor.hpp"

#include <array>
#include <string>
#include <variant>

namespace momentum
{

// Why a Jacobian is assembled, a method restarts, or another strategy takes over.
enum class Cause {
  None,
  NoneToReuse,
  Altered,
  Overwritten,
  LagReached,
  UsersLag,
  SlowProgress,
  SlowSolves,
  FewIterationsLeft,
  Fallback,
  AtSolution,
  EquationsChange,
  Nonlinear,
  LaggingFails,
  StepFailed,
  LinearSolveFailed,
  PreconditionerFailed,
  JacobianFailed,
  Stalled,
  Recovered,
  Unconfirmed,
  ResidualRose,
  LeftDomain,
  StepTooSmall,
  Mispredicted,
  Uphill,
  SlowedDown,
  ObjectiveRose,
  Count
};

const char *Describe(Cause cause);

namespace event
{

struct SecantStep {
  PetscReal length, contraction;
  PetscInt jacobianAge, pairs, linearIterations;
};
struct MomentumStep {
  PetscReal alpha, beta;
};
struct SearchedStep {
  const char *direction;
  PetscReal length;
};
struct PseudoTimeStep {
  PetscReal shift, error;
};
struct Prediction {
  bool taken;
  PetscReal contraction;
};
struct Assembly {
  Cause cause;
};
struct Preconditioner {
  bool kept; // over an assembly; else it is renewed without one
};
struct Return {
  PetscInt shortcuts;
};
struct FullStep {
  bool failed; // else it is taken, on trial
};
struct Restart {
  Cause cause;
};
struct Handover {
  Cause cause;
  const char *strategy;
};
struct StepSize {
  PetscReal largestEigenvalue, alpha;
};
struct Sweeps {
  int count;
  PetscReal largestEigenvalue;
};
struct RowScaling {
  bool active;
};

} // namespace event

using Event = std::variant<event::SecantStep, event::MomentumStep, event::SearchedStep, event::PseudoTimeStep,
                           event::Prediction, event::Assembly, event::Preconditioner, event::Return, event::FullStep,
                           event::Restart, event::Handover, event::StepSize, event::Sweeps, event::RowScaling>;

// The line that a monitor shows.
std::string Describe(const Event &event);

struct EventCounts {
  std::array<PetscInt, std::variant_size_v<Event>> byType{};
  std::array<PetscInt, static_cast<size_t>(Cause::Count)> assemblies{};
  PetscInt predictionsTaken = 0, setUpsSaved = 0;

  void Add(const Event &event)
  {
    ++byType[event.index()];
    if (const auto *assembly = std::get_if<event::Assembly>(&event)) ++assemblies[static_cast<size_t>(assembly->cause)];
    if (const auto *prediction = std::get_if<event::Prediction>(&event)) predictionsTaken += prediction->taken;
    if (const auto *pc = std::get_if<event::Preconditioner>(&event)) setUpsSaved += pc->kept ? 1 : -1;
  }
  template <class Type>
  PetscInt Of() const
  {
    return byType[Event(Type{}).index()];
  }
};

// Counts each event, and shows it on the method's monitor.
struct EventLog {
  PetscErrorCode Record(const Event &event);

  PetscObject owner;
  DecisionMonitor monitor{};
  EventCounts thisSolve{};
};

} // namespace momentum
