// This code may run inside a PETSc of another layout, so it uses no PETSc macro that touches PETSc's data.
#include "load/build_check.hpp"

#include "petsc/compat.hpp"

#include <cstdint>
#include <cstdio>
#include <dlfcn.h>
#include <link.h>
#include <new>
#include <string>
#include <vector>

namespace momentum
{
namespace
{

std::string Describe(long major, long minor, bool complex, std::size_t realBytes, std::size_t indexBytes)
{
  return "PETSc " + std::to_string(major) + "." + std::to_string(minor) + " with " + std::to_string(8 * realBytes) +
         (complex ? "-bit complex" : "-bit real") + " scalars and " + std::to_string(8 * indexBytes) + "-bit indices";
}

std::string CompiledPetsc()
{
  return Describe(PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR, sizeof(PetscScalar) != sizeof(PetscReal), sizeof(PetscReal),
                  sizeof(PetscInt));
}

std::size_t BytesOf(const char *typeName)
{
  PetscDataType type;
  PetscBool found = PETSC_FALSE;
  std::size_t bytes = 0;
  if (PetscDataTypeFromString(typeName, &type, &found) == PETSC_SUCCESS && found)
    (void)PetscDataTypeGetSize(type, &bytes);
  return bytes;
}

std::string RunningPetsc()
{
  // Wide enough for either size of index.
  union {
    PetscInt argument;
    std::int32_t narrow;
    std::int64_t wide = 0;
  } major, minor;
  (void)PetscGetVersionNumber(&major.argument, &minor.argument, nullptr, nullptr);
  const std::size_t indexBytes = BytesOf("int"), realBytes = BytesOf("real");
  const bool wide = indexBytes == sizeof(std::int64_t);
  return Describe(wide ? major.wide : major.narrow, wide ? minor.wide : minor.narrow, BytesOf("scalar") != realBytes,
                  realBytes, indexBytes);
}

// The file of a second PETSc in the process, or nothing. Where this library's own PETSc comes first in the search for
// symbols, as under Python, the application's can be seen in no other way.
std::string SecondPetsc()
{
  std::vector<std::string> files;
  dl_iterate_phdr(
      [](dl_phdr_info *object, std::size_t, void *list) {
        static_cast<std::vector<std::string> *>(list)->emplace_back(object->dlpi_name);
        return 0;
      },
      &files);
  const void *ours = dlsym(RTLD_DEFAULT, "PetscGetVersionNumber");
  for (const std::string &file : files) {
    if (file.find("libpetsc") == std::string::npos) continue;
    void *library = dlopen(file.c_str(), RTLD_LAZY | RTLD_NOLOAD);
    if (!library) continue;
    const void *theirs = dlsym(library, "PetscGetVersionNumber");
    dlclose(library);
    Dl_info owner;
    if (theirs && theirs != ours && dladdr(theirs, &owner)) return owner.dli_fname;
  }
  return "";
}

} // namespace

PetscErrorCode CheckPetscBuild()
try {
  const std::string compiled = CompiledPetsc(), running = RunningPetsc();
  const std::string other = running != compiled ? running : SecondPetsc();
  if (other.empty()) return PETSC_SUCCESS;
  const std::string message = "libpetscmomentum was built for " + compiled + ", but this application uses " + other +
                              ". Build it again with PETSC_DIR and PETSC_ARCH set to the application's PETSc";
  // Python's error handler would keep the message to itself, and a PETSc that was never initialised cannot print.
  std::fprintf(stderr, "%s\n", message.c_str());
  if (!PetscCitationsList) return PETSC_ERR_LIB;
  return PetscError(PETSC_COMM_SELF, __LINE__, __func__, __FILE__, PETSC_ERR_LIB, PETSC_ERROR_INITIAL, "%s",
                    message.c_str());
} catch (const std::bad_alloc &) {
  return PETSC_ERR_MEM;
}

} // namespace momentum
