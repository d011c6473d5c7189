#pragma once

#include "snes/driver/full_step_trial.hpp"
#include "snes/driver/lag_attempts.hpp"
#include "snes/driver/newton_path.hpp"
#include "snes/driver/rounding_floor.hpp"
#include "snes/driver/run_summary.hpp"
#include "snes/driver/settings.hpp"
#include "snes/driver/solve_memory.hpp"
#include "snes/driver/stall_watch.hpp"
#include "snes/driver/step_groups.hpp"
#include "snes/driver/strategy.hpp"

namespace momentum
{

// The loop of every nonlinear solve. Nothing else accepts a step, orders a Jacobian or ends a solve.
// docs/architecture.md draws its states. driver.cpp has the loop, assembly.cpp its Jacobians, proposals.cpp what keeps
// its steps near Newton's, and outcome.cpp what the SNES is told.
class Driver
{
public:
  explicit Driver(SNES snes) : work(snes), snes_(snes), it_(work.it), jacobian_(work.jacobian) {}

  PetscErrorCode Solve(const Plan &plan);
  PetscErrorCode Reset();
  // The earlier solves and their Jacobian.
  void Forget();
  PetscErrorCode View(PetscViewer viewer, const Plan &plan, PetscReal tolerance) const;

  Settings settings;
  Workspace work;
  Totals totals;
  RunSummary summary;

private:
  // What one solve keeps from one turn of the loop to the next.
  struct State {
    Plan plan;
    size_t stage = 0, firstRescue = 0; // in plan.strategies
    Strategy *strategy = nullptr;      // that of the stage, or the refinement
    Cause wish = Cause::None;          // for a new Jacobian
    PetscInt begunIteration = -1;      // the last one for which the callbacks have run
    PetscInt assembledAt = -1;         // the last one with a Jacobian, or for which -snes_lag_jacobian was asked
    PetscInt steps = 0, reportedLinearIterations = 0;
    StepGroups groups;
    PetscReal errorBound = PETSC_MAX_REAL; // of the last step
    StallTest ownStall;                    // by the strategy's limit
    NewtonWatch newtonStall;
    LinearWatch linearStall;
    bool watchesNewton = false, isBrief = false, hasRestarted = false;
    bool goesBack = false; // to Newton's last iterate, for the next Jacobian
    bool isRough = false;  // the last step was short or raised the norm
    Cause assembledFor = Cause::None;
    bool mayPredict = true, hasStepped = false;
    SNESConvergedReason failure = SNES_DIVERGED_LINE_SEARCH;
    SNESConvergedReason passed = SNES_CONVERGED_ITERATING; // the norm's verdict, while the error is refined
  };

  // What the solves since the last reset have shown.
  struct History {
    SolveMemory memory;
    NewtonPath path;
    FullStepTrial fullStep;
    LagAttempts attempts;
    PetscReal firstRate = 1; // of the method's first step in the last solve
    PetscInt assemblies = 0, nextCheck = 2;
    bool hasSolved = false, hadSolved = false; // before this solve, and before the last
    bool equationsChange = false;              // with each assembly
  };

  // As opposed to the few steps of a smoother or a nonlinear preconditioner.
  bool IsWholeSolve() const { return it_.IsTested() && snes_->max_its >= constants.wholeSolve; }
  bool ChecksEquations() const
  {
    return IsAdaptive() && settings.confirm && IsWholeSolve() && s_.steps + history_.hasSolved > 0;
  }
  bool FollowsPath() const { return s_.watchesNewton && IsWholeSolve() && s_.stage < s_.firstRescue && !s_.passed; }
  // Where the user's KSP only applies a weak PC, Newton's method has neither a path to keep to nor a pace to keep up.
  bool SolvesWeakly() const
  {
    const SolveMethod method = s_.plan.solver;
    return method != SolveMethod::Apply && jacobian_.solver.AppliesOnce(method) && history_.path.SolvesWeakly();
  }
  bool IsBrief() const { return s_.isBrief && !SolvesWeakly(); }
  bool KeepsToPath() const { return IsBrief() && !it_.IsBounded(); }
  // A method whose steps are not Newton's has those as its next strategy, for strongly nonlinear stretches.
  bool HasNewtonSteps() const { return s_.stage + 1 < s_.firstRescue; }
  bool IsNonlinear() const { return FollowsPath() && (history_.path.NeedsJacobian() || history_.fullStep.IsOpen()); }
  bool Running() const { return snes_->reason == SNES_CONVERGED_ITERATING; }
  bool IsAdaptive() const { return s_.plan.adaptive && !jacobian_.UserSetsLag(); }

  bool GroupsSteps(const Plan &plan) const;
  PetscErrorCode Begin();
  PetscErrorCode Loop();
  Proposal StallVerdict();
  PetscErrorCode RunCallbacks();
  PetscErrorCode Predict();
  Cause JacobianIsDue() const;
  bool MayLag();
  PetscErrorCode Assemble(Cause cause, Proposal *proposal);
  PetscErrorCode CheckEquations();
  PetscErrorCode Conclude();
  PetscErrorCode Renew(Cause cause, Proposal *proposal);
  Demands NextDemands() const;
  PetscErrorCode Propose(Proposal *proposal);
  PetscErrorCode TryFullStep(Proposal *step);
  PetscErrorCode GiveUpFullStep();
  PetscErrorCode GoBackTo(Vec x, PetscReal way);
  PetscErrorCode Accept(const Proposal &step);
  PetscErrorCode NoteProgress(const Proposal &step);
  PetscErrorCode Reject(const Proposal &proposal);
  PetscErrorCode MoveOn(const Proposal &failure);
  PetscErrorCode HandOver(Strategy &strategy, Cause cause);
  PetscErrorCode ReturnToBest();

  PetscErrorCode Commit(const Proposal &step, bool atFloor = false);
  PetscErrorCode EndIteration(bool atFloor = false);
  PetscErrorCode Report(bool atFloor);
  PetscErrorCode Test(bool atFloor);
  PetscErrorCode IsConfirmed(bool *confirmed);
  PetscErrorCode End(SNESConvergedReason reason);
  PetscErrorCode EndNotFinite();
  PetscErrorCode Count(PetscInt residuals, PetscInt linearIterations);

  SNES snes_;
  Iteration &it_;
  LaggedJacobian &jacobian_;
  RoundingFloor floor_;
  OwnedVec initialGuess_, groupStep_;
  History history_;
  State s_;
};

// Our types compose a function of this name and type, by which the public functions find their driver.
constexpr const char *findDriverName = "SNESMomentumFindDriver_C";
using FindDriver = Driver *(*)(SNES);

} // namespace momentum
