#pragma once

#include "petsc/handle.hpp"

#include <map>
#include <string>
#include <utility>

namespace momentum
{

// One solver's part in the summary of a run. Those of one type and prefix add up to one screen, since some
// applications make a solver for each solve. It is the first rank's alone, and takes no communication.
// Totals has a count of `solvers` and +=, and Summarize() turns it into text.
template <class Totals>
class SummaryScreen
{
public:
  template <class Solver>
  PetscErrorCode Add(Solver solver, Totals solve)
  {
    const auto object = reinterpret_cast<PetscObject>(solver);
    PetscMPIInt rank;

    PetscFunctionBegin;
    PetscCallMPI(MPI_Comm_rank(CommOf(solver), &rank));
    if (rank > 0) PetscFunctionReturn(PETSC_SUCCESS);
    if (screens_.empty()) PetscCall(PetscRegisterFinalize(PrintTheRest));
    title_ = std::string("Summary of ") + object->class_name + " type " + object->type_name;
    if (object->prefix) title_ += std::string(", prefix ") + object->prefix;
    solve.solvers = solves_++ == 0;
    Screen &screen = screens_[title_];
    screen.totals += solve;
    screen.isPrinted = false;
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  // For the solver's destruction. One of many that solve once leaves its screen to PetscFinalize().
  PetscErrorCode Close() const
  {
    const auto found = screens_.find(title_);
    if (found == screens_.end() || (solves_ == 1 && found->second.totals.solvers > 1)) return PETSC_SUCCESS;
    return Print(title_, found->second);
  }

private:
  struct Screen {
    Totals totals;
    bool isPrinted = false;
  };

  static PetscErrorCode Print(const std::string &title, Screen &screen)
  {
    if (std::exchange(screen.isPrinted, true)) return PETSC_SUCCESS;
    return PetscPrintf(PETSC_COMM_SELF, "%s\n%s", title.c_str(), Summarize(screen.totals).c_str());
  }

  static PetscErrorCode PrintTheRest()
  {
    PetscFunctionBegin;
    for (auto &[title, screen] : screens_) PetscCall(Print(title, screen));
    screens_.clear();
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  static inline std::map<std::string, Screen> screens_; // by title
  std::string title_;
  PetscInt64 solves_ = 0;
};

} // namespace momentum
