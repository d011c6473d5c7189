// The hand-over to PETSc's FGMRES, for systems and inner solvers on which the short recurrence does not hold.
#include "ksp/uzawa/iterations/iterations.hpp"

namespace momentum::uzawa
{
namespace
{

// Twice PETSc's, which stalls on strong contrasts. FGMRES allocates only the vectors that it reaches.
constexpr PetscInt restart = 60;
constexpr PetscReal stalledCycle = 0.9999;

} // namespace

PetscErrorCode FlexibleIteration::Precondition(PC shell, Vec x, Vec y)
{
  FlexibleIteration *self;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(shell, &self));
  BlockSystem &system = self->progress_->system;
  PetscCall(system.Gather(x, system.r));
  PetscCall(system.PreconditionPrimal(self->parameters_.omega));
  PetscCall(system.PreconditionConstraint(self->parameters_.s));
  PetscCall(system.Scatter(system.z, y, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FlexibleIteration::Report(KSP, PetscInt step, PetscReal norm, KSPConvergedReason *reason, void *context)
{
  auto *self = static_cast<FlexibleIteration *>(context);
  bool stop = false;

  PetscFunctionBegin;
  // FGMRES asks again at each restart. A cycle that has gained nothing would only be repeated.
  if (std::exchange(self->reported_, step) != step) PetscCall(self->progress_->Advance(norm, &stop));
  else stop = std::exchange(self->normAtRestart_, norm) * stalledCycle < norm;
  *reason = stop ? KSP_CONVERGED_ITS : KSP_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FlexibleIteration::Create(KSP outer)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPCreate(CommOf(outer), fgmres_.Out()));
  PetscCall(PetscObjectIncrementTabLevel(fgmres_.Object(), AsObject(outer), 1));
  PetscCall(PetscObjectSetOptions(fgmres_.Object(), AsObject(outer)->options));
  PetscCall(KSPSetOptionsPrefix(fgmres_, AsObject(outer)->prefix));
  PetscCall(KSPAppendOptionsPrefix(fgmres_, "uzawa_"));
  PetscCall(KSPSetType(fgmres_, KSPFGMRES));
  PetscCall(KSPGMRESSetRestart(fgmres_, restart));
  PetscCall(KSPGetPC(fgmres_, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetName(pc, "Uzawa step"));
  PetscCall(PCShellSetContext(pc, this));
  PetscCall(PCShellSetApply(pc, Precondition));
  PetscCall(KSPSetFromOptions(fgmres_));
  PetscCall(KSPSetConvergenceTest(fgmres_, Report, this, nullptr));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FlexibleIteration::Iterate(Progress &progress, const Parameters &parameters)
{
  KSP ksp = progress.ksp;
  KSPConvergedReason reason;
  PC pc;

  PetscFunctionBegin;
  if (!fgmres_) PetscCall(Create(ksp));
  PetscCall(KSPGetPC(fgmres_, &pc));
  PetscCall(PCSetFailedReason(pc, PC_NOERROR));
  PetscCall(KSPSetOperators(fgmres_, progress.system.K, progress.system.K));
  PetscCall(KSPSetInitialGuessNonzero(fgmres_, ksp->its > 0 || !ksp->guess_zero ? PETSC_TRUE : PETSC_FALSE));
  PetscCall(KSPSetTolerances(fgmres_, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, ksp->max_it - ksp->its));
  parameters_ = parameters;
  reported_ = 0;
  normAtRestart_ = PETSC_MAX_REAL;
  progress_ = &progress;
  const PetscErrorCode status = KSPSolve(fgmres_, ksp->vec_rhs, ksp->vec_sol);
  progress_ = nullptr;
  PetscCall(status);
  PetscCall(KSPGetConvergedReason(fgmres_, &reason));
  if (reason == KSP_DIVERGED_NANORINF || reason == KSP_DIVERGED_PC_FAILED) PetscCall(progress.FailOnNonFinite());
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::uzawa
