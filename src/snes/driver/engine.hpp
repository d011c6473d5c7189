#pragma once

#include "snes/driver/refresh_rule.hpp"
#include "snes/driver/rescue.hpp"
#include "snes/driver/solve_memory.hpp"

namespace momentum
{

// A method's recurrence. The engine does the rest.
class Stepper
{
public:
  virtual ~Stepper() = default;

  // The Jacobian is new, or other steps than the method's own have been taken.
  virtual void Restart() = 0;
  // The update callback or a nonlinear preconditioner has run; if it `moved` the iterate, Y() includes that.
  virtual PetscErrorCode NoteCallbacks(bool moved) = 0;
  // One trial step. It ends in Engine::Accept(), or back at the iterate with something changed for the next trial.
  virtual PetscErrorCode TryStep() = 0;
};

// The default limits of a type. They never replace the user's.
struct Limits {
  PetscInt iterations, residuals;
};

// What a method asks of the engine for one solve.
struct Plan {
  bool usesJacobian = true;
  BorrowedKSP::Method solver = BorrowedKSP::Method::Apply;
  bool adaptive = false;               // the refresh rule decides on assemblies
  PetscInt longestLag = PETSC_MAX_INT; // of steps that reuse a Jacobian
  PetscReal restartSteps = 0;          // what the method loses with an assembly
  bool keepsJacobian = false;          // between solves
  bool predicts = false, rescues = false;
};

// What a method knows about a step, beyond its norms.
struct StepNotes {
  bool lowersEnergy = false;
  PetscReal length = 1;     // as a share of the direction
  PetscReal linearGain = 0; // digits for each iteration of its Krylov solve, if it had one
};

// The solve that all nonlinear methods share: a start from earlier solves, the Jacobian's schedule, the rescue, and the
// confirmation of the result.
class Engine
{
public:
  explicit Engine(SNES snes)
      : it(snes), jacobian(it, monitor), rule(it, jacobian, settings), rescue(it, jacobian, monitor)
  {
  }
  Engine(const Engine &) = delete;
  Engine &operator=(const Engine &) = delete;

  PetscErrorCode Solve(const Plan &plan, Stepper &stepper);
  PetscErrorCode Reset();
  PetscErrorCode View(PetscViewer viewer, const Plan &plan, PetscReal tolerance) const;

  // Makes the trial point the next iterate.
  PetscErrorCode Accept(const Iteration::Norms &norms, const StepNotes &notes = {});
  // Asks for a new Jacobian before the next trial. False if there will be none: it is fresh, or the user says when.
  bool Refresh(const char *cause);
  bool IsAdaptive() const { return plan_.adaptive && !jacobian.UserSetsLag(); }
  PetscObject Object() const { return AsObject(it.Snes()); }

  Settings settings;
  DecisionMonitor monitor;
  Iteration it;
  LaggedJacobian jacobian;
  RefreshRule rule;
  Rescue rescue;

private:
  PetscErrorCode Iterate(Stepper &stepper);
  PetscErrorCode Predict();
  PetscErrorCode TryStep(Stepper &stepper);
  const char *RefreshCause() const;

  Plan plan_;
  SolveMemory memory_;
  const char *requested_ = nullptr;
  PetscInt askedAt_ = -1; // the last step for which the user's schedule was asked
  PetscReal compliance_ = 0;
  PetscReal firstRate_ = 1; // of the method's first step in the last solve
  bool stepped_ = false;
};

} // namespace momentum
