// One solve: which iteration runs, with which parameters, and what follows when it stops.
#include "ksp/uzawa/solver.hpp"

#include "petsc/citations.hpp"
#include "petsc/fp_trap.hpp"

#include <petsc/private/pcimpl.h>

namespace momentum::uzawa
{
namespace
{

// The form in which the steps are conjugate is definite where omega inv(Q1) A00 > 1, and singular where that equals 1.
constexpr PetscReal overRelaxation = 1.1;
// An iteration that has stopped short of convergence starts again if it has reduced the residual by these factors.
constexpr PetscReal conjugateGain = 1e-2, finalGain = 0.9;

PetscErrorCode UpdateBlocks(KSP ksp, Blocks *blocks)
{
  Solver &solver = SolverOf(ksp);
  PC pc;

  PetscFunctionBegin;
  PetscCall(solver.settings.Check(CommOf(ksp)));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(solver.fieldSplit.Update(pc, HasClosedForm(solver.settings.type), blocks));
  // Block preconditioners remember a failure on a matrix that has changed since. Newer versions of PETSc set them up
  // before the solve, which would be too late to tell.
  for (KSP inner : {blocks->Q1, blocks->Q2}) {
    PetscCall(KSPGetPC(inner, &pc));
    if (pc->matstate != AsObject(pc->pmat)->state) PetscCall(PCSetFailedReason(pc, PC_NOERROR));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Forgets the estimates if a matrix or an inner solver has changed.
PetscErrorCode CheckKnowledge(Solver &solver)
{
  std::array<Stamp, 3> matrices = {Stamp(solver.system.K)};
  bool unchanged = true;
  size_t i = 1;

  PetscFunctionBegin;
  for (KSP inner : {solver.system.blocks.Q1, solver.system.blocks.Q2}) {
    PC pc;
    PetscCall(KSPGetPC(inner, &pc));
    matrices[i++] = Stamp(pc->pmat);
    unchanged &= pc->setupcalled && inner->setupstage == KSP_SETUP_NEWRHS;
  }
  if (!unchanged || matrices != solver.known.matrices) solver.known = {matrices, false, {}, {}};
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Sets up the inner solvers and measures what the type needs, or ends the solve.
PetscErrorCode Prepare(Solver &solver, Progress &progress)
{
  KSP ksp = progress.ksp;
  Solver::Knowledge &known = solver.known;

  PetscFunctionBegin;
  PetscCall(CheckKnowledge(solver));
  if (!known.solversAreSetUp) PetscCall(solver.system.SetUpSolvers(&ksp->reason));
  known.solversAreSetUp = !ksp->reason;
  if (ksp->reason || solver.settings.type == KSP_UZAWA_FIXED) PetscFunctionReturn(PETSC_SUCCESS);
  if (!known.scales) {
    Scales scales;
    PetscCall(Probe(solver.system, &scales));
    if (!scales.finite) PetscFunctionReturn(progress.FailOnNonFinite());
    known.scales = scales;
    PetscCall(solver.monitor.Print(AsObject(ksp), "probe: inv(Q1) A00 ~ %g, inv(Q2) S ~ %g, A01 ~ %g A10^H",
                                   static_cast<double>(scales.alpha), static_cast<double>(scales.sigma),
                                   static_cast<double>(scales.epsilon)));
  }
  if (HasClosedForm(solver.settings.type) && !solver.settings.eigenvalues && !known.eigenvalues) {
    Interval bounds;
    PetscCall(EstimateEigenvalues(solver.system, *known.scales, &bounds));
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
  while (!ksp->reason) {
    const PetscReal before = ksp->rnorm;
    PetscCall(iterate());
    PetscCall(progress.Confirm());
    if (ksp->reason || ksp->rnorm < finalGain * before) continue;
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
    if (solver.known.scales.value_or(Scales()).sigma < 0) chosen.s = -chosen.s;
  }
  PetscCall(Choose(solver, progress.ksp, chosen));
  PetscCall(Persevere(progress, [&] { return IterateStationary(progress, solver.last.parameters); }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolveConjugate(Solver &solver, Progress &progress)
{
  KSP ksp = progress.ksp;
  const Scales scales = solver.known.scales.value_or(Scales());
  const char *cause = nullptr;

  PetscFunctionBegin;
  if (!solver.system.SolversAreLinear()) cause = "an inner solver is iterative, and so varies";
  else if (scales.epsilon == 0) cause = "a coupling block is zero";
  else PetscCall(Choose(solver, ksp, {overRelaxation / scales.alpha, 1 / scales.sigma}));
  while (!cause) {
    const PetscReal before = ksp->rnorm;
    PetscCall(IterateConjugate(progress, scales.epsilon, &solver.last.parameters, &cause));
    PetscCall(progress.Confirm());
    if (ksp->reason) PetscFunctionReturn(PETSC_SUCCESS);
    if (!cause) cause = "the true residual lags behind the recurrence";
    if (ksp->rnorm > conjugateGain * before) break;
    PetscCall(solver.monitor.Print(AsObject(ksp), "restart after step %" PetscInt_FMT ": %s", ksp->its, cause));
    cause = nullptr;
  }
  solver.last.handOverCause = cause;
  solver.last.handOverStep = ksp->its;
  PetscCall(solver.monitor.Print(AsObject(ksp), "FGMRES takes over after step %" PetscInt_FMT ": %s", ksp->its, cause));
  PetscCall(progress.Retreat());
  PetscCall(Choose(solver, ksp, {1 / scales.alpha, 1 / scales.sigma}));
  PetscCall(Persevere(progress, [&] { return solver.flexible.Iterate(progress, solver.last.parameters); }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

PetscErrorCode SetUp(KSP ksp)
{
  const SuspendedFPTrap suspended;
  Blocks blocks;

  PetscFunctionBegin;
  PetscCall(UpdateBlocks(ksp, &blocks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Solve(KSP ksp)
{
  const SuspendedFPTrap suspended;
  Solver &solver = SolverOf(ksp);
  const bool conjugate = solver.settings.type == KSP_UZAWA_CONJUGATE;
  Blocks blocks;
  Mat K;

  PetscFunctionBegin;
  PetscCheck(!ksp->transpose_solve, CommOf(ksp), PETSC_ERR_SUP,
             "KSPUZAWA does not solve with the implicit transpose. Pass -ksp_use_explicittranspose");
  PetscCall(Cite(Paper::UzawaMomentum));
  // A matrix may have changed in place since the set-up.
  PetscCall(UpdateBlocks(ksp, &blocks));
  PetscCall(KSPGetOperators(ksp, &K, nullptr));
  PetscCall(solver.system.Bind(K, blocks, ksp->vec_sol));
  PetscCall(PCSetFailedReason(ksp->pc, PC_NOERROR));
  solver.last.handOverCause = nullptr;

  Progress progress(ksp, solver.system, solver.monitor);
  PetscCall(progress.Start(conjugate, conjugate || ksp->normtype != KSP_NORM_NONE));
  if (!ksp->reason) PetscCall(Prepare(solver, progress));
  if (!ksp->reason) PetscCall(conjugate ? SolveConjugate(solver, progress) : SolveStationary(solver, progress));
  if (ksp->reason < 0) PetscCall(progress.Retreat());
  if (ksp->reason == KSP_DIVERGED_PC_FAILED) PetscCall(PCSetFailedReason(ksp->pc, PC_SUBPC_ERROR));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::uzawa
