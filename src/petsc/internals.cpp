#include "petsc/internals.hpp"

#include "petsc/handle.hpp"

#include <petsc/private/linesearchimpl.h>
#include <petsc/private/pcimpl.h>
#include <petsc/private/tsimpl.h>

namespace momentum::internals
{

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

PetscErrorCode TimeStepperWillRetry(SNES snes, bool *retries)
{
  PetscErrorCode (*function)(SNES, Vec, Vec, void *);
  void *context;

  PetscFunctionBegin;
  PetscCall(SNESGetFunction(snes, nullptr, &function, &context));
  const TS ts = function == SNESTSFormFunction ? static_cast<TS>(context) : nullptr;
  *retries = ts && (ts->max_snes_failures <= 0 || ts->num_snes_failures + 1 < ts->max_snes_failures);
  PetscFunctionReturn(PETSC_SUCCESS);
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
