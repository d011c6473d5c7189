#pragma once

#include "petsc/compat.hpp"

#include <string>
#include <unordered_set>
#include <vector>

namespace momentum
{

std::string PrefixOf(PetscObject object);

// Which solvers are compared, and the options that the candidate gives them.
class Selection
{
public:
  // A * in the pattern stands for any text, and then only solvers that belong to no other solver count.
  PetscErrorCode Start(bool linear, const std::string &pattern);
  bool Linear() const { return linear_; }
  // For a SNES, a KSP or a KSP's PC.
  bool Includes(PetscObject object) const;
  bool IsOutermost(PetscObject object) const;

  void SolverCreated(PetscObject solver) { solvers_.insert(solver); }
  void SolverDestroyed(PetscObject solver) { solvers_.erase(solver); }
  // For a solver that has just read its options: has it read the candidate's, if it has read others.
  PetscErrorCode ImposeCandidate(PetscObject solver);

private:
  struct Option {
    std::string name, value;
  };

  PetscErrorCode ReadCandidate();

  bool linear_ = false, imposing_ = false;
  std::string pattern_;
  std::vector<Option> candidate_;
  std::unordered_set<PetscObject> solvers_;
};

} // namespace momentum
