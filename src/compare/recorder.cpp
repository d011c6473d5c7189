#include "compare/recorder.hpp"

#include "compare/report_line.hpp"

#include <algorithm>
#include <cstring>
#include <ctime>
#include <dlfcn.h>
#include <fcntl.h>
#include <sys/resource.h>
#include <unistd.h>
#include <utility>

namespace momentum
{
namespace
{

double Seconds(clockid_t clock)
{
  timespec now{};
  clock_gettime(clock, &now);
  return static_cast<double>(now.tv_sec) + 1e-9 * static_cast<double>(now.tv_nsec);
}

double PeakMemory()
{
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  return 1024.0 * static_cast<double>(usage.ru_maxrss);
}

bool IsSolve(Event event)
{
  return event == Event::SNESSolve || event == Event::KSPSolve;
}

bool IsSetUp(Event event)
{
  return event == Event::SNESSetUp || event == Event::KSPSetUp || event == Event::PCSetUp ||
         event == Event::PCSetUpOnBlocks;
}

} // namespace

PetscErrorCode Recorder::Start(bool keepHistory)
{
  PetscMPIInt rank;

  PetscFunctionBegin;
  keepHistory_ = keepHistory;
  if (startMemory_ == 0) startMemory_ = PeakMemory();
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  if (rank == 0 && output_ < 0) output_ = fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, 0);
  Send(ReportLine("loaded").Number("in_python", dlsym(RTLD_DEFAULT, "Py_IsInitialized") != nullptr).Close());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Recorder::Finish()
{
  PetscInt count;
  char **names, **values;

  PetscFunctionBegin;
  if (!types_.empty()) SendTotals();
  stack_.clear();
  solver_ = nullptr;
  ownVectors_.clear();
  PetscCall(PetscOptionsLeftGet(nullptr, &count, &names, &values));
  for (PetscInt i = 0; i < count; ++i) Send(ReportLine("unused").Text("option", names[i]).Close());
  PetscCall(PetscOptionsLeftRestore(nullptr, &count, &names, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void Recorder::Announce(const char *kind, PetscObject solver)
{
  const char *family = solver->classid == SNES_CLASSID ? "snes" : "ksp";
  const std::string line = ReportLine(kind).Text("family", family).Text("prefix", PrefixOf(solver)).Close();
  if (announced_.size() < 100 && announced_.insert(line).second) Send(line);
}

// Also tells of the solvers that are passed over, which is what a user with the wrong prefix needs to know.
bool Recorder::IsWatched(Event event, PetscObject object)
{
  if (!object || !(IsSolve(event) || IsSetUp(event))) return false;
  const bool watched = selection_.Includes(object);
  if (IsSolve(event) && (watched || selection_.IsOutermost(object))) Announce(watched ? "watched" : "other", object);
  return watched;
}

void Recorder::EventsWereMissed()
{
  if (!stack_.empty()) return;
  missedEvents_ = true;
  since_ = Now();
}

// Whether one of the events is open below the watched one. A field split or a shell does not hide what it calls.
bool Recorder::Inside(std::initializer_list<Event> events) const
{
  return std::any_of(stack_.begin() + 1, stack_.end(), [&](const Frame &frame) {
    return !frame.passesOn && std::find(events.begin(), events.end(), frame.event) != events.end();
  });
}

PetscErrorCode Recorder::Begin(Event event, PetscObject object, PetscObject lastArgument)
{
  PetscBool passesOn = PETSC_FALSE;

  PetscFunctionBegin;
  if (stack_.empty()) {
    if (event == Event::TimeStep) inTimeStep_ = true;
    if (!IsWatched(event, object)) PetscFunctionReturn(PETSC_SUCCESS);
    missedEvents_ = false;
    if (IsSolve(event)) PetscCall(BeginSolve(object));
    since_ = Now();
  } else {
    if (event == Event::PCApply) PetscCall(PetscObjectTypeCompareAny(object, &passesOn, PCFIELDSPLIT, PCSHELL, ""));
    if (solver_) PetscCall(Sample(false));
    if (solver_) PetscCall(Count(event, object, lastArgument));
  }
  stack_.push_back({event, object, passesOn == PETSC_TRUE});
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Recorder::End(Event event, PetscObject object, PetscObject thirdArgument)
{
  PetscFunctionBegin;
  if (event == Event::Residual && object == solver_)
    PetscCall(solution_.ResidualComputed(reinterpret_cast<Vec>(thirdArgument)));
  if (stack_.empty() && event == Event::TimeStep) {
    inTimeStep_ = false;
    failuresInStep_ = 0;
  }
  // Such a set-up counts from its first new object, where the probe has found out.
  if (missedEvents_ && IsSetUp(event) && IsWatched(event, object)) {
    missedEvents_ = false;
    stack_.push_back({event, object, false});
  }
  // Events that an error has left open end with the one around them.
  size_t depth = stack_.size();
  while (depth > 0 && (stack_[depth - 1].event != event || stack_[depth - 1].object != object)) --depth;
  if (depth == 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (depth == 1) spent_ = Spent();
  stack_.resize(depth - 1);
  if (depth == 1 && solver_) {
    suspended_ = true;
    const PetscErrorCode error = EndSolve();
    suspended_ = false;
    PetscCall(error);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Recorder::Count(Event event, PetscObject object, PetscObject lastArgument)
{
  PetscBool trivial;

  PetscFunctionBegin;
  if (event == Event::Residual && !Inside({Event::Residual, Event::Jacobian, Event::PCSetUp})) {
    residuals_ += 1;
  } else if (event == Event::Jacobian && !Inside({Event::Residual, Event::Jacobian, Event::PCSetUp})) {
    PetscCall(PetscObjectTypeCompare(lastArgument, MATMFFD, &trivial));
    if (!trivial) jacobians_ += 1;
  } else if (event == Event::PCApply && !Inside({Event::Residual, Event::Jacobian, Event::PCSetUp, Event::PCApply})) {
    PetscCall(PetscObjectTypeCompare(object, PCNONE, &trivial));
    if (!trivial) applicationsOf_[object] += 1;
  } else if (event == Event::SplitReduction && ranks_ > 1) {
    splitReductions_ += 1; // PETSc's own counter leaves out non-blocking reductions
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Of the busiest preconditioner, so that a block method counts the same with and without a PC around its blocks.
double Recorder::Applications() const
{
  double most = 0;
  for (const auto &[pc, count] : applicationsOf_) most = std::max(most, count);
  return applications_ + most;
}

PetscErrorCode Recorder::BeginSolve(PetscObject solver)
{
  const char *type;
  Vec solution;
  PetscInt size;
  PetscMPIInt ranks;

  PetscFunctionBegin;
  solver_ = solver;
  initialNorm_ = NAN;
  PetscCall(GetProgress(solver, &progress_)); // still that of the solve before
  PetscCall(GetSolution(solver, &solution));
  PetscCall(VecGetSize(solution, &size));
  PetscCallMPI(MPI_Comm_size(PetscObjectComm(solver), &ranks));
  unknowns_ = std::max(unknowns_, static_cast<double>(size));
  ranks_ = ranks;
  PetscCall(HasBounds(solver, &bounded_));
  if (!selection_.Linear()) PetscCall(solution_.SolveBegins(solution));
  PetscCall(PetscObjectGetType(solver, &type));
  if (types_.insert(type).second) SendTotals();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Recorder::Sample(bool last)
{
  Progress now;

  PetscFunctionBegin;
  PetscCall(GetProgress(solver_, &now));
  const bool moved = now.iteration != progress_.iteration || now.norm != progress_.norm;
  progress_ = now;
  if (moved || last) PetscCall(CountVectors());
  if ((moved || last) && !PetscIsInfOrNanReal(now.norm) && now.norm > 0) {
    // The last at iteration 0, since a solver may reset its count before its norm.
    if (now.iteration == 0) initialNorm_ = static_cast<double>(now.norm);
    if (keepHistory_ && solves_ == 0 && (now.iteration >= nextHistoryIteration_ || (last && moved))) {
      nextHistoryIteration_ = now.iteration + 1 + now.iteration / 200;
      history_.push_back(ReportLine("history")
                             .Number("time", Spent().time)
                             .Number("work", selection_.Linear() ? Applications() : residuals_)
                             .Number("norm", static_cast<double>(now.norm))
                             .Close());
    }
  }
  if (!last && Seconds(CLOCK_MONOTONIC) > nextReport_) SendTotals();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Recorder::EndSolve()
{
  Outcome outcome;

  PetscFunctionBegin;
  PetscCall(Sample(true));
  double memory[] = {PeakMemory(), PeakMemory() - startMemory_};
  slowestTime_ = spent_.time;
  const double reductionsBefore = petsc_allreduce_ct;
  PetscCall(compat::Allreduce(memory, 2, MPI_DOUBLE, MPI_SUM, PetscObjectComm(solver_)));
  PetscCall(compat::Allreduce(&slowestTime_, 1, MPI_DOUBLE, MPI_MAX, PetscObjectComm(solver_)));
  // Where MPI has large counts, newer PETSc reduces through a call that its counter misses, as it just did or did not.
  if (ranks_ > 1 && petsc_allreduce_ct == reductionsBefore) spent_.reductions = NAN;
  memory_ = memory[0];
  memoryGrowth_ = memory[1];

  PetscCall(GetOutcome(solver_, &outcome));
  if (!selection_.Linear()) PetscCall(solution_.SolveEnds(reinterpret_cast<SNES>(solver_)->vec_sol));
  // A time stepper may answer a failure by trying the step again.
  if (outcome.reason < 0 && inTimeStep_) failuresInStep_ += 1;
  if (outcome.reason > 0) {
    retries_ += failuresInStep_;
    failures_ -= std::exchange(failuresInStep_, 0);
  }
  if (outcome.reason < 0 || failures_ == 0) {
    const double reference = selection_.Linear() ? outcome.reference : initialNorm_;
    outcome_ = outcome;
    relative_ = std::isfinite(reference) && reference > 0 ? outcome.residual / reference : NAN;
  }
  solves_ += 1;
  failures_ += outcome.reason < 0;
  iterations_ += static_cast<double>(outcome.iterations);
  applications_ = Applications();
  applicationsOf_.clear();
  solver_ = nullptr;
  // A failure may be the application's last act.
  if (solves_ == 1 || outcome.reason < 0 || Seconds(CLOCK_MONOTONIC) > nextReport_) SendTotals();
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The solver's own vectors: not those of the application's callbacks, nor of the solvers inside it.
void Recorder::VectorCreated(Vec v)
{
  if (suspended_ || stack_.size() != 1) return;
  if (stack_[0].event == Event::PCSetUp || stack_[0].event == Event::PCSetUpOnBlocks) return;
  ownVectors_.insert(v);
  newVectors_ = true;
}

// In units of the solution, since a saddle point solver has vectors of single fields.
PetscErrorCode Recorder::CountVectors()
{
  double entries = 0;

  PetscFunctionBegin;
  if (!newVectors_ || unknowns_ == 0) PetscFunctionReturn(PETSC_SUCCESS);
  newVectors_ = false;
  for (const Vec v : ownVectors_) {
    VecType type;
    PetscInt size = 0;
    PetscCall(VecGetType(v, &type));
    // A nested vector's parts are counted themselves.
    if (type && std::strcmp(type, VECNEST) != 0) PetscCall(VecGetSize(v, &size));
    entries += static_cast<double>(size);
  }
  vectors_ = std::max(vectors_, entries / unknowns_);
  PetscFunctionReturn(PETSC_SUCCESS);
}

Recorder::Cost Recorder::Now() const
{
  return {Seconds(CLOCK_MONOTONIC), Seconds(CLOCK_THREAD_CPUTIME_ID), petsc_allreduce_ct + splitReductions_};
}

Recorder::Cost Recorder::Spent() const
{
  if (stack_.empty()) return spent_;
  const Cost now = Now();
  return {spent_.time + now.time - since_.time, spent_.cpuTime + now.cpuTime - since_.cpuTime,
          spent_.reductions + now.reductions - since_.reductions};
}

void Recorder::Send(const std::string &line) const
{
  // One short write, so that no other rank's output lands inside it. A lost line is made good by the next.
  if (output_ < 0) return;
  [[maybe_unused]] const ssize_t written = write(output_, line.data(), line.size());
}

// Sent during solves too, so that a run that crashes or is stopped leaves its figures.
void Recorder::SendTotals()
{
  const Cost spent = Spent();
  const bool underWay = solver_ && !stack_.empty() && failures_ == 0;
  std::string types;
  for (const std::string &type : types_) types += (types.empty() ? "" : ",") + type;
  for (const std::string &line : history_) Send(line);
  history_.clear();
  if (solves_ > 0 && !selection_.Linear()) Send(solution_.Report());
  for (const std::string &name : selection_.Contested()) Send(ReportLine("contested").Text("option", name).Close());
  Send(ReportLine("totals")
           .Text("solver_type", types)
           .Text("reason", outcome_.reasonName)
           .Number("bounded", bounded_)
           .Number("direct", outcome_.direct)
           .Number("solves", solves_)
           .Number("failures", failures_)
           .Number("retries", retries_)
           .Number("unfinished", solver_ != nullptr)
           .Number("residual", underWay      ? static_cast<double>(progress_.norm)
                               : solves_ > 0 ? outcome_.residual
                                             : NAN)
           .Number("relative_residual", underWay ? NAN : relative_)
           .Number("iterations", iterations_ + (solver_ && !stack_.empty() ? progress_.iteration : 0))
           .Number("residuals", residuals_)
           .Number("jacobians", jacobians_)
           .Number("pc_applications", Applications())
           .Number("reductions", spent.reductions)
           .Number("time", std::max(spent.time, slowestTime_))
           .Number("cpu_time", spent.cpuTime)
           .Number("memory", memory_)
           .Number("memory_growth", memoryGrowth_)
           .Number("work_vectors", vectors_)
           .Number("unknowns", unknowns_)
           .Number("ranks", ranks_)
           .Close());
  nextReport_ = Seconds(CLOCK_MONOTONIC) + std::clamp(spent.time / 20, 0.02, 1.0);
}

} // namespace momentum
