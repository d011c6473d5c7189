#include "petsc/preonly_shortcut.hpp"

#include "petsc/given_options.hpp"
#include "petsc/handle.hpp"
#include "petsc/internals.hpp"

#include <algorithm>
#include <limits>
#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>

namespace momentum
{

bool IsPreOnly(KSP ksp)
{
  return HasType(ksp, KSPPREONLY) || HasType(ksp, "none");
}

bool TransformsSystem(KSP ksp, SNES owner)
{
  return internals::ChangesSystem(ksp, owner) || ksp->pc->ops->presolve || ksp->pc->ops->postsolve ||
         compat::HasUsersPreSolve(ksp->pc, 0);
}

PetscErrorCode PreOnlyShortcut::Review(KSP ksp, SNES owner)
{
  bool watched;

  PetscFunctionBegin;
  PetscCall(HasAnyOption(AsObject(ksp), {"ksp_view", "ksp_view_", "ksp_converged_", "ksp_min_it"}, &watched));
  reviewed_ = true;
  watched_ |= watched;
  owner_ = owner;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PreOnlyShortcut::Applies(KSP ksp, bool *applies) const
{
  MatNullSpace leftNullSpace;

  PetscFunctionBegin;
  *applies = false;
  if (!reviewed_ || watched_ || !IsPreOnly(ksp) || ksp->setupstage != KSP_SETUP_NEWRHS)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetTransposeNullSpace(ksp->pc->pmat, &leftNullSpace));
  const bool monitored = ksp->numbermonitors > 0 || ksp->numberreasonviews > 0;
  *applies = !monitored && !TransformsSystem(ksp, owner_) && !leftNullSpace && !ksp->errorifnotconverged;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PreOnlyShortcut::Solve(KSP ksp, Vec b, Vec x) const
{
  bool applies;

  PetscFunctionBegin;
  PetscCall(Applies(ksp, &applies));
  if (!applies) {
    PetscCall(KSPSolve(ksp, b, x));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  // A transposed solve leaves this set, and KSPSolve() clears it too.
  ksp->transpose_solve = PETSC_FALSE;
  PetscCall(KSPSetUpOnBlocks(ksp));
  PetscCall(PetscLogEventBegin(KSP_Solve, ksp, b, x, nullptr));
  PetscCall(KSP_PCApply(ksp, b, x));
  PetscCall(PetscLogEventEnd(KSP_Solve, ksp, b, x, nullptr));
  const bool failed = ksp->pc->failedreason != PC_NOERROR;
  if (failed) PetscCall(FillLocallyWithInfinity(x));
  ksp->reason = failed ? KSP_DIVERGED_PC_FAILED : KSP_CONVERGED_ITS;
  ksp->its = 1;
  ++ksp->totalits;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FillLocallyWithInfinity(Vec x)
{
  PetscInt n;
  PetscScalar *entries;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(x, &n));
  PetscCall(VecGetArray(x, &entries));
  std::fill_n(entries, n, std::numeric_limits<PetscReal>::infinity());
  PetscCall(VecRestoreArray(x, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
