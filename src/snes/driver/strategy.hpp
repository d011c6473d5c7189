#pragma once

#include "snes/core/events.hpp"
#include "snes/driver/refresh_rule.hpp"
#include "snes/linear/lagged_jacobian.hpp"

#include <vector>

namespace momentum
{

// What a strategy answers when it is asked for a step. The default asks to be asked again.
struct Proposal {
  enum class Kind {
    Retry,   // drop the trial point, if there is one
    Step,    // accept the trial point
    Failure, // go on to the next strategy
    Done     // drop the trial point, and go back to the first strategy
  };

  static Proposal Step(const Norms &norms) { return {Kind::Step, Cause::None, SNES_CONVERGED_ITERATING, norms}; }
  static Proposal NewJacobian(Cause cause) { return {Kind::Retry, cause}; }
  // Without a reason, that of the last failure stands.
  static Proposal Failure(Cause cause, SNESConvergedReason reason = SNES_CONVERGED_ITERATING)
  {
    return {Kind::Failure, cause, reason};
  }

  Kind kind = Kind::Retry;
  Cause cause = Cause::None;                             // of a failure; else a wish for a new Jacobian
  SNESConvergedReason reason = SNES_CONVERGED_ITERATING; // of a failure; with a step, the application's own verdict
  Norms norms{0, 0, PETSC_MAX_REAL};                     // of the trial point; a tiny step that failed may be rounding
  PetscReal length = 1;                                  // of a step, as a share of its direction
  PetscReal linearGain = 0;                              // digits for each iteration of its Krylov solve, if any
  PetscReal errorBound = PETSC_MAX_REAL; // the length of its direction, if that came from one application of the PC
  bool lowersEnergy = false;
  bool wasBacktracked = false; // for the norm's sake alone, from a full step that the application allows
  bool isLast = false;         // the first strategy takes over after this step
  bool fromBest = false;       // retry from the best iterate
};

// One way to find a step. It proposes, and the driver decides.
class Strategy
{
public:
  enum class Jacobian {
    Lagged,      // set up, and as old as the plan allows
    Fresh,       // set up, at the current iterate
    FreshEntries // at the current iterate, without a preconditioner
  };
  enum class Origin { Current, Best, InitialGuess };
  struct Traits {
    const char *name;
    Jacobian jacobian = Jacobian::Lagged;
    Origin origin = Origin::Current; // where it takes over
    bool isRescue = false;           // it watches its own progress, and is worth a look for the rounding floor first
    StallLimit stall{1, PETSC_MAX_REAL};
  };

  virtual ~Strategy() = default;
  virtual Traits Describe() const = 0;
  // A fallback is about to take over.
  virtual void Begin() {}
  // The Jacobian is new, or another strategy has taken steps.
  virtual void Restart() {}
  // The update callback or a nonlinear preconditioner has run; if it `moved` the iterate, Y() includes that.
  virtual PetscErrorCode NoteCallbacks(bool /* moved */) { return PETSC_SUCCESS; }
  virtual PetscErrorCode Propose(Proposal *proposal) = 0;
};

// The limits of a type, unless the user sets others.
struct Limits {
  PetscInt iterations, residuals;
};
constexpr Limits stockLimits{50, 10000};

// A method, for one solve.
struct Plan {
  // The first is the method's own. Each failure leads to the next, and the last one's ends the solve.
  std::vector<Strategy *> strategies;
  Strategy *newton = nullptr;      // follows those if `isRescued`: from the initial guess, as newtonls
  std::vector<Strategy *> rescues; // follow that where the caller has no cheaper cure
  Strategy *refinement = nullptr;  // takes over where the norm has passed the test, and the error has not
  bool usesJacobian = true, isRescued = false;
  SolveMethod solver = SolveMethod::Apply;
  bool adaptive = false;                        // the refresh rule decides on assemblies
  PetscInt longestLag = PETSC_MAX_INT;          // of steps that reuse a Jacobian
  PetscReal restartSteps = 0;                   // what the method loses with an assembly
  bool keepsJacobian = false, predicts = false; // from one solve to the next
};

// How near to Newton's step the driver wants the next one to be.
struct Demands {
  PetscReal linearTolerance = 1;      // at most, if that takes no long solve
  PetscReal longest = PETSC_MAX_REAL; // as a share of the direction
  bool isNewtons = false; // so solved at any cost, and full wherever that lowers the norm, as with and without bt
};

// What the driver and the strategies work on.
struct Workspace {
  explicit Workspace(SNES snes) : it(snes), events{AsObject(snes)}, jacobian(it, events) {}
  Workspace(const Workspace &) = delete;
  Workspace &operator=(const Workspace &) = delete;

  // The contraction per step that reaches the tolerance within the iteration limit. Where steps are grouped, only those
  // with a new Jacobian use up iterations.
  PetscReal RequiredRate() const
  {
    const SNES snes = it.Snes();
    const bool counts = snes->rtol > 0 && (!groupsSteps || jacobian.Age() == 0);
    return momentum::RequiredRate(it.FNorm(), counts ? it.Target() : 0, snes->max_its - snes->iter);
  }
  // Whether that takes Newton's steps, as under a limit that was chosen for them.
  bool IsShortOfIterations() const
  {
    return !groupsSteps && RequiredRate() < PetscMin(refresh.LastRate(), constants.clearGain);
  }

  Iteration it;
  EventLog events;
  LaggedJacobian jacobian;
  RefreshRule refresh;
  Demands demands;
  bool groupsSteps = false; // an iteration of the SNES is several steps
};

} // namespace momentum
