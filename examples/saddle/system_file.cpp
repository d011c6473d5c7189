#include "saddle/system_file.hpp"

#include "saddle/binary_check.hpp"

#include <cerrno>
#include <cstring>
#include <fstream>
#include <petscviewerhdf5.h>
#if PetscDefined(HAVE_HDF5)
#include <petsclayouthdf5.h>
#endif

namespace saddle
{
namespace
{

using namespace example;

// Puts the file's name into any error that PETSc raises within a scope.
class ErrorsName
{
public:
  explicit ErrorsName(std::string &path) { (void)PetscPushErrorHandler(Handle, &path); }
  ~ErrorsName() { (void)PetscPopErrorHandler(); }
  ErrorsName(const ErrorsName &) = delete;

private:
  static PetscErrorCode Handle(MPI_Comm comm, int line, const char *function, const char *source, PetscErrorCode code,
                               PetscErrorType type, const char *text, void *path)
  {
    const std::string message = "Cannot read " + *static_cast<std::string *>(path) + ": " + (text ? text : "");
    return PetscTraceBackErrorHandler(comm, line, function, source, code, type, message.c_str(), nullptr);
  }
};

// Runs a check on rank 0, and raises what it finds on every rank.
template <class Check>
PetscErrorCode CheckOnFirstRank(MPI_Comm comm, PetscInt *result, Check check)
{
  char fault[256] = "";
  int rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (rank == 0) PetscCall(PetscStrncpy(fault, check().c_str(), sizeof fault));
  PetscCallMPI(MPI_Bcast(fault, sizeof fault, MPI_CHAR, 0, comm));
  PetscCheck(!fault[0], comm, PETSC_ERR_FILE_UNEXPECTED, "%s", fault);
  PetscCallMPI(MPI_Bcast(result, 1, MPIU_INT, 0, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// MATLAB puts 512 bytes of its own before the signature.
std::string Sniff(const std::string &path, PetscInt *isHDF5)
{
  char start[516] = {};
  errno = 0;
  std::ifstream file(path, std::ios::binary);
  file.read(start, sizeof start);
  if (!file.is_open() || file.bad()) return std::strerror(errno ? errno : EIO);
  *isHDF5 = !std::memcmp(start, "\211HDF", 4) || !std::memcmp(start + 512, "\211HDF", 4);
  if (!*isHDF5 && !std::memcmp(start, "MATLAB", 6)) return "it is truncated or in an older format; save it with -v7.3";
#if PetscDefined(HAVE_HDF5)
  if (*isHDF5) {
    hid_t handle = -1;
    H5E_BEGIN_TRY handle = H5Fopen(path.c_str(), H5F_ACC_RDONLY, H5P_DEFAULT);
    H5E_END_TRY;
    if (handle < 0) return "it is a truncated or damaged HDF5 file";
    H5Fclose(handle);
  }
#else
  if (*isHDF5) return "this PETSc has no HDF5";
#endif
  return "";
}

} // namespace

PetscErrorCode SystemFile::Open(MPI_Comm comm, const char *path)
{
  const ErrorsName naming(path_);
  PetscInt isHDF5 = 0;

  PetscFunctionBeginUser;
  comm_ = comm;
  path_ = path;
  offset_ = 0;
  PetscCall(CheckOnFirstRank(comm, &isHDF5, [&] { return Sniff(path_, &isHDF5); }));
  isHDF5_ = isHDF5;
  PetscCall(PetscViewerCreate(comm, viewer_.Out()));
  PetscCall(PetscViewerSetType(viewer_, isHDF5_ ? PETSCVIEWERHDF5 : PETSCVIEWERBINARY));
  PetscCall(PetscViewerFileSetMode(viewer_, FILE_MODE_READ));
  PetscCall(PetscViewerFileSetName(viewer_, path));
  if (isHDF5_) PetscCall(PetscViewerPushFormat(viewer_, PETSC_VIEWER_HDF5_MAT));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemFile::CheckVariable([[maybe_unused]] Object object, [[maybe_unused]] const char *name,
                                         [[maybe_unused]] PetscInt *rows) const
{
  PetscFunctionBeginUser;
#if PetscDefined(HAVE_HDF5)
  PetscBool found;
  if (object == Object::Vector) {
    PetscCall(PetscViewerHDF5HasDataset(viewer_, name, &found));
    PetscCheck(found, comm_, PETSC_ERR_FILE_UNEXPECTED, "it has no dense vector %s; see -rhs_name", name);
    PetscCall(PetscViewerHDF5ReadSizes(viewer_, name, nullptr, rows));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscInt starts;
  PetscCall(PetscViewerHDF5HasAttribute(viewer_, name, "MATLAB_sparse", &found));
  PetscCheck(found, comm_, PETSC_ERR_FILE_UNEXPECTED, "it has no sparse matrix %s; see -matrix_name", name);
  PetscCall(PetscViewerHDF5ReadAttribute(viewer_, name, "MATLAB_sparse", PETSC_INT, nullptr, rows));
  PetscCall(PetscViewerHDF5PushGroup(viewer_, name));
  PetscCall(PetscViewerHDF5ReadSizes(viewer_, "jc", nullptr, &starts));
  PetscCall(PetscViewerHDF5PopGroup(viewer_));
  PetscCheck(*rows == starts - 1, comm_, PETSC_ERR_FILE_UNEXPECTED,
             "its matrix is %" PetscInt_FMT " x %" PetscInt_FMT ", not square", *rows, starts - 1);
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemFile::CheckNext(Object object, const char *name, PetscInt *rows)
{
  if (isHDF5_) return CheckVariable(object, name, rows);
  const auto check = object == Object::Matrix ? CheckBinaryMatrix : CheckBinaryVector;
  return CheckOnFirstRank(comm_, rows, [&] { return check(path_, &offset_, rows); });
}

PetscErrorCode SystemFile::ReadMatrix(const char *name, Mat model, OwnedMat *matrix)
{
  const ErrorsName naming(path_);
  PetscInt rows = 0, expected = 0;

  PetscFunctionBeginUser;
  PetscCall(CheckNext(Object::Matrix, name, &rows));
  if (model) PetscCall(MatGetSize(model, &expected, nullptr));
  PetscCheck(!model || rows == expected, comm_, PETSC_ERR_FILE_UNEXPECTED,
             "its matrix has %" PetscInt_FMT " rows, but the system has %" PetscInt_FMT, rows, expected);
  PetscCall(MatCreate(comm_, matrix->Out()));
  PetscCall(MatSetType(*matrix, MATAIJ));
  PetscCall(PetscObjectSetName(matrix->Object(), name));
  PetscCall(MatLoad(*matrix, viewer_));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemFile::ReadVector(const char *name, Mat matrix, OwnedVec *vector)
{
  const ErrorsName naming(path_);
  PetscInt rows = 0, expected;

  PetscFunctionBeginUser;
  PetscCall(CheckNext(Object::Vector, name, &rows));
  PetscCall(MatGetSize(matrix, &expected, nullptr));
  PetscCheck(rows == expected, comm_, PETSC_ERR_FILE_UNEXPECTED,
             "its vector has %" PetscInt_FMT " entries, but the matrix has %" PetscInt_FMT " rows", rows, expected);
  PetscCall(MatCreateVecs(matrix, nullptr, vector->Out()));
  PetscCall(PetscObjectSetName(vector->Object(), name));
  PetscCall(VecLoad(*vector, viewer_));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace saddle
