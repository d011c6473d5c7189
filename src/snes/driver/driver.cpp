#include "snes/driver/driver.hpp"

#include "petsc/fp_trap.hpp"
#include "petsc/internals.hpp"

namespace momentum
{

PetscErrorCode Driver::Reset()
{
  PetscFunctionBegin;
  PetscCall(jacobian_.WarnIfUsedStale());
  it_ = Iteration(snes_);
  jacobian_.Reset();
  history_ = History();
  initialGuess_ = OwnedVec();
  groupStep_ = OwnedVec();
  PetscCall(bounds::Release(snes_));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void Driver::Forget()
{
  history_.memory.Forget();
  history_.path = NewtonPath();
  history_.fullStep = FullStepTrial();
  history_.attempts = LagAttempts();
  history_.firstRate = 1;
  if (!jacobian_.UserSetsLag()) jacobian_.Forget();
  jacobian_.cost.ForgetSteps();
  work.refresh.NoteAssembly();
}

PetscErrorCode Driver::Solve(const Plan &plan)
{
  const SuspendedFPTrap trapsOff;
  const PetscInt residualsBefore = snes_->nfuncs, linearIterationsBefore = snes_->linear_its;
  Norms norms;

  PetscFunctionBegin;
  PetscCheck(plan.usesJacobian || !settings.finalJacobian, CommOf(snes_), PETSC_ERR_ARG_INCOMP,
             "SNES type %s has no Jacobian here; choose a -pc_type, or leave out -snes_momentum_final_jacobian",
             TypeName(snes_));
  PetscCall(jacobian_.WarnIfUsedStale());
  it_.clock.Take();
  s_ = {};
  s_.plan = plan;
  s_.strategy = plan.strategies.front();
  s_.firstRescue = plan.strategies.size();
  s_.reportedLinearIterations = snes_->linear_its;
  s_.linearStall.Start(snes_->linear_its);
  snes_->reason = SNES_CONVERGED_ITERATING;
  snes_->iter = snes_->numFailures = snes_->numLinearSolveFailures = 0;
  work.events.thisSolve = {};
  jacobian_.solver.tolerant = false;
  PetscCall(it_.Start(&norms));
  floor_ = RoundingFloor();
  floor_.Note(norms);
  if (plan.usesJacobian) PetscCall(jacobian_.Resume(plan.solver, plan.keepsJacobian || jacobian_.UserSetsLag()));
  PetscErrorCode code = norms.Finite() ? Report(false) : EndNotFinite();
  if (code == PETSC_SUCCESS) code = Loop();
  if (code != PETSC_SUCCESS || snes_->reason < 0) jacobian_.Forget();
  if (plan.usesJacobian) PetscCall(jacobian_.Suspend());
  PetscCall(code);
  PetscCall(snes_->reason < 0 ? it_.ReturnToBest() : it_.Restore());
  PetscCall(it_.SynchronizeApplication());
  PetscCall(history_.memory.Learn(it_));
  if (s_.watchesNewton) PetscCall(history_.path.EndSolve(it_));
  history_.attempts.Succeed();
  history_.hasSolved |= snes_->reason > 0 && s_.steps > 0;
  PetscCall(Count(snes_->nfuncs - residualsBefore, snes_->linear_its - linearIterationsBefore));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Driver::Begin()
{
  Plan &plan = s_.plan;

  PetscFunctionBegin;
  if (history_.memory.IsRepetition(it_)) {
    Forget();
    history_.hasSolved = history_.hadSolved;
    history_.assemblies = 0;
    history_.nextCheck = History().nextCheck;
  }
  history_.hadSolved = history_.hasSolved;
  PetscCall(history_.path.BeginSolve(it_));
  history_.fullStep.BeginSolve();
  work.refresh.BeginSolve(plan.restartSteps);
  work.groupsSteps = GroupsSteps(plan);
  s_.groups = {it_.FNorm(), it_.Target()};
  s_.newtonStall.Start(it_.FNorm());
  s_.watchesNewton = IsAdaptive() && plan.isRescued;
  if (!s_.watchesNewton) PetscFunctionReturn(PETSC_SUCCESS);
  // A caller that has had a solution can go back to it, and a shorter step is a cheaper cure than any of ours.
  s_.isBrief = settings.persistence == SNES_MOMENTUM_PERSISTENCE_AUTO
                   ? history_.hasSolved || internals::TimeStepperWillRetry(snes_, false)
                   : settings.persistence == SNES_MOMENTUM_PERSISTENCE_BRIEF;
  plan.strategies.push_back(plan.newton);
  if (settings.rescue && !s_.isBrief)
    plan.strategies.insert(plan.strategies.end(), plan.rescues.begin(), plan.rescues.end());
  PetscCall(EnsureLike(it_.X(), initialGuess_));
  PetscCall(VecCopy(it_.X(), initialGuess_));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Driver::Loop()
{
  PetscFunctionBegin;
  PetscCall(Running() ? Begin() : Conclude());
  while (Running()) {
    Proposal proposal;
    // Newton's method would not have come here, so a linear solve that fails is no error.
    jacobian_.solver.tolerant = s_.passed || history_.fullStep.IsOpen();
    if (std::exchange(s_.begunIteration, snes_->iter) < snes_->iter) PetscCall(RunCallbacks());
    else if (const Proposal stall = StallVerdict(); stall.kind == Proposal::Kind::Failure) proposal = stall;
    else if (const Cause cause = JacobianIsDue(); cause != Cause::None) PetscCall(Renew(cause, &proposal));
    else if (!MayLag()) s_.wish = Cause::LaggingFails;
    else if (std::exchange(s_.mayPredict, false)) PetscCall(Predict());
    else PetscCall(Propose(&proposal));
    if (Running()) PetscCall(proposal.kind == Proposal::Kind::Step ? Accept(proposal) : Reject(proposal));
    if (!Running()) PetscCall(Conclude());
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

Proposal Driver::StallVerdict()
{
  const Strategy::Traits traits = s_.strategy->Describe();
  if (s_.ownStall.HasStalled(traits.stall)) return Proposal::Failure(Cause::Stalled, SNES_DIVERGED_LOCAL_MIN);
  if (!s_.watchesNewton || s_.passed) return {};

  PetscInt longest = 0;
  (void)KSPGetTolerances(snes_->ksp, nullptr, nullptr, nullptr, &longest);
  if (s_.linearStall.HasStalled(it_.BestNorm(), snes_->linear_its, longest))
    return Proposal::Failure(Cause::Stalled, SNES_DIVERGED_LINEAR_SOLVE);

  // The last strategy has nothing to make way for, and goes on as long as newtonls would.
  const bool watched = !traits.isRescue && s_.stage + 1 < s_.plan.strategies.size();
  const bool stalled = watched && s_.newtonStall.HasStalled(IsBrief());
  return stalled ? Proposal::Failure(Cause::Stalled, SNES_DIVERGED_LINE_SEARCH) : Proposal();
}

PetscErrorCode Driver::RunCallbacks()
{
  bool moved = false, failed = false;
  Norms norms;

  PetscFunctionBegin;
  if (it_.MovesBetweenSteps()) {
    PetscCall(it_.RunCallbacks(&norms, &moved, &failed));
    if (!Running()) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(failed ? End(SNES_DIVERGED_INNER) : norms.Finite() ? it_.Adopt(norms) : EndNotFinite());
    if (moved) jacobian_.NoteMove();
    if (Running()) PetscCall(s_.strategy->NoteCallbacks(moved));
  }
  if (Running() && it_.FNorm() == 0) PetscCall(End(SNES_CONVERGED_FNORM_ABS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Driver::Predict()
{
  Norms norms;
  bool tried = false;

  PetscFunctionBegin;
  // Where one step solves the problem, a prediction only adds to it. And it would pass by the application's checks.
  const bool wanted = s_.plan.predicts && history_.firstRate * it_.FNorm() > it_.Target() && IsWholeSolve() &&
                      !jacobian_.UserSetsLag() && !internals::HasStepChecks(snes_) && !history_.equationsChange &&
                      s_.assembledFor != Cause::LaggingFails;
  PetscCall(history_.memory.Predict(it_, wanted ? settings.memory : 0, &norms, &tried));
  bool better = tried && norms.Finite() && norms.f < it_.FNorm();
  if (better && FollowsPath()) PetscCall(history_.path.Judge(it_, jacobian_, Proposal::Step(norms), false, &better));
  if (tried) PetscCall(work.events.Record(event::Prediction{better, norms.f / it_.FNorm()}));
  if (better) jacobian_.NoteMove();
  if (better) PetscCall(Commit(Proposal::Step(norms)));
  else if (tried) PetscCall(it_.Restore());
  jacobian_.cost.BeginStep();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Driver::Accept(const Proposal &step)
{
  Strategy *const strategy = s_.strategy;
  const bool diverges = snes_->divtol > 0 && step.norms.f > snes_->divtol * it_.InitialNorm();

  PetscFunctionBegin;
  if (diverges && s_.watchesNewton && !strategy->Describe().isRescue)
    PetscFunctionReturn(Reject(Proposal::Failure(Cause::ResidualRose, SNES_DIVERGED_DTOL)));
  if (s_.plan.usesJacobian) PetscCall(NoteProgress(step));
  s_.ownStall.Note(strategy->Describe().stall, step.norms.f);
  s_.isRough = step.length < constants.clearGain || step.norms.f > it_.FNorm();
  snes_->reason = step.reason;
  PetscCall(Commit(step));
  if (!Running() || s_.strategy != strategy) PetscFunctionReturn(PETSC_SUCCESS);
  if (jacobian_.CanBeRenewed()) s_.wish = step.cause;
  const bool nonlinear = IsNonlinear();
  if (nonlinear && HasNewtonSteps()) PetscCall(Reject(Proposal::Failure(Cause::Nonlinear)));
  else if (step.isLast && !nonlinear) PetscCall(Reject({Proposal::Kind::Done}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// While the step is still a trial.
PetscErrorCode Driver::NoteProgress(const Proposal &step)
{
  const PetscReal before = it_.FNorm(), after = step.norms.f;
  // A differenced operator is always current, and only the linear solves show the age of its preconditioner.
  const PetscReal krylovGain = jacobian_.IsDifferenced() ? step.linearGain : 0;
  const bool level = after > constants.levelRate * before && after <= before && !step.lowersEnergy;
  PetscReal cost = 0, error = -1;

  PetscFunctionBegin;
  // Where each Jacobian changes the equations, only the norm under the new ones shows how far the solution is.
  const PetscReal reached = history_.equationsChange ? before : after;
  const PetscReal weight = step.lowersEnergy && !IsBrief() ? constants.energyStepWeight : 1;
  if (jacobian_.Age() == 0 && !history_.fullStep.IsOpen()) s_.newtonStall.Note(reached, step.length, weight, level);
  jacobian_.NoteStep();
  if (s_.strategy->Describe().jacobian != Strategy::Jacobian::Lagged) PetscFunctionReturn(PETSC_SUCCESS);
  if (!std::exchange(s_.hasStepped, true)) history_.firstRate = after / before;
  jacobian_.cost.NoteStep();
  if (after <= it_.Target() || s_.passed) PetscFunctionReturn(PETSC_SUCCESS);
  if (IsAdaptive()) PetscCall(jacobian_.cost.Steps(settings.assemblyCost, &cost));
  work.refresh.NoteStep(before, after, krylovGain, cost);
  if (!IsAdaptive() || !work.refresh.WantsErrorShare()) PetscFunctionReturn(PETSC_SUCCESS);
  if (krylovGain == 0) PetscCall(jacobian_.Defect(it_.Y(), {{1, it_.SavedF()}, {-1, it_.F()}}, &error));
  const PetscReal harm = step.linearGain > 0 ? constants.harmToSolves : constants.harmToApplications;
  work.refresh.NoteErrorShare(error < 0 ? 1 : harm * error / after);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Any proposal but a step.
PetscErrorCode Driver::Reject(const Proposal &proposal)
{
  const bool failedStep = proposal.norms.y < PETSC_MAX_REAL;
  bool atFloor = false;

  PetscFunctionBegin;
  PetscCall(it_.Restore());
  if (proposal.norms.y < snes_->stol * it_.XNorm() && !s_.passed) PetscCall(floor_.IsReached(it_, true, &atFloor));
  if (failedStep) s_.ownStall.Note(s_.strategy->Describe().stall, PETSC_MAX_REAL);
  if (atFloor || (s_.passed && proposal.kind != Proposal::Kind::Retry)) {
    PetscCall(End(SNES_DIVERGED_LOCAL_MIN));
  } else if (it_.IsOutOfResiduals()) {
    PetscCall(End(SNES_DIVERGED_FUNCTION_COUNT));
  } else if (proposal.kind == Proposal::Kind::Failure) {
    PetscCall(history_.fullStep.IsOpen() ? GiveUpFullStep() : MoveOn(proposal));
  } else if (proposal.kind == Proposal::Kind::Done) {
    PetscCall(HandOver(*s_.plan.strategies[s_.stage = 0], Cause::Recovered));
  } else {
    if (proposal.fromBest) PetscCall(ReturnToBest());
    if (proposal.cause != Cause::None && jacobian_.CanBeRenewed()) s_.wish = proposal.cause;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Driver::MoveOn(const Proposal &failure)
{
  const std::vector<Strategy *> &strategies = s_.plan.strategies;
  bool atFloor = false, outsideDomain = false;

  PetscFunctionBegin;
  // Overwritten entries explain any failure, and the next Jacobian mends it.
  PetscCall(it_.AgreeOnMatrices());
  if (jacobian_.Exists() && jacobian_.IsOverwritten()) PetscFunctionReturn(PETSC_SUCCESS);
  if (failure.reason) s_.failure = failure.reason;
  // The method's own strategies cannot go on from a point without a Jacobian.
  s_.stage = PetscMax(s_.stage + 1, failure.cause == Cause::JacobianFailed ? s_.firstRescue : 0);
  // Newton's method has its one try.
  if (s_.stage == s_.firstRescue && std::exchange(s_.hasRestarted, true)) ++s_.stage;
  PetscCall(it_.HasLeftDomain(&outsideDomain));
  const bool retried = s_.stage >= s_.firstRescue && outsideDomain && internals::TimeStepperWillRetry(snes_, true);
  const bool spent = s_.stage >= strategies.size() || retried;
  if (!spent && strategies[s_.stage]->Describe().origin != Strategy::Origin::Current)
    PetscCall(floor_.IsReached(it_, true, &atFloor));
  PetscCall(spent || atFloor ? End(s_.failure) : HandOver(*strategies[s_.stage], failure.cause));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Driver::HandOver(Strategy &strategy, Cause cause)
{
  const Strategy::Traits traits = strategy.Describe();
  const bool rescued = s_.strategy->Describe().isRescue;

  PetscFunctionBegin;
  PetscCall(work.events.Record(event::Handover{cause, traits.name}));
  s_.strategy = &strategy;
  s_.wish = Cause::None;
  work.refresh.NoteAssembly();
  if (traits.origin == Strategy::Origin::Best) PetscCall(ReturnToBest());
  strategy.Begin();
  strategy.Restart();
  if (traits.origin != Strategy::Origin::Current) history_.path.Rejoin();
  if (traits.origin == Strategy::Origin::InitialGuess && s_.steps > 0) PetscCall(GoBackTo(initialGuess_, 0));
  s_.ownStall.Start(it_.FNorm());
  if (rescued || traits.origin != Strategy::Origin::Current) s_.newtonStall.Start(it_.FNorm());
  if (traits.origin == Strategy::Origin::InitialGuess) s_.newtonStall.ForgetLengths();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Driver::ReturnToBest()
{
  PetscFunctionBegin;
  if (it_.FNorm() > it_.BestNorm()) {
    jacobian_.NoteMove();
    floor_.Forget();
  }
  PetscCall(it_.ReturnToBest());
  if (Running() && PetscIsInfOrNanReal(it_.FNorm())) PetscCall(EndNotFinite());
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
