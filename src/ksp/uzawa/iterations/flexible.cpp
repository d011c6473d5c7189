// The hand-over to PETSc's FGMRES, for systems and inner solvers on which the short recurrence does not hold.
#include "ksp/uzawa/iterations/iterations.hpp"
#include "ksp/uzawa/options.hpp"

namespace momentum::uzawa
{
namespace
{

// Twice PETSc's, which stalls on strong contrasts. FGMRES allocates only the vectors that it reaches.
constexpr PetscInt restart = 60;
constexpr PetscReal stalledCycle = 0.9999;

} // namespace

PetscErrorCode KrylovIteration::Precondition(PC shell, Vec x, Vec y)
{
  KrylovIteration *self;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(shell, &self));
  PetscCall(self->progress_->system.Precondition(self->parameters_.omega, self->parameters_.s, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KrylovIteration::Create(KSP outer, KSPType type, const char *prefix)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPCreate(CommOf(outer), krylov_.Out()));
  PetscCall(PetscObjectIncrementTabLevel(krylov_.Object(), AsObject(outer), 1));
  PetscCall(PetscObjectSetOptions(krylov_.Object(), AsObject(outer)->options));
  PetscCall(KSPSetOptionsPrefix(krylov_, AsObject(outer)->prefix));
  PetscCall(KSPAppendOptionsPrefix(krylov_, prefix));
  PetscCall(KSPSetType(krylov_, type));
  PetscCall(KSPGMRESSetRestart(krylov_, restart));
  PetscCall(KSPGetPC(krylov_, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetName(pc, "Uzawa step"));
  PetscCall(PCShellSetContext(pc, this));
  PetscCall(PCShellSetApply(pc, Precondition));
  PetscCall(KSPSetFromOptions(krylov_));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KrylovIteration::Run(Progress &progress, const Parameters &parameters, bool guessIsZero)
{
  KSP ksp = progress.ksp;
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(krylov_, &pc));
  PetscCall(PCSetFailedReason(pc, PC_NOERROR));
  PetscCall(KSPSetOperators(krylov_, progress.system.K, progress.system.K));
  PetscCall(KSPSetInitialGuessNonzero(krylov_, guessIsZero ? PETSC_FALSE : PETSC_TRUE));
  PetscCall(KSPSetTolerances(krylov_, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, ksp->max_it - ksp->its));
  parameters_ = parameters;
  reported_ = 0;
  normAtRestart_ = PETSC_MAX_REAL;
  progress_ = &progress;
  const PetscErrorCode status = KSPSolve(krylov_, ksp->vec_rhs, ksp->vec_sol);
  progress_ = nullptr;
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool KrylovIteration::IsRestart(PetscInt step, PetscReal norm, bool *stalled)
{
  if (std::exchange(reported_, step) != step) return false;
  *stalled = std::exchange(normAtRestart_, norm) * stalledCycle < norm;
  return true;
}

PetscErrorCode FlexibleIteration::Report(KSP, PetscInt step, PetscReal norm, KSPConvergedReason *reason, void *context)
{
  auto *self = static_cast<FlexibleIteration *>(context);
  bool stop = false;

  PetscFunctionBegin;
  if (!self->IsRestart(step, norm, &stop)) PetscCall(self->progress_->Advance(norm, &stop));
  *reason = stop ? KSP_CONVERGED_ITS : KSP_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FlexibleIteration::Iterate(Progress &progress, const Parameters &parameters, bool stiff)
{
  KSP ksp = progress.ksp;
  KSPConvergedReason reason;
  bool given;

  PetscFunctionBegin;
  if (!krylov_) {
    PetscCall(Create(ksp, KSPFGMRES, "uzawa_"));
    PetscCall(KSPSetConvergenceTest(krylov_, Report, this, nullptr));
  }
  PetscCall(IsGiven(krylov_.Object(), {"ksp_gmres_cgs_refinement_type"}, &given));
  if (!given) PetscCall(compat::SetReorthogonalization(krylov_, stiff));
  PetscCall(Run(progress, parameters, ksp->its == 0 && ksp->guess_zero));
  PetscCall(KSPGetConvergedReason(krylov_, &reason));
  if (reason == KSP_DIVERGED_NANORINF || reason == KSP_DIVERGED_PC_FAILED) PetscCall(progress.FailOnNonFinite());
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::uzawa
