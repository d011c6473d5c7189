#include "ksp/uzawa/blocks/chosen_solvers.hpp"

#include "ksp/uzawa/blocks/splits.hpp"
#include "ksp/uzawa/objects.hpp"

#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>

namespace momentum::uzawa
{

PetscErrorCode ChosenSolvers::Add(KSP solver, Chosen chosen)
{
  PetscFunctionBegin;
  PetscCallCXX(entries_.push_back({{}, TypeOf(solver), chosen}));
  PetscCall(entries_.back().solver.Share(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ChosenSolvers::FromSplits(PC pc)
{
  PetscInt count;
  KSP *solvers;

  PetscFunctionBegin;
  PetscCall(GetSplitSolvers(pc, &count, &solvers));
  for (PetscInt i = 0; i < count; ++i) {
    PC inner;
    PetscCall(KSPGetPC(solvers[i], &inner));
    PetscCall(Add(solvers[i], {!IsOneOf(TypeOf(solvers[i]), {KSPPREONLY, ""}), TypeOf(inner)[0] != '\0'}));
  }
  PetscCall(PetscFree(solvers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ChosenSolvers::FromSolvers(const std::array<KSP, 2> &solvers, const std::array<Chosen, 2> &chosen)
{
  PetscFunctionBegin;
  for (const int block : {0, 1}) PetscCall(Add(solvers[block], chosen[block]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ChosenSolvers::CarryOver(KSP solver, Chosen *chosen) const
{
  PetscFunctionBegin;
  *chosen = Chosen();
  for (const Entry &entry : entries_) {
    KSP earlier = entry.solver;
    if (!IsOneOf(AsObject(earlier)->prefix, {AsObject(solver)->prefix})) continue;
    *chosen = entry.chosen;
    if (chosen->ksp) {
      PetscCall(KSPSetType(solver, entry.type.c_str()));
      PetscCall(KSPSetTolerances(solver, earlier->rtol, earlier->abstol, earlier->divtol, earlier->max_it));
    }
    if (chosen->pc && earlier != solver) {
      Mat A, P;
      PetscCall(KSPGetOperators(solver, &A, &P));
      if (earlier->pc->mat) PetscCall(PCReset(earlier->pc));
      PetscCall(PCSetOperators(earlier->pc, A, P));
      PetscCall(KSPSetPC(solver, earlier->pc));
    }
    // The command line overrules the code, here as everywhere.
    if (chosen->ksp || chosen->pc) PetscCall(KSPSetFromOptions(solver));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::uzawa
