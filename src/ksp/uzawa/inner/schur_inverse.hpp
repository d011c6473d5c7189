// The default Q2: a PC type for a MATSCHURCOMPLEMENT, built from its blocks and from what Q1 shows of A00.
//
//     inv(Q2) = inv(T1) + inv(T2)
//     T1 = A11 - A10 diag(local) A01 - diag(A10 diag(rough) A01)      matches S on rough vectors
//     T2 = A11 - A10 diag(smooth) A01                                 matches S on smooth ones
//
// with the weights of Mobility. Each of the two exceeds S where it does not match it, so the sum of their inverses
// follows S throughout. For unsteady Stokes flow this is the preconditioner of Cahouet and Chabard.
#pragma once

#include "ksp/uzawa/inner/mobility.hpp"

#include <optional>

namespace momentum::uzawa
{

class SchurInverse
{
public:
  static constexpr char type[] = "uzawaschur";
  static PetscErrorCode Register();
  // Null for a PC of another type.
  static SchurInverse *Of(PC pc);

  // What is known of A00 before the next set-up, which `pc` is then due for. With `strong` a nonsymmetric A00 gets the
  // least-squares commutator, and a symmetric one keeps T2 whatever it seems to gain.
  PetscErrorCode Expect(PC pc, const PrimalMatrix &primal, bool ownQ1, bool strong);
  // What was measured and chosen.
  PetscErrorCode Describe(PetscViewer viewer) const;

  // The PC's operations.
  PetscErrorCode SetUp(PC pc);
  PetscErrorCode Apply(Vec x, Vec y);
  PetscErrorCode View(PetscViewer viewer) const;

private:
  struct Term {
    OwnedPC pc;
    Trial trial;
  };
  // The measurements on which T2 was last kept or dropped.
  struct Decision {
    PetscReal reach, shareOfCoupling, gain;
  };

  PetscErrorCode AssembleFirstTerm(KSP Q1, OwnedMat *T1);
  PetscErrorCode Assemble(Vec weights, Vec diagonal, OwnedMat *T) const;
  PetscErrorCode Invert(PC pc, Mat T, Term *term) const;
  PetscErrorCode AddSecondTerm(PC pc, Mat T1);
  PetscErrorCode MeasureGain(Mat T1, Mat T2, PetscReal *gain) const;
  PetscErrorCode ApplyCommutator(Vec x, Vec y);

  SparseBlocks blocks_;
  OwnedMat lean_;
  OwnedVec augmentedDiagonal_;
  PetscReal anchoredShare_ = 1;
  bool primalIsLocal_ = false, ownQ1_ = false, strong_ = false, commutator_ = false;

  Mobility mobility_;
  Term first_, second_;
  std::optional<Decision> decision_;
  PetscInt decisions_ = 0;
  std::array<OwnedVec, 2> work_, primalWork_;
};

} // namespace momentum::uzawa
