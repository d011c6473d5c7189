// The KSP's PCFIELDSPLIT as the container of the blocks and of their solvers.
#pragma once

#include "ksp/uzawa/blocks/chosen_solvers.hpp"
#include "ksp/uzawa/blocks/splits.hpp"
#include "ksp/uzawa/objects.hpp"

#include <array>
#include <petsc/private/kspimpl.h>

namespace momentum::uzawa
{

// Borrowed from the PC.
struct Blocks {
  IS primalRows = nullptr, constraintRows = nullptr;
  KSP Q1 = nullptr, Q2 = nullptr;
  Mat S = nullptr;
  Mat A01 = nullptr, A10 = nullptr; // null where the PC has no copy of Amat's present block
  Vec augmentation = nullptr;       // inv(W), if Q1 is built from A00 + A01 inv(W) A10
};

enum class Change { None, Values, Splits };

class FieldSplit
{
public:
  // Makes the PC a PCFIELDSPLIT, unless somebody has chosen another type and `overrule` is false.
  PetscErrorCode Adopt(PC pc, bool overrule);
  // Undoes Adopt() if the PC has no splits, without which no other KSP type could use it.
  PetscErrorCode Release(KSP ksp);
  PetscErrorCode SetFromOptions(KSP ksp);

  PetscErrorCode SetRows(IS primal, IS constraint);
  void GetRows(IS *primal, IS *constraint) const;

  // Brings the PC up to date with its operators; cheap if it is.
  PetscErrorCode Update(KSP ksp, Blocks *blocks, Change *change);
  // The KSP's PC, or the one that has been set aside.
  PC Container(KSP ksp) const { return aside_ && ksp->pc == standIn_ ? static_cast<PC>(aside_) : ksp->pc; }
  // Whether the PC is still a Schur field split that is set up, as GetBlocks() needs.
  bool IsCurrent(PC pc) const;
  PetscErrorCode GetBlocks(PC pc, Blocks *blocks) const;
  PetscErrorCode Reset(KSP ksp);
  PetscErrorCode View(PetscViewer viewer) const;

  // Sets the matrix for Q2 in a way that can be told from the application's choice.
  PetscErrorCode DeriveSchurMatrix(PC pc, const Blocks &blocks, Mat matrix);
  // False once the application has named or given one.
  PetscErrorCode SchurMatrixIsDerived(PC pc, bool *derived) const;
  bool WasSetUpByOthers() const { return setUpByOthers_; }

  std::array<Chosen, 2> chosen; // in code, for Q1 and Q2

private:
  PetscErrorCode Configure(PC pc) const;
  PetscErrorCode SetUpPC(PC pc);
  PetscErrorCode SetAside();
  PetscErrorCode RenewCopies();
  PetscErrorCode PutBack(KSP ksp);
  PetscErrorCode DefineSplits(PC pc);
  PetscErrorCode FollowDiagonal(PC pc, bool *moved);
  PetscErrorCode ReplaceSplits(PC pc, const SplitPair &pair);

  OwnedIS givenPrimal_, givenConstraint_;
  bool rowsChanged_ = false;
  char formerType_[64] = "";
  bool adopted_ = false;

  // PETSc sets the KSP's PC up on the KSP's matrices. Where those cannot be cut into the blocks, the field split is set
  // aside with AIJ copies, and the KSP has a PCNONE in its place.
  KSP owner_ = nullptr;
  OwnedPC aside_, standIn_;
  std::array<Stamp, 2> copied_;

  // What the last set-up found.
  OwnedKSP Q1_; // held, so that a PC with new splits cannot have a new solver at the same address
  OwnedIS primal_, constraint_;
  const char *splitSource_ = nullptr;
  bool setUpByOthers_ = false;
  OwnedMat derivedSchurMatrix_;
  std::array<Stamp, 5> blockStamps_;
  Stamp couplingSource_; // Amat at the time that the PC copied A01 and A10
  Stamp pattern_;        // of Amat, with its nonzero state
};

} // namespace momentum::uzawa
