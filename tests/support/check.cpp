#include "support/check.hpp"

#include <cstdio>

namespace momentum::test
{

ScopedOptions::ScopedOptions(const std::string &options)
{
  char *outer;
  OK(PetscOptionsGetAll(nullptr, &outer));
  OK(PetscOptionsCreate(&database_));
  OK(PetscOptionsInsertString(database_, outer));
  OK(PetscFree(outer));
  OK(PetscOptionsInsertString(database_, options.c_str()));
  OK(PetscOptionsPush(database_));
}

ScopedOptions::~ScopedOptions()
{
  (void)PetscOptionsPop();
  (void)PetscOptionsDestroy(&database_);
}

std::string ErrorMessage(const std::function<PetscErrorCode()> &call)
{
  const auto record = [](MPI_Comm, int, const char *, const char *, PetscErrorCode code, PetscErrorType type,
                         const char *text, void *message) {
    if (type == PETSC_ERROR_INITIAL) *static_cast<std::string *>(message) = text ? text : "error";
    return code;
  };
  std::string message;
  OK(PetscPushErrorHandler(record, &message));
  const PetscErrorCode code = call();
  OK(PetscPopErrorHandler());
  return code == PETSC_SUCCESS ? "" : message;
}

std::string ViewerOutput(const std::function<void(PetscViewer)> &write)
{
  FILE *file = std::tmpfile();
  OwnedViewer viewer;
  OK(PetscViewerASCIIOpenWithFILE(PETSC_COMM_WORLD, file, viewer.Out()));
  write(viewer);
  OK(PetscViewerFlush(viewer));
  int length = static_cast<int>(std::ftell(file));
  MPI_Bcast(&length, 1, MPI_INT, 0, PETSC_COMM_WORLD);
  std::string text(length, ' ');
  std::rewind(file);
  if (Rank() == 0) text.resize(std::fread(text.data(), 1, length, file));
  MPI_Bcast(text.data(), length, MPI_CHAR, 0, PETSC_COMM_WORLD);
  // A solver may still hold the viewer, so it must not keep the file.
  OK(PetscViewerASCIISetFILE(viewer, stdout));
  std::fclose(file);
  return text;
}

// A debugging build adds reductions of its own, and PETSc's counter misses those of an MPI with large counts.
bool ReductionsAreCounted()
{
  const PetscLogDouble before = petsc_allreduce_ct;
  int flag = 0;
  OK(compat::Allreduce(&flag, 1, MPI_INT, MPI_SUM, PETSC_COMM_WORLD));
  return petsc_allreduce_ct > before && Ranks() > 1 && !PetscDefined(USE_DEBUG);
}

int Rank()
{
  int rank;
  MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
  return rank;
}

int Ranks()
{
  int size;
  MPI_Comm_size(PETSC_COMM_WORLD, &size);
  return size;
}

} // namespace momentum::test
