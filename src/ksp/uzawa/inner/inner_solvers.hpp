// Chooses what the user has left open of Q1 and Q2, and keeps that in step with the operator.
#pragma once

#include "ksp/uzawa/blocks/field_split.hpp"
#include "ksp/uzawa/inner/primal_matrix.hpp"
#include "ksp/uzawa/parameters.hpp"

#include <optional>

namespace momentum::uzawa
{

enum class Strength {
  Standard,
  Strong, // a factorisation for Q1 if it fits, and the commutator for Q2
  Unused  // M is built from all of K
};

// How much the application has left open.
enum class Freedom {
  None,
  OneSolver,
  BothSolvers, // but it has given a matrix or options for them
  All
};

class InnerSolvers
{
public:
  // Cheap if nothing has changed. After a change of the matrices or the settings, Refresh() is due.
  PetscErrorCode Update(KSP ksp, FieldSplit &split, const Settings &settings, Blocks *blocks, Change *change);
  // Chooses the solvers. Does not set them up, since an application may yet configure them.
  PetscErrorCode Refresh(KSP ksp, FieldSplit &split, Strength strength, Blocks *blocks);

  Freedom WhatIsOpen() const;
  Strength PresentStrength() const { return strength_; }
  bool OwnsBoth() const { return Owns(0) && Owns(1); }
  bool Owns(int block) const { return own_[block].pc; }

  PetscErrorCode View(PetscViewer viewer) const;

private:
  enum class SchurSource { Given, GivenSelfp, Pmat, Selfp, Measured, Itself };
  // What is ours to choose of a solver, and the types that we have left it with.
  struct Share {
    bool ksp = false, pc = false;
    char kspType[64] = "", pcType[64] = "";
    std::optional<Trial> trial;
  };

  PetscErrorCode Claim(KSP ksp, FieldSplit &split, const Blocks &blocks);
  PetscErrorCode Yield(FieldSplit &split, const Blocks &blocks, bool *changed);
  PetscErrorCode RefreshQ1(PC pc, const Blocks &blocks, bool retype);
  PetscErrorCode RefreshQ2(PC pc, FieldSplit &split, const Blocks &blocks);
  PetscErrorCode ChooseForMatrix(KSP Q2);

  std::array<OwnedKSP, 2> solvers_;
  std::array<Share, 2> own_;
  Settings settings_;
  PrimalMatrix primal_;
  PetscInt givenModes_ = 0;
  std::optional<Inverse> tuned_; // the multigrid that Q1 has options for
  Inverse inverse_ = Inverse::Jacobi;
  SchurSource source_ = SchurSource::Given;

  Strength strength_ = Strength::Standard;
  bool factored_ = false; // Q1
};

} // namespace momentum::uzawa
