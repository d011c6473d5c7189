#include "snes/common/solver_defaults.hpp"

namespace momentum
{
namespace
{

const SolverDefaults::Values stock{50, 10000, KSPGMRES, 1e-5};

// PETSc does not record who set a value, so one that still equals the default counts as unset.
void ReplaceLimits(SNES snes, const SolverDefaults::Values &from, const SolverDefaults::Values &to)
{
  if (snes->max_its == from.iterations) snes->max_its = to.iterations;
  if (snes->max_funcs == from.residuals) snes->max_funcs = to.residuals;
  compat::RecordDefaultLimits(snes, to.iterations, to.residuals);
}

PetscErrorCode IsOptionGiven(KSP ksp, const char *option, PetscBool *given)
{
  return PetscOptionsHasName(AsObject(ksp)->options, AsObject(ksp)->prefix, option, given);
}

PetscErrorCode ReplaceTolerance(KSP ksp, PetscReal from, PetscReal to)
{
  PetscReal rtol, atol, dtol;
  PetscInt iterations;
  PetscBool given;

  PetscFunctionBegin;
  PetscCall(IsOptionGiven(ksp, "-ksp_rtol", &given));
  PetscCall(KSPGetTolerances(ksp, &rtol, &atol, &dtol, &iterations));
  if (!given && rtol == from) PetscCall(KSPSetTolerances(ksp, to, atol, dtol, iterations));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

PetscErrorCode SolverDefaults::Apply(SNES snes, const Values &values)
{
  KSP ksp;
  PetscBool given, isStock;

  PetscFunctionBegin;
  values_ = values;
  PetscCall(compat::ResetDefaultTolerances(snes));
  ReplaceLimits(snes, stock, values_);

  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(IsOptionGiven(ksp, "-ksp_type", &given));
  PetscCall(PetscObjectTypeCompare(AsObject(ksp), stock.kspType, &isStock));
  // Options and set-up under an earlier SNES type leave GMRES behind without anyone having asked for it.
  const bool leftBehind = isStock && !given && (snes->setfromoptionscalled || snes->vec_sol);
  if (!AsObject(ksp)->type_name || leftBehind) {
    PetscCall(KSPSetType(ksp, values_.kspType));
    PetscCall(PetscObjectGetId(AsObject(ksp), &ksp_));
  }
  PetscCall(ReplaceTolerance(ksp, stock.kspTolerance, values_.kspTolerance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolverDefaults::Withdraw(SNES snes) const
{
  PetscObjectId id;
  PetscBool given, isOurs;

  PetscFunctionBegin;
  // SNESDestroy() has dropped the last reference by now, and nothing needs to be put back.
  if (AsObject(snes)->refct == 0 || !snes->ksp) PetscFunctionReturn(PETSC_SUCCESS);
  ReplaceLimits(snes, values_, stock);
  PetscCall(PetscObjectGetId(AsObject(snes->ksp), &id));
  PetscCall(IsOptionGiven(snes->ksp, "-ksp_type", &given));
  PetscCall(PetscObjectTypeCompare(AsObject(snes->ksp), values_.kspType, &isOurs));
  if (id == ksp_ && isOurs && !given) PetscCall(KSPSetType(snes->ksp, stock.kspType));
  PetscCall(ReplaceTolerance(snes->ksp, values_.kspTolerance, stock.kspTolerance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
