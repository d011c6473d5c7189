// One solve: which iteration runs, with which parameters, and what follows when it stops.
#include "ksp/uzawa/solver.hpp"

#include "petsc/citations.hpp"
#include "petsc/fp_trap.hpp"

#include <algorithm>
#include <petsc/private/pcimpl.h>

namespace momentum::uzawa
{
namespace
{

// The form in which the steps are conjugate is definite where omega inv(Q1) A00 > 1, and singular where that equals 1.
constexpr PetscReal overRelaxation = 1.1;
// An iteration that has stopped short of convergence starts again if it has reduced the residual by these factors.
constexpr PetscReal conjugateGain = 1e-2, finalGain = 0.9;
// Q1 is built from A00, so alpha is about one unless Q1 amplifies errors, as multigrid does under strong convection.
constexpr PetscReal unstableAlpha = 10;
// A solve that takes more steps than this for each digit casts doubt on Q1, and with it on the estimate of the error.
constexpr PetscReal briskPace = 3;
constexpr PetscInt mostBlindnessSteps = 40;

PetscErrorCode UpdateBlocks(KSP ksp, Blocks *blocks)
{
  Solver &solver = SolverOf(ksp);
  const Stopwatch stopwatch(solver.work, KSP_UZAWA_COUNT_SETUPS);
  PC pc;
  Change change;

  PetscFunctionBegin;
  PetscCall(solver.settings.Check(CommOf(ksp)));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(solver.inner.Update(ksp, solver.fieldSplit, solver.settings, blocks, &change));
  if (change == Change::Splits) solver.choice = Choice();
  if (change != Change::None) {
    PetscCall(solver.choice.Review(ksp, solver.settings, solver.inner.WhatIsOpen(), *blocks));
    PetscCall(solver.inner.Refresh(ksp, solver.fieldSplit, solver.choice.BlockStrength(), blocks));
    solver.known = {};
  }
  // Block preconditioners remember a failure on a matrix that has changed since.
  for (KSP inner : {blocks->Q1, blocks->Q2}) {
    PetscCall(KSPGetPC(inner, &pc));
    if (compat::IsOutdated(pc)) PetscCall(PCSetFailedReason(pc, PC_NOERROR));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Forgets the estimates if a matrix or an inner solver has changed.
PetscErrorCode CheckKnowledge(Solver &solver, KSP ksp)
{
  std::array<Stamp, 3> matrices = {Stamp(ksp->pc->mat)};
  bool unchanged = true;
  size_t i = 1;

  PetscFunctionBegin;
  for (KSP inner : {solver.system.blocks.Q1, solver.system.blocks.Q2}) {
    matrices[i++] = Stamp(inner->pc->pmat);
    unchanged &= solver.system.whole || (inner->pc->setupcalled && inner->setupstage == KSP_SETUP_NEWRHS);
  }
  const bool sameSolvers = unchanged && std::equal(matrices.begin() + 1, matrices.end(), &solver.known.matrices[1]);
  if (sameSolvers && matrices[0] == solver.known.matrices[0]) PetscFunctionReturn(PETSC_SUCCESS);
  solver.known = {matrices, sameSolvers && solver.known.solversAreSetUp, {}, {}};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetUpM(Solver &solver, KSP ksp)
{
  BlockSystem &system = solver.system;
  const Strength before = solver.inner.PresentStrength();
  const Stopwatch stopwatch(solver.work, KSP_UZAWA_COUNT_SETUPS);
  bool finite;

  PetscFunctionBegin;
  ++solver.work.counts[KSP_UZAWA_COUNT_SETUPS];
  PetscCall(PetscLogEventBegin(events.wholeSetUp, nullptr, nullptr, nullptr, nullptr));
  PetscCall(solver.choice.SetUp(ksp, solver.settings, system.blocks, solver.work, &system.whole));
  PetscCall(PetscLogEventEnd(events.wholeSetUp, nullptr, nullptr, nullptr, nullptr));
  const Strength strength = solver.choice.BlockStrength();
  if (strength != before) PetscCall(solver.inner.Refresh(ksp, solver.fieldSplit, strength, &system.blocks));
  if (strength != Strength::Standard)
    PetscCall(solver.monitor.Print(AsObject(ksp), "M is %s after step %" PetscInt_FMT ": %s", solver.choice.Name(),
                                   ksp->its, solver.choice.Cause()));
  if (strength != Strength::Unused) PetscFunctionReturn(system.SetUpSolvers(&ksp->reason));
  if (system.whole) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(system.IsOperatorFinite(&finite));
  ksp->reason = finite ? KSP_DIVERGED_PC_FAILED : KSP_DIVERGED_NANORINF;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Sets up M and measures what the type needs, or ends the solve.
PetscErrorCode Prepare(Solver &solver, Progress &progress)
{
  KSP ksp = progress.ksp;
  Solver::Knowledge &known = solver.known;

  PetscFunctionBegin;
  PetscCall(CheckKnowledge(solver, ksp));
  if (!known.solversAreSetUp) {
    PetscCall(SetUpM(solver, ksp));
    // That may have given the inner solvers other matrices.
    PetscCall(CheckKnowledge(solver, ksp));
  }
  known.solversAreSetUp = !ksp->reason;
  if (ksp->reason || solver.system.whole || solver.settings.type == KSP_UZAWA_FIXED) PetscFunctionReturn(PETSC_SUCCESS);
  if (!known.scales[solver.system.transposed]) {
    Scales scales;
    PetscCall(Probe(solver.system, &scales));
    if (!scales.finite) PetscFunctionReturn(progress.FailOnNonFinite());
    known.scales[solver.system.transposed] = scales;
    PetscCall(solver.monitor.Print(AsObject(ksp), "probe: inv(Q1) A00 ~ %g, inv(Q2) S ~ %g, A01 ~ %g A10^H",
                                   static_cast<double>(scales.alpha), static_cast<double>(scales.sigma),
                                   static_cast<double>(scales.epsilon)));
  }
  if (HasClosedForm(solver.settings.type) && !solver.settings.eigenvalues && !known.eigenvalues) {
    Interval bounds;
    PetscCall(EstimateEigenvalues(solver.system, solver.CurrentScales(), &bounds));
    if (bounds.a > 0) {
      known.eigenvalues = bounds;
      PetscCall(solver.monitor.Print(AsObject(ksp), "estimated eigenvalues %g, %g", static_cast<double>(bounds.a),
                                     static_cast<double>(bounds.b)));
    } else {
      bool failed;
      PetscCall(solver.system.AnySolveFailed(&failed));
      ksp->reason = failed ? KSP_DIVERGED_PC_FAILED : KSP_DIVERGED_INDEFINITE_MAT;
      PetscCall(solver.monitor.Print(AsObject(ksp), "no eigenvalue bounds: inv(Q2) S is not definite"));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Choose(Solver &solver, KSP ksp, const Parameters &chosen)
{
  PetscFunctionBegin;
  solver.last.parameters = solver.settings.Over(chosen);
  const auto [omega, s, tau, mu] = solver.last.parameters;
  if (solver.settings.type == KSP_UZAWA_CONJUGATE)
    PetscCall(solver.monitor.Print(AsObject(ksp), "omega %.8g, Schur scale %.8g", static_cast<double>(omega),
                                   static_cast<double>(s)));
  else
    PetscCall(solver.monitor.Print(AsObject(ksp), "omega %.8g, Schur scale %.8g, tau %.8g, momentum %.8g",
                                   static_cast<double>(omega), static_cast<double>(s), static_cast<double>(tau),
                                   static_cast<double>(mu)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Runs an iteration for which there is no substitute, again and again while the true residual follows it down.
template <class Iteration>
PetscErrorCode Persevere(Progress &progress, Iteration iterate)
{
  KSP ksp = progress.ksp;

  PetscFunctionBegin;
  while (!ksp->reason && !progress.IsTooSlow()) {
    const PetscReal before = ksp->rnorm;
    PetscCall(iterate());
    PetscCall(progress.Confirm());
    if (ksp->reason || progress.IsTooSlow() || ksp->rnorm < finalGain * before) continue;
    ksp->reason = ksp->normtype == KSP_NORM_NONE ? KSP_CONVERGED_ITS : KSP_DIVERGED_BREAKDOWN;
    PetscCall(progress.monitor.Print(AsObject(ksp),
                                     "the true residual stays at %g: the system is inconsistent, Q1 or Q2 is too poor, "
                                     "or the tolerance is below rounding",
                                     static_cast<double>(ksp->rnorm)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolveStationary(Solver &solver, Progress &progress)
{
  Parameters chosen;

  PetscFunctionBegin;
  if (HasClosedForm(solver.settings.type)) {
    chosen = Optimum(solver.settings.type, solver.CurrentEigenvalues());
    if (solver.CurrentScales().sigma < 0) chosen.s = -chosen.s;
  }
  PetscCall(Choose(solver, progress.ksp, chosen));
  PetscCall(Persevere(progress, [&] { return IterateStationary(progress, solver.last.parameters); }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolveConjugate(Solver &solver, Progress &progress)
{
  KSP ksp = progress.ksp;
  const Scales scales = solver.CurrentScales();
  const char *cause = nullptr;

  PetscFunctionBegin;
  if (solver.system.whole) cause = "M is built from all of K";
  else if (scales.augmented) cause = "Q1 is augmented";
  else if (!solver.system.SolversAreLinear()) cause = "an inner solver is iterative, and so varies";
  else if (scales.epsilon == 0) cause = "a coupling block is zero";
  else PetscCall(Choose(solver, ksp, {overRelaxation / scales.alpha, 1 / scales.sigma}));
  while (!cause) {
    const PetscReal before = ksp->rnorm;
    PetscCall(IterateConjugate(progress, scales.epsilon, &solver.last.parameters, &cause));
    PetscCall(progress.Confirm());
    if (ksp->reason || progress.IsTooSlow()) PetscFunctionReturn(PETSC_SUCCESS);
    if (!cause) cause = "the true residual lags behind the recurrence";
    if (ksp->rnorm > conjugateGain * before) break;
    PetscCall(solver.monitor.Print(AsObject(ksp), "restart after step %" PetscInt_FMT ": %s", ksp->its, cause));
    solver.work.NoteFallback(KSP_UZAWA_COUNT_RESTARTS, "a restart", cause);
    cause = nullptr;
  }
  if (!solver.system.whole) solver.work.NoteFallback(KSP_UZAWA_COUNT_HANDOVERS, "FGMRES takes over", cause);
  solver.last.handOverCause = cause;
  solver.last.handOverStep = ksp->its;
  PetscCall(solver.monitor.Print(AsObject(ksp), "FGMRES takes over after step %" PetscInt_FMT ": %s", ksp->its, cause));
  PetscCall(progress.Retreat());
  if (!solver.system.whole) PetscCall(Choose(solver, ksp, {1 / scales.alpha, 1 / scales.sigma}));
  PetscCall(
      Persevere(progress, [&] { return solver.flexible.Iterate(progress, solver.last.parameters, scales.augmented); }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DoubtQ1(Solver &solver, Progress &progress)
{
  std::optional<PetscReal> &blindness = solver.choice.blindness;

  PetscFunctionBegin;
  if (!blindness && !solver.system.whole && !solver.CurrentScales().augmented && progress.StepsPerDigit() > briskPace)
    PetscCall(MeasureBlindness(solver.system, std::min(progress.ksp->its, mostBlindnessSteps), &blindness.emplace()));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CheckError(Solver &solver, Progress &progress, Accuracy *accuracy)
{
  KSP ksp = progress.ksp;
  PetscReal size = 1;

  PetscFunctionBegin;
  *accuracy = Accuracy::Good;
  if (!solver.settings.checkError || !ErrorCheck::IsDue(ksp)) PetscFunctionReturn(PETSC_SUCCESS);
  // No error is small relative to a solution of zero.
  if (!ksp->guess_zero) PetscCall(VecNorm(ksp->vec_rhs, NORM_2, &size));
  if (size == 0) PetscFunctionReturn(PETSC_SUCCESS);
  // An initial guess may satisfy the heavy rows already.
  if (ksp->its == 0) {
    const KSPConvergedReason verdict = std::exchange(ksp->reason, KSP_CONVERGED_ITERATING);
    PetscCall(Prepare(solver, progress));
    if (std::exchange(ksp->reason, verdict)) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(progress.MeasureResidual());
  }
  const Scales scales = solver.CurrentScales();
  PetscCall(DoubtQ1(solver, progress));
  const PetscReal blindness = solver.choice.IsFactored() ? 1 : solver.choice.blindness.value_or(1);
  PetscCall(solver.errorCheck.Confirm(progress, solver.settings.Over({1 / scales.alpha, 1 / scales.sigma}), blindness,
                                      solver.choice.HasNext(), accuracy));
  // The application's own solvers may be singular in ways that the estimate takes for an error.
  if (*accuracy == Accuracy::Poor && ksp->its >= ksp->max_it) ksp->reason = KSP_DIVERGED_ITS;
  else if (*accuracy == Accuracy::Poor && solver.inner.OwnsBoth()) ksp->reason = KSP_DIVERGED_BREAKDOWN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Why M should be replaced, before or after an iteration with it; or null.
const char *FindWeakness(const Solver &solver, const Progress &progress, Accuracy accuracy)
{
  const KSPConvergedReason reason = progress.ksp->reason;
  const PetscReal alpha = solver.CurrentScales().alpha;
  if (!solver.choice.HasNext() || progress.ksp->its >= progress.ksp->max_it) return nullptr;
  if (accuracy != Accuracy::Good) return "the error stays large";
  // A failure of the application's own solver is for it to see.
  if (reason == KSP_DIVERGED_NANORINF || reason == KSP_DIVERGED_PC_FAILED)
    return solver.system.whole || solver.inner.OwnsBoth() ? "the last choice has failed" : nullptr;
  if (reason == KSP_DIVERGED_BREAKDOWN && !progress.IsNearRounding()) return "the residual has stopped falling";
  if (reason) return nullptr;
  if (solver.inner.Owns(0) && (alpha < 0 || alpha > unstableAlpha)) return "Q1 amplifies errors";
  return progress.IsTooSlow() ? "the residual falls too slowly" : nullptr;
}

// The default type: SolveConjugate() with one M after another, for as long as they prove too weak.
PetscErrorCode SolveAdaptively(Solver &solver, Progress &progress)
{
  KSP ksp = progress.ksp;

  PetscFunctionBegin;
  for (;;) {
    Accuracy accuracy = Accuracy::Good;
    bool finite = false;
    progress.WatchPace(solver.choice.Allowance());
    if (!ksp->reason && !FindWeakness(solver, progress, accuracy)) PetscCall(SolveConjugate(solver, progress));
    PetscCall(CheckError(solver, progress, &accuracy));
    const char *weakness = FindWeakness(solver, progress, accuracy);
    if (weakness) PetscCall(solver.system.IsOperatorFinite(&finite));
    if (!finite) PetscFunctionReturn(PETSC_SUCCESS);
    if (progress.IsTooSlow() && solver.settings.checkError) PetscCall(DoubtQ1(solver, progress));
    solver.work.NoteFallback(KSP_UZAWA_COUNT_REPLACEMENTS, std::string("M is no longer ") + solver.choice.Name(),
                             weakness);
    solver.choice.MoveOn(weakness, progress.RecentPace());
    solver.known = {};
    ksp->reason = KSP_CONVERGED_ITERATING;
    PetscCall(progress.MeasureResidual());
    PetscCall(progress.Retreat());
    PetscCall(Prepare(solver, progress));
    PetscCall(progress.MeasureResidual());
  }
}

PetscErrorCode SolveWithOptions(KSP ksp)
{
  Solver &solver = SolverOf(ksp);
  const bool conjugate = solver.settings.type == KSP_UZAWA_CONJUGATE;
  const Stopwatch stopwatch(solver.work, KSP_UZAWA_COUNT_SOLVES);
  Blocks blocks;
  bool renewed;

  PetscFunctionBegin;
  // A matrix may have changed in place since the set-up.
  PetscCall(UpdateBlocks(ksp, &blocks));
  PetscCall(solver.system.Bind(ksp->pc->mat, ksp->transpose_solve, blocks, ksp->vec_sol, &renewed));
  solver.system.work = &solver.work;
  if (renewed) {
    PetscCall(solver.flexible.Reset());
    PetscCall(solver.errorCheck.Reset());
    solver.known = {};
  }
  PetscCall(PCSetFailedReason(ksp->pc, PC_NOERROR));
  solver.last.handOverCause = nullptr;

  Progress progress(ksp, solver.system, solver.monitor);
  PetscCall(progress.Start(conjugate, conjugate || ksp->normtype != KSP_NORM_NONE));
  if (ksp->reason < 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (!ksp->reason) PetscCall(Prepare(solver, progress));
  if (conjugate) {
    PetscCall(SolveAdaptively(solver, progress));
  } else {
    Accuracy accuracy;
    if (!ksp->reason) PetscCall(SolveStationary(solver, progress));
    PetscCall(CheckError(solver, progress, &accuracy));
  }
  if (ksp->reason < 0) PetscCall(progress.Retreat());
  if (ksp->reason == KSP_DIVERGED_PC_FAILED) PetscCall(PCSetFailedReason(ksp->pc, PC_SUBPC_ERROR));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CountSolve(Solver &solver, KSP ksp)
{
  Totals work = std::exchange(solver.work, {});

  work.counts[KSP_UZAWA_COUNT_SOLVES] = 1;
  work.counts[KSP_UZAWA_COUNT_FAILURES] = ksp->reason < 0;
  work.counts[KSP_UZAWA_COUNT_ITERATIONS] = ksp->its;
  work.outcomes[std::string(KSPConvergedReasons[ksp->reason]) + " with " + solver.choice.Name()] = 1;
  work.failedAtFactorLimit = ksp->reason < 0 && ksp->reason != KSP_DIVERGED_NANORINF && solver.choice.IsAtFactorLimit();
  solver.totals += work;
  return solver.settings.summary ? solver.summary.Add(ksp, work) : PETSC_SUCCESS;
}

} // namespace

PetscErrorCode SetUp(KSP ksp)
{
  const SuspendedFPTrap suspended;
  const Stopwatch stopwatch(SolverOf(ksp).work, KSP_UZAWA_COUNT_SOLVES);
  Blocks blocks;

  PetscFunctionBegin;
  PetscCall(SolverOf(ksp).options.With(AsObject(ksp), [&] { return UpdateBlocks(ksp, &blocks); }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Solve(KSP ksp)
{
  const SuspendedFPTrap suspended;

  PetscFunctionBegin;
  PetscCall(Cite(Paper::UzawaMomentum));
  PetscCall(SolverOf(ksp).options.With(AsObject(ksp), [&] { return SolveWithOptions(ksp); }));
  PetscCall(CountSolve(SolverOf(ksp), ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::uzawa
