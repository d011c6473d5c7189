// Which M is in use, and which follows if it proves too weak.
#pragma once

#include "ksp/uzawa/inner/inner_solvers.hpp"
#include "ksp/uzawa/iterations/progress.hpp"
#include "ksp/uzawa/whole/multigrid.hpp"

namespace momentum::uzawa
{

enum class Stage { Blocks, CheapFactorization, Multigrid, RobustMultigrid, Factorization, StrongBlocks };

// Of A00, and the same on any partition.
struct Character {
  PetscReal reynolds = 0; // of the whole domain, but for a constant
  PetscReal mass = 0;     // the row sums over the diagonal, which are large in a short time step
};

class Choice
{
public:
  // For a new operator. A later stage stays until A00 loses the character that called for it.
  PetscErrorCode Review(KSP ksp, const Settings &settings, Freedom freedom, const Blocks &blocks);
  // Builds the present stage's M, or that of the first later one that can be built. *whole is null for the blocks, and
  // if no stage is left.
  PetscErrorCode SetUp(KSP ksp, const Settings &settings, const Blocks &blocks, Totals &work, WholeInverse **whole);
  // `pace` is what a step has gained on the logarithm of the residual.
  void MoveOn(const char *cause, PetscReal pace);

  bool IsFactored() const { return factorization_.IsFactored(); }
  bool IsAtFactorLimit() const;
  bool HasNext() const { return position_ + 1 < plan_.size() && !IsFactored(); }
  Strength BlockStrength() const;
  Patience Allowance() const;
  const char *Name() const;
  const char *Cause() const;
  PetscErrorCode View(PetscViewer viewer) const;

  // Of Q1, where that was measured. Multigrid on K has interpolations of the same kind, and is taken to share it.
  std::optional<PetscReal> blindness;

private:
  Stage Present() const { return plan_[position_]; }
  PetscErrorCode FindMatrix(KSP ksp, const Blocks &blocks, Mat *K) const;
  PetscErrorCode Factor(KSP ksp, Mat K, const Settings &settings, const Blocks &blocks);

  Character now_, whenMoved_;
  std::vector<Stage> plan_ = {Stage::Blocks}, planned_;
  size_t position_ = 0;
  const char *cause_ = nullptr, *refusal_ = nullptr; // why this stage, and why no factorisation
  PetscReal paceOfBlocks_ = 0;
  Multigrid multigrid_;
  Factorization factorization_;
};

} // namespace momentum::uzawa
