// What PCMG does not do by itself when its matrices are not the application's.
#pragma once

#include <petscksp.h>
#include <vector>

namespace momentum
{

// PCMG keeps the first matrices that it is given, so its finest level is handed the
// new ones too, also within a field split.
class FinestLevels
{
public:
  // Before the matrices change: notes each PCMG whose finest level has the matrices of the PC itself.
  PetscErrorCode Find(PC pc);
  // Once those PCs have their new matrices.
  PetscErrorCode Follow() const;

private:
  std::vector<PC> followers_;
};

// Has a PCMG that is not set up yet coarsen by Galerkin products, if its matrices allow.
PetscErrorCode ChooseGalerkinLevels(PC pc, Mat A, Mat P);
// Adds a diagonal to each level that a PCMG has just discretised: the restricted one, which is the Galerkin product's,
// lumped. The smoothers notice by themselves.
PetscErrorCode ShiftCoarseLevels(PC pc, Vec shift);

} // namespace momentum
