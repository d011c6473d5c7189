// Makes PETSc call the load hook when the library is linked or preloaded, and nobody names it in -dll_append.
#include "load/autoload.hpp"

#include "petsc/compat.hpp"

#include <climits>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <dlfcn.h>
#include <petscmomentum.h>

namespace momentum
{
namespace
{

// -dll_append is left to the user: of two values for one option, only the last counts.
constexpr const char *option = "-dll_prepend";

// Set only if the library arrived by itself, not through PETSc's loader.
char libraryPath[PATH_MAX];
// What RequestNextLoad() has put in front of PETSC_OPTIONS.
char request[PATH_MAX + 32];

void RequestLoad()
{
  // Another plugin may have come in the same way.
  char libraries[4 * PATH_MAX] = "";
  if (PetscOptionsCreateDefault() != PETSC_SUCCESS) return;
  (void)PetscOptionsGetString(nullptr, nullptr, option, libraries, sizeof(libraries) - PATH_MAX - 1, nullptr);
  const std::size_t used = std::strlen(libraries);
  std::snprintf(libraries + used, sizeof(libraries) - used, "%s%s", used ? "," : "", libraryPath);
  (void)PetscOptionsSetValue(nullptr, option, libraries);
}

// PetscFinalize() destroys the options after its last callback; only the environment reaches a second
// PetscInitialize().
PetscErrorCode RequestNextLoad()
{
  const char *options = std::getenv("PETSC_OPTIONS");
  char *both = nullptr;
  std::snprintf(request, sizeof(request), "%s \"%s\" ", option, libraryPath);
  if (asprintf(&both, "%s%s", request, options ? options : "") < 0) return PETSC_ERR_MEM;
  const int failed = setenv("PETSC_OPTIONS", both, 1);
  std::free(both);
  return failed ? PETSC_ERR_MEM : PETSC_SUCCESS;
}

void WithdrawRequest()
{
  const char *options = std::getenv("PETSC_OPTIONS");
  const std::size_t length = std::strlen(request);
  if (length && options && std::strncmp(options, request, length) == 0) {
    if (options[length]) setenv("PETSC_OPTIONS", options + length, 1);
    else unsetenv("PETSC_OPTIONS");
  }
  request[0] = '\0';
}

__attribute__((constructor)) void OnLoad()
{
  // The list of citations exists from just before PetscInitialize() loads libraries; it will call the hook itself.
  if (PetscCitationsList && !PetscInitializeCalled) return;
  Dl_info self;
  if (!dladdr(libraryPath, &self) || !realpath(self.dli_fname, libraryPath)) libraryPath[0] = '\0';
  if (PetscInitializeCalled) (void)PetscMomentumInitializePackage();
  else if (libraryPath[0]) RequestLoad();
}

} // namespace

PetscErrorCode KeepAutoloading()
{
  PetscFunctionBegin;
  WithdrawRequest();
  if (libraryPath[0]) PetscCall(PetscRegisterFinalize(RequestNextLoad));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
