// Connects a solver class to a SNES. The class provides
//
//   static constexpr const char *typeName;  static constexpr SolverDefaults::Values defaults;
//   explicit Solver(SNES);  // must not throw
//   PetscErrorCode SetUp(), Solve(), Reset(), SetFromOptions(compat::OptionItems), View(PetscViewer ascii);
#pragma once

#include "snes/common/solver_defaults.hpp"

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
    auto *data = new (std::nothrow) Data{Solver(snes), {}};
    PetscCheck(data, PETSC_COMM_SELF, PETSC_ERR_MEM, "Out of memory for SNES type %s", Solver::typeName);
    snes->data = data;
    snes->ops->setup = [](SNES s) { return Of(s).SetUp(); };
    snes->ops->solve = Solve;
    snes->ops->reset = [](SNES s) { return Of(s).Reset(); };
    snes->ops->setfromoptions = [](SNES s, compat::OptionItems items) { return Of(s).SetFromOptions(items); };
    snes->ops->view = View;
    snes->ops->destroy = Destroy;
    snes->usesksp = snes->usesnpc = snes->alwayscomputesfinalresidual = PETSC_TRUE;
    snes->npcside = PC_RIGHT;
    PetscCall(data->defaults.Apply(snes, Solver::defaults));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  // For a public setter: calls change(solver), or does nothing on a SNES of another type.
  template <class Change>
  static PetscErrorCode Set(SNES snes, Change change)
  {
    PetscBool match;

    PetscFunctionBegin;
    PetscValidHeaderSpecific(snes, SNES_CLASSID, 1);
    PetscCall(PetscObjectTypeCompare(AsObject(snes), Solver::typeName, &match));
    if (match) PetscCall(change(Of(snes)));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  // For a public getter: *value = read(solver); an error on a SNES of another type.
  template <class Value, class Read>
  static PetscErrorCode Get(SNES snes, Value *value, Read read)
  {
    PetscBool match;

    PetscFunctionBegin;
    PetscValidHeaderSpecific(snes, SNES_CLASSID, 1);
    PetscCheck(value, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "Null pointer for the result");
    PetscCall(PetscObjectTypeCompare(AsObject(snes), Solver::typeName, &match));
    PetscCheck(match, CommOf(snes), PETSC_ERR_ARG_WRONG, "The SNES is not of type %s; call SNESSetType() first",
               Solver::typeName);
    *value = read(Of(snes));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

private:
  struct Data {
    Solver solver;
    SolverDefaults defaults;
  };

  static Solver &Of(SNES snes) { return static_cast<Data *>(snes->data)->solver; }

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
    PetscBool ascii;

    PetscFunctionBegin;
    PetscCall(PetscObjectTypeCompare(AsObject(viewer), PETSCVIEWERASCII, &ascii));
    if (ascii) PetscCall(Of(snes).View(viewer));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  static PetscErrorCode Destroy(SNES snes)
  {
    auto *data = static_cast<Data *>(snes->data);

    PetscFunctionBegin;
    PetscCall(data->defaults.Withdraw(snes));
    delete data;
    snes->data = nullptr;
    // Older versions of SNESSetType() leave this operation to the next type.
    snes->ops->reset = nullptr;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
};

} // namespace momentum
