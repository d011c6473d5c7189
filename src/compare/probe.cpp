// The library that petscmomentum-compare loads into an application. It passes PETSc's log events to a Recorder.
#include "compare/recorder.hpp"
#include "petsc/log_hooks.hpp"

#include <petscmomentum/export.h>

namespace momentum
{
namespace
{

// In the order of Event.
const char *const eventNames[] = {"SNESSolve", "SNESSetUp", "SNESFunctionEval", "SNESJacobianEval", "KSPSolve",
                                  "KSPSetUp",  "PCSetUp",   "PCSetUpOnBlocks",  "PCApply",          "VecReduceBegin",
                                  "TSStep"};

Selection selection;
Recorder recorder(selection);
compat::LogHooks displaced;
std::unordered_map<PetscLogEvent, Event> knownEvents;
bool started = false;

template <class Action>
PetscErrorCode WithoutExceptions(Action action)
{
  try {
    return action();
  } catch (const std::bad_alloc &) {
    return PETSC_ERR_MEM;
  }
}

// An event has no number until its package is first used, so each is looked up when it first occurs.
PetscErrorCode Identify(PetscLogEvent id, Event *event)
{
  PetscFunctionBegin;
  const auto [entry, isNew] = knownEvents.try_emplace(id, Event::Other);
  for (size_t i = 0; isNew && i < std::size(eventNames); ++i) {
    PetscLogEvent named = -1;
    PetscCall(PetscLogEventGetId(eventNames[i], &named));
    if (named == id) entry->second = static_cast<Event>(i);
  }
  *event = entry->second;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EventBegins(PetscLogEvent id, int thread, PetscObject a, PetscObject b, PetscObject c, PetscObject d)
{
  Event event = Event::Other;

  PetscFunctionBegin;
  if (recorder.Suspended()) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(WithoutExceptions([&] { return Identify(id, &event); }));
  if (event != Event::Other) PetscCall(WithoutExceptions([&] { return recorder.Begin(event, a, d); }));
  if (displaced.begin) PetscCall(displaced.begin(id, thread, a, b, c, d));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EventEnds(PetscLogEvent id, int thread, PetscObject a, PetscObject b, PetscObject c, PetscObject d)
{
  Event event = Event::Other;

  PetscFunctionBegin;
  if (recorder.Suspended()) PetscFunctionReturn(PETSC_SUCCESS);
  if (displaced.end) PetscCall(displaced.end(id, thread, a, b, c, d));
  PetscCall(WithoutExceptions([&] { return Identify(id, &event); }));
  if (event != Event::Other) PetscCall(WithoutExceptions([&] { return recorder.End(event, a, c); }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ObjectCreated(PetscObject object);
PetscErrorCode ObjectDestroyed(PetscObject object);
const compat::LogHooks hooks = {EventBegins, EventEnds, ObjectCreated, ObjectDestroyed};

PetscErrorCode InstallHooks()
{
  compat::LogHooks previous;

  PetscFunctionBegin;
  PetscCall(compat::InstallLogHooks(hooks, &previous));
  // The second time, some of those in place are our own.
  if (previous.begin != hooks.begin) displaced.begin = previous.begin;
  if (previous.end != hooks.end) displaced.end = previous.end;
  if (previous.create != hooks.create) displaced.create = previous.create;
  if (previous.destroy != hooks.destroy) displaced.destroy = previous.destroy;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RestoreHooks()
{
  if (!started || compat::LogHooksInPlace(hooks)) return PETSC_SUCCESS;
  recorder.EventsWereMissed();
  return InstallHooks();
}

PetscErrorCode OptionsRead(PetscObject solver, compat::OptionItems, void *)
{
  PetscFunctionBegin;
  PetscCall(RestoreHooks());
  if (!recorder.Busy()) PetscCall(WithoutExceptions([&] { return selection.OptionsRead(solver); }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Follow(PetscObject solver)
{
  PetscFunctionBegin;
  selection.SolverCreated(solver);
  PetscCall(PetscObjectAddOptionsHandler(solver, OptionsRead, nullptr, nullptr));
  if (!compat::logHooksAreExclusive) PetscFunctionReturn(PETSC_SUCCESS);
  // These two callbacks come just before a solve's event. An application that sets its own replaces them.
  if (solver->classid == SNES_CLASSID) {
    PetscCall(SNESSetComputeInitialGuess(
        reinterpret_cast<SNES>(solver), [](SNES, Vec, void *) { return RestoreHooks(); }, nullptr));
  } else {
    PetscCall(KSPSetPreSolve(
        reinterpret_cast<KSP>(solver), [](KSP, Vec, Vec, void *) { return RestoreHooks(); }, nullptr));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ObjectCreated(PetscObject object)
{
  PetscFunctionBegin;
  PetscCall(RestoreHooks());
  if (displaced.create) PetscCall(displaced.create(object));
  PetscCall(WithoutExceptions([&]() -> PetscErrorCode {
    if (object->classid == VEC_CLASSID) recorder.VectorCreated(reinterpret_cast<Vec>(object));
    return object->classid == SNES_CLASSID || object->classid == KSP_CLASSID ? Follow(object) : PETSC_SUCCESS;
  }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ObjectDestroyed(PetscObject object)
{
  recorder.VectorDestroyed(reinterpret_cast<Vec>(object));
  selection.SolverDestroyed(object);
  return displaced.destroy ? displaced.destroy(object) : PETSC_SUCCESS;
}

PetscErrorCode Finalize()
{
  started = false;
  displaced.begin = displaced.end = nullptr;
  knownEvents.clear();
  return WithoutExceptions([] { return recorder.Finish(); });
}

PetscErrorCode Start()
{
  PetscBool linear, history;
  char prefix[512] = "";

  PetscFunctionBegin;
  if (started) PetscFunctionReturn(PETSC_SUCCESS);
  started = true;
  PetscCall(PetscOptionsHasName(nullptr, nullptr, "-petscmomentum_probe_ksp", &linear));
  PetscCall(PetscOptionsHasName(nullptr, nullptr, "-petscmomentum_probe_history", &history));
  PetscCall(PetscOptionsGetString(nullptr, nullptr, "-petscmomentum_probe_prefix", prefix, sizeof prefix, nullptr));
  PetscCall(selection.Start(linear == PETSC_TRUE, prefix));
  // The further arguments differ between versions.
  const auto optionChanged = [](const char *name, const char *value, auto...) {
    return WithoutExceptions([&] { return selection.OptionChanged(name, value); });
  };
  PetscCall(PetscOptionsMonitorSet(optionChanged, nullptr, nullptr));
  PetscCall(recorder.Start(history == PETSC_TRUE));
  PetscCall(InstallHooks());
  PetscCall(PetscRegisterFinalize(Finalize));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace
} // namespace momentum

PETSCMOMENTUM_EXTERN PetscErrorCode PetscDLLibraryRegister_petscmomentumprobe(void)
{
  return momentum::WithoutExceptions(momentum::Start);
}
