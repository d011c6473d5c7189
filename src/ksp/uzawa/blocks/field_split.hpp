// The KSP's PCFIELDSPLIT as the container of the blocks and of their solvers.
#pragma once

#include "ksp/uzawa/objects.hpp"
#include "ksp/uzawa/blocks/splits.hpp"

#include <array>

namespace momentum::uzawa
{

// Borrowed from the PC.
struct Blocks {
  IS primalRows = nullptr, constraintRows = nullptr;
  KSP Q1 = nullptr, Q2 = nullptr;
  Mat A10 = nullptr; // null where the PC has no copy of Amat's present block
};

class FieldSplit
{
public:
  // Makes the PC a PCFIELDSPLIT, unless somebody has chosen another type and `overrule` is false.
  PetscErrorCode Adopt(PC pc, bool overrule);
  // Undoes Adopt() if the PC has no splits, without which no other KSP type could use it.
  PetscErrorCode Release(PC pc);
  PetscErrorCode SetFromOptions(KSP ksp);

  PetscErrorCode SetRows(IS primal, IS constraint);
  void GetRows(IS *primal, IS *constraint) const;

  // Brings the PC up to date with its operators; cheap if it is. Sets up neither inner solver, since an application
  // may yet configure them. `accurate` asks for a Q1 that is close to A00.
  PetscErrorCode Update(PC pc, bool accurate, Blocks *blocks);
  PetscErrorCode Reset();
  PetscErrorCode View(PetscViewer viewer) const;

private:
  PetscErrorCode Configure(PC pc) const;
  PetscErrorCode DefineSplits(PC pc);
  PetscErrorCode ReplaceSplits(PC pc, const SplitPair &pair);
  PetscErrorCode ChooseSchurMatrix(PC pc, const Blocks &blocks);
  PetscErrorCode UpdateMatrices(PC pc, const Blocks &blocks);

  OwnedIS givenPrimal_, givenConstraint_;
  bool rowsChanged_ = false;
  char formerType_[64] = "";
  bool adopted_ = false;

  // What the last set-up found and chose.
  OwnedKSP Q1_; // held, so that a PC with new splits cannot have a new solver at the same address
  OwnedIS primal_, constraint_;
  const char *splitSource_ = nullptr, *schurSource_ = nullptr;
  bool chooseSolvers_ = false, keepPrimalPC_ = false, ownsPrimalKSP_ = false, accurate_ = false;
  OwnedMat selfp_;
  std::array<Stamp, 4> blockStamps_;
  Stamp couplingSource_; // Amat at the time that the PC copied A10
};

} // namespace momentum::uzawa
