// Chooses what the user has left open of Q1 and Q2, and keeps that in step with the operator.
#pragma once

#include "ksp/uzawa/blocks/field_split.hpp"
#include "ksp/uzawa/inner/primal_matrix.hpp"

#include <optional>

namespace momentum::uzawa
{

// What the iteration asks of Q1.
enum class Demand {
  Any,      // an augmented A00 will do
  Faithful, // it approximates A00 itself
  Accurate  // it nearly inverts A00
};

enum class Strength {
  Standard,
  Strong,  // a factorisation or an iteration for Q1, and the commutator for Q2
  Factored // a factorisation of K in place of both
};

class InnerSolvers
{
public:
  // Cheap if nothing has changed. Sets up neither solver, since an application may yet configure them.
  PetscErrorCode Update(KSP ksp, FieldSplit &split, Demand demand, Blocks *blocks);

  // Moves to stronger solvers and says which, or leaves *remedy null if there are none. `unstable` tells that Q1
  // amplifies errors. No matrix with more than `limit` entries is factored.
  PetscErrorCode Strengthen(PC pc, FieldSplit &split, PetscInt limit, bool unstable, Blocks *blocks,
                            const char **remedy);
  bool CanStrengthen() const { return strength_ == Strength::Standard && (Owns(0) || Owns(1)); }
  bool IsFactored() const { return strength_ == Strength::Factored; }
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
  PetscErrorCode Refresh(PC pc, FieldSplit &split, Blocks *blocks);
  PetscErrorCode ReviewStrength(const Trial &former);
  PetscErrorCode RefreshQ1(PC pc, const Blocks &blocks, bool retype);
  PetscErrorCode RefreshQ2(PC pc, FieldSplit &split, const Blocks &blocks);
  PetscErrorCode ChooseForMatrix(KSP Q2);

  std::array<OwnedKSP, 2> solvers_;
  std::array<Share, 2> own_;
  Demand demand_ = Demand::Any;
  PrimalMatrix primal_;
  PetscInt givenModes_ = 0;
  std::optional<Inverse> tuned_; // the multigrid that Q1 has options for
  Inverse inverse_ = Inverse::Jacobi;
  SchurSource source_ = SchurSource::Given;

  Strength strength_ = Strength::Standard;
  enum class StrongQ1 { None, LU, IteratedCycle, IteratedILU } strongQ1_ = StrongQ1::None;
  PetscReal asymmetryWhenStrengthened_ = 0;
};

} // namespace momentum::uzawa
