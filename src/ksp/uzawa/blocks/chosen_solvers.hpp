// The solvers that an application has chosen in code for its splits. A Schur field split overwrites the first's KSP
// type and replaces the second altogether when it is set up, and new splits have new solvers.
#pragma once

#include "petsc/handle.hpp"

#include <array>
#include <string>
#include <vector>

namespace momentum::uzawa
{

struct Chosen {
  bool ksp = false, pc = false;
};

class ChosenSolvers
{
public:
  // From a PCFIELDSPLIT that is not yet set up, whose splits start with preonly and without a PC type.
  PetscErrorCode FromSplits(PC pc);
  PetscErrorCode FromSolvers(const std::array<KSP, 2> &solvers, const std::array<Chosen, 2> &chosen);
  // Gives the solver what was chosen for the split of the same name.
  PetscErrorCode CarryOver(KSP solver, Chosen *chosen) const;

private:
  struct Entry {
    OwnedKSP solver;
    std::string type;
    Chosen chosen;
  };

  PetscErrorCode Add(KSP solver, Chosen chosen);

  std::vector<Entry> entries_;
};

} // namespace momentum::uzawa
