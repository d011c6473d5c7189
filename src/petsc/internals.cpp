#include "petsc/internals.hpp"

#include "petsc/handle.hpp"
#include "petsc/preonly_shortcut.hpp"

#include <algorithm>
#include <petsc/private/kspimpl.h>
#include <petsc/private/linesearchimpl.h>
#include <petsc/private/pcimpl.h>
#include <petsc/private/pcmgimpl.h>
#include <petsc/private/tsimpl.h>

namespace momentum::internals
{

bool HasReadOptions(KSP ksp)
{
  return ksp->setfromoptionscalled;
}

bool WasTypeSetInCode(KSP ksp)
{
  return *TypeName(ksp) && !ksp->setfromoptionscalled && !ksp->vec_sol && !ksp->totalits;
}

bool ReliesOnItsType(KSP ksp)
{
  const bool showsBasis = std::count(ksp->monitor, ksp->monitor + ksp->numbermonitors, KSPGMRESMonitorKrylov) > 0;
  return showsBasis || compat::ScalesDiagonally(ksp) || ksp->guess || ksp->guess_knoll || ksp->calc_sings;
}

bool AllowsRightPC(KSP ksp)
{
  return (ksp->pc_side_set == PC_SIDE_DEFAULT || ksp->pc_side_set == PC_RIGHT) &&
         (ksp->normtype_set == KSP_NORM_DEFAULT || ksp->normtype_set == KSP_NORM_UNPRECONDITIONED);
}

bool ChangesSystem(KSP ksp, SNES owner)
{
  const auto isForeign = [owner](auto hook, void *context) { return hook && (!owner || context != owner); };
  return compat::ScalesDiagonally(ksp) || isForeign(ksp->presolve, ksp->prectx) ||
         isForeign(ksp->postsolve, ksp->postctx);
}

bool HasCallbacks(KSP ksp, SNES owner)
{
  return ChangesSystem(ksp, owner) || owner->ksp_ewconv || ksp->numbermonitors > 0 || ksp->numberreasonviews > 0 ||
         ksp->res_hist || ksp->converged != KSPConvergedDefault;
}

PetscReal ResidualShareLeft(KSP ksp)
{
  return ksp->normtype == KSP_NORM_UNPRECONDITIONED && ksp->rnorm0 > 0 && !IsPreOnly(ksp) ? ksp->rnorm / ksp->rnorm0
                                                                                          : 1;
}

void CreditSolve(KSP from, KSP to)
{
  to->reason = from->reason;
  to->rnorm = from->rnorm;
  to->its = from->its;
  to->totalits += from->its;
}

PetscErrorCode SetUpWithVectorsLike(KSP ksp, Vec solution, Vec rightHandSide)
{
  PetscFunctionBegin;
  for (auto [slot, model] : {std::pair{&ksp->vec_sol, solution}, {&ksp->vec_rhs, rightHandSide}}) {
    if (*slot) continue;
    PetscCall(PetscObjectReference(AsObject(model)));
    *slot = model;
  }
  PetscCall(KSPSetUp(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool ComputesOperator(KSP ksp)
{
  return ksp->dmActive;
}

KSP PostSmoother(PC multigrid, PetscInt level)
{
  return static_cast<PC_MG *>(multigrid->data)->levels[level]->smoothu;
}

PetscBool &ReuseFlag(PC pc)
{
  return pc->reusepreconditioner;
}

bool IsSetUp(PC pc)
{
  return pc->setupcalled;
}

PetscErrorCode ComputeJacobianOutOfTurn(SNES snes)
{
  PetscErrorCode (*routine)(SNES, Vec, Mat, Mat, void *);
  void *context;
  Mat A, P;

  PetscFunctionBegin;
  PetscCall(SNESGetJacobian(snes, &A, &P, &routine, &context));
  PetscCall(PetscLogEventBegin(SNES_JacobianEval, snes, snes->vec_sol, A, P));
  PetscCall(routine(snes, snes->vec_sol, A, P, context));
  PetscCall(PetscLogEventEnd(SNES_JacobianEval, snes, snes->vec_sol, A, P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool TimeStepperWillRetry(SNES snes, bool domainError)
{
  PetscErrorCode (*function)(SNES, Vec, Vec, void *) = nullptr;
  void *context = nullptr;
  if (SNESGetFunction(snes, nullptr, &function, &context) != PETSC_SUCCESS || function != SNESTSFormFunction)
    return false;
  const TS ts = static_cast<TS>(context);
  return (domainError && PETSC_VERSION_GE(3, 25, 0)) || ts->max_snes_failures <= 0 ||
         ts->num_snes_failures + 1 < ts->max_snes_failures;
}

bool HasStepChecks(SNES snes)
{
  return snes->linesearch && (snes->linesearch->ops->precheck || snes->linesearch->ops->postcheck);
}

PetscErrorCode CopyStepChecks(SNESLineSearch from, SNESLineSearch to)
{
  PetscFunctionBegin;
  PetscCall(SNESLineSearchSetPreCheck(to, from->ops->precheck, from->precheckctx));
  PetscCall(SNESLineSearchSetPostCheck(to, from->ops->postcheck, from->postcheckctx));
  PetscCall(PetscObjectCopyFortranFunctionPointers(AsObject(from), AsObject(to)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::internals
