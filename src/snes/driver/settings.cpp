#include "snes/driver/settings.hpp"

#include "petsc/handle.hpp"
#include "snes/driver/driver.hpp"

namespace momentum
{
namespace
{

constexpr PetscInt largestMemory = 200;

// Null on a SNES of another type.
PetscErrorCode Find(SNES snes, Driver **driver)
{
  FindDriver find = nullptr;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(snes, SNES_CLASSID, 1);
  PetscCall(PetscObjectQueryFunction(AsObject(snes), findDriverName, &find));
  *driver = find ? find(snes) : nullptr;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FindForGetter(SNES snes, const void *result, Driver **driver)
{
  PetscFunctionBegin;
  PetscCall(Find(snes, driver));
  PetscCheck(result, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "Null pointer for the result");
  PetscCheck(*driver, CommOf(snes), PETSC_ERR_ARG_WRONG,
             "The SNES is not of type lagqn, ardm or nesterov; call SNESSetType() first");
  PetscFunctionReturn(PETSC_SUCCESS);
}

template <class Value>
PetscErrorCode Set(SNES snes, Value Settings::*member, Value value)
{
  Driver *driver = nullptr;

  PetscFunctionBegin;
  PetscCall(Find(snes, &driver));
  if (driver) driver->settings.*member = value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

template <class Value>
PetscErrorCode Get(SNES snes, Value Settings::*member, Value *value)
{
  Driver *driver = nullptr;

  PetscFunctionBegin;
  PetscCall(FindForGetter(snes, value, &driver));
  if (driver && value) *value = driver->settings.*member;
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

PetscErrorCode Settings::SetFromOptions(SNES snes, compat::OptionItems PetscOptionsObject)
{
  PetscInt solves = memory;
  char cost[32] = "decide";
  PetscBool given, timed;

  PetscFunctionBegin;
  PetscCall(PetscOptionsInt("-snes_momentum_memory", "Earlier solves that predict the first step; 0 for none",
                            "SNESMomentumSetMemory", solves, &solves, nullptr));
  PetscCall(SNESMomentumSetMemory(snes, solves));
  PetscCall(PetscOptionsString("-snes_momentum_assembly_cost",
                               "Steps that a Jacobian costs; 'decide' to count, or 'timed' to use a clock",
                               "SNESMomentumSetAssemblyCost", cost, cost, sizeof cost, &given));
  if (given) {
    PetscReal steps = SNES_MOMENTUM_COST_TIMED;
    PetscCall(PetscStrcasecmp(cost, "timed", &timed));
    if (!timed) PetscCall(PetscOptionsStringToReal(cost, &steps));
    PetscCall(SNESMomentumSetAssemblyCost(snes, steps));
  }
  PetscCall(PetscOptionsBool("-snes_momentum_keep_preconditioner", "Use an old PC on a new Jacobian where that pays",
                             "SNESMomentumSetKeepPreconditioner", keepPreconditioner, &keepPreconditioner, nullptr));
  PetscCall(PetscOptionsBool("-snes_momentum_rescue", "Go on in pseudo-time after a stall", "SNESMomentumSetRescue",
                             rescue, &rescue, nullptr));
  PetscCall(persistenceOption.Read(PetscOptionsObject, &persistence, &given));
  PetscCall(iterationsOption.Read(PetscOptionsObject, &iterations, &given));
  PetscCall(PetscOptionsBool("-snes_momentum_confirm", "Confirm the relative test with the preconditioned residual",
                             "SNESMomentumSetConfirm", confirm, &confirm, nullptr));
  PetscCall(PetscOptionsBool("-snes_momentum_final_jacobian", "Assemble the Jacobian at the solution",
                             "SNESMomentumSetFinalJacobian", finalJacobian, &finalJacobian, nullptr));
  PetscCall(PetscOptionsBool("-snes_momentum_summary", "Print the work of all solves at the end",
                             "SNESMomentumSetSummary", summary, &summary, nullptr));
  PetscCall(PetscOptionsReal("-snes_vi_zero_tolerance", "Distance at which a variable is on its bound", nullptr,
                             snes->vizerotolerance, &snes->vizerotolerance, nullptr));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum

using namespace momentum;

PetscErrorCode SNESMomentumSetMemory(SNES snes, PetscInt solves)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(snes, SNES_CLASSID, 1);
  PetscCheck(solves >= 0 && solves <= largestMemory, CommOf(snes), PETSC_ERR_ARG_OUTOFRANGE,
             "SNES type %s can remember 0 to %" PetscInt_FMT " solves, not %" PetscInt_FMT
             "; leave -snes_momentum_memory out for the default",
             TypeName(snes), largestMemory, solves);
  PetscCall(Set(snes, &Settings::memory, solves));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESMomentumGetMemory(SNES snes, PetscInt *solves)
{
  return Get(snes, &Settings::memory, solves);
}

PetscErrorCode SNESMomentumSetAssemblyCost(SNES snes, PetscReal steps)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(snes, SNES_CLASSID, 1);
  PetscCheck((steps >= 0 && !PetscIsInfOrNanReal(steps)) || steps == PETSC_DECIDE || steps == SNES_MOMENTUM_COST_TIMED,
             CommOf(snes), PETSC_ERR_ARG_OUTOFRANGE,
             "SNES type %s cannot have an assembly cost of %g; give -snes_momentum_assembly_cost 0 or more steps, "
             "'decide' or 'timed'",
             TypeName(snes), static_cast<double>(steps));
  PetscCall(Set(snes, &Settings::assemblyCost, steps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESMomentumGetAssemblyCost(SNES snes, PetscReal *steps)
{
  return Get(snes, &Settings::assemblyCost, steps);
}

PetscErrorCode SNESMomentumSetKeepPreconditioner(SNES snes, PetscBool keep)
{
  return Set(snes, &Settings::keepPreconditioner, keep);
}

PetscErrorCode SNESMomentumGetKeepPreconditioner(SNES snes, PetscBool *keep)
{
  return Get(snes, &Settings::keepPreconditioner, keep);
}

PetscErrorCode SNESMomentumSetRescue(SNES snes, PetscBool rescue)
{
  return Set(snes, &Settings::rescue, rescue);
}

PetscErrorCode SNESMomentumGetRescue(SNES snes, PetscBool *rescue)
{
  return Get(snes, &Settings::rescue, rescue);
}

PetscErrorCode SNESMomentumSetPersistence(SNES snes, SNESMomentumPersistenceType type)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(snes, SNES_CLASSID, 1);
  PetscCall(persistenceOption.Check(AsObject(snes), type));
  PetscCall(Set(snes, &Settings::persistence, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESMomentumGetPersistence(SNES snes, SNESMomentumPersistenceType *type)
{
  return Get(snes, &Settings::persistence, type);
}

PetscErrorCode SNESMomentumSetConfirm(SNES snes, PetscBool confirm)
{
  return Set(snes, &Settings::confirm, confirm);
}

PetscErrorCode SNESMomentumGetConfirm(SNES snes, PetscBool *confirm)
{
  return Get(snes, &Settings::confirm, confirm);
}

PetscErrorCode SNESMomentumSetFinalJacobian(SNES snes, PetscBool assemble)
{
  return Set(snes, &Settings::finalJacobian, assemble);
}

PetscErrorCode SNESMomentumGetFinalJacobian(SNES snes, PetscBool *assemble)
{
  return Get(snes, &Settings::finalJacobian, assemble);
}

PetscErrorCode SNESMomentumSetIterations(SNES snes, SNESMomentumIterationsType type)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(snes, SNES_CLASSID, 1);
  PetscCall(iterationsOption.Check(AsObject(snes), type));
  PetscCall(Set(snes, &Settings::iterations, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESMomentumGetIterations(SNES snes, SNESMomentumIterationsType *type)
{
  return Get(snes, &Settings::iterations, type);
}

PetscErrorCode SNESMomentumSetSummary(SNES snes, PetscBool print)
{
  return Set(snes, &Settings::summary, print);
}

PetscErrorCode SNESMomentumGetSummary(SNES snes, PetscBool *print)
{
  return Get(snes, &Settings::summary, print);
}

PetscErrorCode SNESMomentumGetCount(SNES snes, SNESMomentumCounter counter, PetscInt64 *count)
{
  const auto index = static_cast<size_t>(counter);
  Driver *driver = nullptr;

  PetscFunctionBegin;
  PetscCall(FindForGetter(snes, count, &driver));
  PetscCheck(index < Totals().counts.size(), PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "SNESMomentumGetCount() got %d, which is no value of its enumeration", static_cast<int>(counter));
  if (driver && count) *count = driver->totals.counts[index];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESMomentumForget(SNES snes)
{
  Driver *driver = nullptr;

  PetscFunctionBegin;
  PetscCall(Find(snes, &driver));
  if (driver) driver->Forget();
  PetscFunctionReturn(PETSC_SUCCESS);
}
