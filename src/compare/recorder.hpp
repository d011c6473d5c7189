#pragma once

#include "compare/outcome.hpp"
#include "compare/selection.hpp"
#include "compare/solution_record.hpp"

#include <cmath>
#include <set>
#include <unordered_map>
#include <unordered_set>
#include <vector>

namespace momentum
{

// The log events that the probe follows.
enum class Event {
  SNESSolve,
  SNESSetUp,
  Residual,
  Jacobian,
  KSPSolve,
  KSPSetUp,
  PCSetUp,
  PCSetUpOnBlocks,
  PCApply,
  SplitReduction,
  TimeStep,
  Other
};

// Measures the selected solvers, summed over all their set-ups and solves, and reports from the first rank. It reads
// the solvers' state at log events and adds no monitor, so they run as they do without it.
class Recorder
{
public:
  explicit Recorder(const Selection &selection) : selection_(selection) {}

  PetscErrorCode Start(bool keepHistory);
  PetscErrorCode Finish();
  PetscErrorCode Begin(Event event, PetscObject object, PetscObject lastArgument);
  PetscErrorCode End(Event event, PetscObject object, PetscObject thirdArgument);
  // True during the recorder's own calls to PETSc, which are no part of the application's work.
  bool Suspended() const { return suspended_; }
  bool Busy() const { return !stack_.empty(); }
  // A set-up may be under way whose beginning was not announced.
  void EventsWereMissed();
  void VectorCreated(Vec v);
  void VectorDestroyed(Vec v) { ownVectors_.erase(v); }

private:
  struct Frame {
    Event event;
    PetscObject object;
    bool passesOn;
  };
  struct Cost {
    double time = 0, cpuTime = 0, reductions = 0;
  };

  bool IsWatched(Event event, PetscObject object);
  bool Inside(std::initializer_list<Event> events) const;
  PetscErrorCode BeginSolve(PetscObject solver);
  PetscErrorCode EndSolve();
  PetscErrorCode Count(Event event, PetscObject object, PetscObject lastArgument);
  PetscErrorCode Sample(bool last);
  PetscErrorCode CountVectors();
  double Applications() const;
  Cost Now() const;
  Cost Spent() const;
  void Send(const std::string &line) const;
  void SendTotals();
  void Announce(const char *kind, PetscObject solver);

  const Selection &selection_;
  bool keepHistory_ = false;
  int output_ = -1; // the first rank's copy of standard error
  bool suspended_ = false;
  std::vector<Frame> stack_; // from the watched set-up or solve inwards
  std::set<std::string> announced_;
  bool missedEvents_ = false;

  // The solve under way.
  PetscObject solver_ = nullptr;
  Progress progress_;
  std::unordered_map<PetscObject, double> applicationsOf_;
  std::unordered_set<Vec> ownVectors_;
  bool newVectors_ = false;
  double initialNorm_ = NAN;
  PetscInt nextHistoryIteration_ = 0;
  std::vector<std::string> history_;

  bool inTimeStep_ = false;
  double failuresInStep_ = 0;

  // Totals.
  Cost spent_, since_;
  double splitReductions_ = 0, residuals_ = 0, jacobians_ = 0, applications_ = 0, iterations_ = 0;
  double solves_ = 0, failures_ = 0, retries_ = 0, vectors_ = 0, unknowns_ = 0, ranks_ = 0;
  double startMemory_ = 0, memory_ = NAN, memoryGrowth_ = NAN, slowestTime_ = 0, nextReport_ = 0;
  std::set<std::string> types_;
  bool bounded_ = false;
  SolutionRecord solution_;
  Outcome outcome_;       // of the last solve, or of the last one that failed
  double relative_ = NAN; // its residual over the initial one, or over the right-hand side
};

} // namespace momentum
