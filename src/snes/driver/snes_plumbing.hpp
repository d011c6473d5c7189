// Connects a solver class to a SNES. The class provides
//
//   static constexpr const char *typeName;  static constexpr Limits limits;
//   explicit Solver(SNES);  // must not throw
//   Driver &GetDriver();
//   PetscErrorCode SetUp(), Solve(), Reset(), SetFromOptions(compat::OptionItems), View(PetscViewer ascii);
#pragma once

#include "snes/driver/driver.hpp"

#include <new>

namespace momentum
{

template <class Solver>
class SNESPlumbing
{
public:
  // The constructor to give to SNESRegister().
  static PetscErrorCode Create(SNES snes)
  {
    PetscFunctionBegin;
    auto *data = new (std::nothrow) Solver(snes);
    PetscCheck(data, PETSC_COMM_SELF, PETSC_ERR_MEM, "Out of memory for SNES type %s", Solver::typeName);
    snes->data = data;
    snes->ops->setup = SetUp;
    snes->ops->solve = Solve;
    snes->ops->reset = [](SNES s) { return Of(s).Reset(); };
    snes->ops->setfromoptions = SetFromOptions;
    snes->ops->view = View;
    snes->ops->destroy = Destroy;
    snes->usesksp = snes->usesnpc = snes->alwayscomputesfinalresidual = PETSC_TRUE;
    snes->npcside = PC_RIGHT;
    const FindDriver find = [](SNES s) { return &Of(s).GetDriver(); };
    PetscCall(PetscObjectComposeFunction(AsObject(snes), findDriverName, find));
    PetscCall(compat::ResetDefaultTolerances(snes));
    // Newton's limits are too low by far for the first-order types, so those ask for more than a hint.
    const compat::Choice choice = compat::LimitsChosenInCode(snes);
    const bool chosen = choice == compat::Choice::Certain ||
                        (choice == compat::Choice::Possible && Solver::limits.residuals == stockLimits.residuals);
    ReplaceLimits(snes, stockLimits, chosen ? stockLimits : Solver::limits);
    data->GetDriver().settings.limitSetInCode =
        choice != compat::Choice::None && snes->max_its != Solver::limits.iterations;
    PetscCall(bounds::ReplaceInheritedTest(snes));
    if (snes->ksp) PetscCall(KSPOf(snes).NoteChoices());
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  // For a public setter: calls change(solver), or does nothing on a SNES of another type.
  template <class Change>
  static PetscErrorCode Set(SNES snes, Change change)
  {
    PetscFunctionBegin;
    PetscValidHeaderSpecific(snes, SNES_CLASSID, 1);
    if (HasType(snes, Solver::typeName)) PetscCall(change(Of(snes)));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  // For a public getter: *value = read(solver); an error on a SNES of another type.
  template <class Value, class Read>
  static PetscErrorCode Get(SNES snes, Value *value, Read read)
  {
    PetscFunctionBegin;
    PetscValidHeaderSpecific(snes, SNES_CLASSID, 1);
    PetscCheck(value, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "Null pointer for the result");
    PetscCheck(HasType(snes, Solver::typeName), CommOf(snes), PETSC_ERR_ARG_WRONG,
               "The SNES is not of type %s; call SNESSetType() first", Solver::typeName);
    *value = read(Of(snes));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

private:
  static Solver &Of(SNES snes) { return *static_cast<Solver *>(snes->data); }
  static LinearSolver &KSPOf(SNES snes) { return Of(snes).GetDriver().work.jacobian.solver; }

  static void ReplaceLimits(SNES snes, const Limits &from, const Limits &to)
  {
    if (snes->max_its == from.iterations) snes->max_its = to.iterations;
    if (snes->max_funcs == from.residuals) snes->max_funcs = to.residuals;
    compat::RecordDefaultLimits(snes, to.iterations, to.residuals);
  }

  static PetscErrorCode SetUp(SNES snes)
  {
    PetscFunctionBegin;
    PetscCall(KSPOf(snes).NoteChoices());
    PetscCall(Of(snes).SetUp());
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  static PetscErrorCode SetFromOptions(SNES snes, compat::OptionItems PetscOptionsObject)
  {
    PetscFunctionBegin;
    PetscCall(KSPOf(snes).NoteChoices(true));
    PetscCall(Of(snes).GetDriver().settings.SetFromOptions(snes, PetscOptionsObject));
    PetscCall(Of(snes).SetFromOptions(PetscOptionsObject));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  static PetscErrorCode Solve(SNES snes)
  {
    PetscFunctionBegin;
    try {
      PetscCall(Of(snes).Solve());
    } catch (const std::bad_alloc &) {
      SETERRQ(PETSC_COMM_SELF, PETSC_ERR_MEM, "Out of memory in SNES type %s", Solver::typeName);
    }
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  static PetscErrorCode View(SNES snes, PetscViewer viewer)
  {
    PetscFunctionBegin;
    if (!snes->ksp) PetscCall(KSPOf(snes).NoteChoices());
    if (HasType(viewer, PETSCVIEWERASCII)) PetscCall(Of(snes).View(viewer));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  static PetscErrorCode Destroy(SNES snes)
  {
    PetscFunctionBegin;
    PetscCall(Of(snes).GetDriver().summary.Close());
    ReplaceLimits(snes, Solver::limits, stockLimits);
    PetscCall(PetscObjectComposeFunction(AsObject(snes), findDriverName, static_cast<FindDriver>(nullptr)));
    delete &Of(snes);
    snes->data = nullptr;
    // Older versions of SNESSetType() leave this operation to the next type.
    snes->ops->reset = nullptr;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
};

} // namespace momentum
