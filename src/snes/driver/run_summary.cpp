#include "snes/driver/run_summary.hpp"

#include "petsc/handle.hpp"

#include <map>

namespace momentum
{
namespace
{

struct Screen {
  Totals totals;
  bool isPrinted = false;
};
std::map<std::string, Screen> screens; // by title

PetscErrorCode Print(const std::string &title, Screen &screen)
{
  if (std::exchange(screen.isPrinted, true)) return PETSC_SUCCESS;
  return PetscPrintf(PETSC_COMM_SELF, "%s\n%s", title.c_str(), Summarize(screen.totals).c_str());
}

PetscErrorCode PrintTheRest()
{
  PetscFunctionBegin;
  for (auto &[title, screen] : screens) PetscCall(Print(title, screen));
  screens.clear();
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

PetscErrorCode RunSummary::Add(SNES snes, Totals solve)
{
  const char *prefix;
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(CommOf(snes), &rank));
  if (rank > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SNESGetOptionsPrefix(snes, &prefix));
  if (screens.empty()) PetscCall(PetscRegisterFinalize(PrintTheRest));
  title_ = std::string("Summary of SNES type ") + TypeName(snes) + (prefix ? std::string(", prefix ") + prefix : "");
  solve.solvers = solves_++ == 0;
  Screen &screen = screens[title_];
  screen.totals += solve;
  screen.isPrinted = false;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunSummary::Close() const
{
  const auto found = screens.find(title_);
  if (found == screens.end() || (solves_ == 1 && found->second.totals.solvers > 1)) return PETSC_SUCCESS;
  return Print(title_, found->second);
}

} // namespace momentum
