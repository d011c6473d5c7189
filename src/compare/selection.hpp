#pragma once

#include "petsc/compat.hpp"

#include <map>
#include <set>
#include <string>
#include <unordered_set>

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
  // Takes back what the application does to one of the candidate's options, as FEniCSx does with its petsc_options.
  PetscErrorCode OptionChanged(const char *name, const char *value);
  // The options of which that took back another value.
  const std::set<std::string> &Contested() const { return contested_; }
  // A solver with a new prefix gets the candidate's options under that prefix, and reads its options again.
  PetscErrorCode OptionsRead(PetscObject solver);

private:
  PetscErrorCode ReadCandidate();
  PetscErrorCode Set(const std::string &name, const std::string &value);

  bool linear_ = false, setting_ = false;
  std::string pattern_;
  std::map<std::string, std::string> inForce_, withoutPrefix_; // the candidate's options
  std::set<std::string> contested_;
  std::unordered_set<PetscObject> solvers_;
};

} // namespace momentum
