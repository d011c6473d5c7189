#include "saddle/system_file.hpp"

#include "saddle/binary_check.hpp"
#include "saddle/hdf5_file.hpp"
#include "saddle/matlab.hpp"
#include "saddle/matrix_market.hpp"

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

// Runs a check on rank 0, and raises what it finds on every rank. The viewer is closed first: that is collective, and
// after an error the other ranks sleep for ten seconds.
template <class Check>
PetscErrorCode CheckOnFirstRank(MPI_Comm comm, OwnedViewer *viewer, PetscInt *result, Check check)
{
  char fault[512] = "";
  int rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  try {
    if (rank == 0) PetscCall(PetscStrncpy(fault, check().c_str(), sizeof fault));
  } catch (const std::exception &error) {
    PetscCall(PetscStrncpy(fault, error.what(), sizeof fault));
  }
  PetscCallMPI(MPI_Bcast(fault, sizeof fault, MPI_CHAR, 0, comm));
  if (fault[0]) PetscCall(viewer->Reset());
  PetscCheck(!fault[0], comm, PETSC_ERR_FILE_UNEXPECTED, "%s", fault);
  PetscCallMPI(MPI_Bcast(result, 1, MPIU_INT, 0, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

Format Sniff(const std::string &path)
{
  using namespace std::string_view_literals;
  char start[516] = {};
  errno = 0;
  std::ifstream file(path, std::ios::binary);
  file.read(start, sizeof start);
  if (!file.is_open() || file.bad()) throw Fault(std::strerror(errno ? errno : EIO));
  const auto has = [&](size_t offset, std::string_view mark) {
    return !std::memcmp(start + offset, mark.data(), mark.size());
  };

  // PETSc's class numbers begin so, in 32 or 64 bits.
  if (has(0, "\0\x12\x7B"sv) || has(0, "\0\0\0\0\0\x12\x7B"sv)) return Format::Binary;
  // The version and the byte order.
  if (has(124, "\0\1IM"sv) || has(124, "\1\0MI"sv)) return Format::Matlab;
  // MATLAB 7.3 puts 512 bytes of its own before the signature.
  if (has(0, "\211HDF") || has(512, "\211HDF")) {
    CheckHDF5(path);
    return Format::HDF5;
  }
  if (IsMatrixMarket(path)) return Format::MatrixMarket;
  if (file.gcount() == 0) throw Fault("it is empty");
  if (has(0, "MATLAB")) throw Fault("it is a truncated MATLAB file");
  if (has(0, "\x1F\x8B") || has(0, "PK\3\4")) throw Fault("it is a gzip or zip archive; unpack it first");
  throw Fault("it has something else where a matrix or vector should begin. The known formats are PETSc binary, Matrix "
              "Market (which begins with %%MatrixMarket) and MATLAB's -v6, -v7 and -v7.3 (in Octave, save with -v7)");
}

} // namespace

PetscErrorCode SystemFile::Open(MPI_Comm comm, const char *path)
{
  const ErrorsName naming(path_);
  PetscInt format = 0;

  PetscFunctionBeginUser;
  comm_ = comm;
  path_ = path;
  offset_ = 0;
  PetscCall(viewer_.Reset());
  PetscCall(CheckOnFirstRank(comm, &viewer_, &format, [&] {
    format = static_cast<PetscInt>(Sniff(path_));
    return std::string();
  }));
  format_ = static_cast<Format>(format);
  if (format_ != Format::Binary && format_ != Format::HDF5) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerCreate(comm, viewer_.Out()));
  PetscCall(PetscViewerSetType(viewer_, format_ == Format::HDF5 ? PETSCVIEWERHDF5 : PETSCVIEWERBINARY));
  PetscCall(PetscViewerFileSetMode(viewer_, FILE_MODE_READ));
  PetscCall(PetscViewerFileSetName(viewer_, path));
  if (format_ == Format::HDF5) PetscCall(PetscViewerPushFormat(viewer_, PETSC_VIEWER_HDF5_MAT));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemFile::CheckVariable([[maybe_unused]] Object object, [[maybe_unused]] const char *name,
                                         [[maybe_unused]] PetscInt *rows)
{
  PetscFunctionBeginUser;
#if PetscDefined(HAVE_HDF5)
  hid_t file;
  char variable[PETSC_MAX_PATH_LEN] = "";
  PetscCall(PetscViewerHDF5GetFileId(viewer_, &file));
  PetscCall(CheckOnFirstRank(comm_, &viewer_, rows, [&] {
    FindVariable(file, name).copy(variable, sizeof variable - 1);
    if (object == Object::Vector) entries_ = ReadRowOrColumn(file, name);
    *rows = object == Object::Matrix ? CheckSparseMatrix(file, name) : entries_.LengthOfVector();
    return std::string();
  }));
  PetscCallMPI(MPI_Bcast(variable, sizeof variable, MPI_CHAR, 0, comm_));
  variable_ = variable;
  inEntries_ = object == Object::Vector && *rows > 0;
  if (object == Object::Vector && !inEntries_) PetscCall(PetscViewerHDF5ReadSizes(viewer_, variable, nullptr, rows));
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemFile::CheckNext(Object object, const char *name, PetscInt *rows)
{
  inEntries_ = !viewer_;
  variable_ = name;
  if (format_ == Format::HDF5) return CheckVariable(object, name, rows);
  return CheckOnFirstRank(comm_, &viewer_, rows, [&] {
    if (format_ == Format::Binary)
      return (object == Object::Matrix ? CheckBinaryMatrix : CheckBinaryVector)(path_, &offset_, rows);
    entries_ = format_ == Format::Matlab ? ReadMatlab(path_, name) : ReadMatrixMarket(path_);
    *rows = object == Object::Matrix ? entries_.RowsOfMatrix() : entries_.LengthOfVector();
    return std::string();
  });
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
  if (inEntries_) PetscCall(MatSetSizes(*matrix, PETSC_DECIDE, PETSC_DECIDE, rows, rows));
  PetscCall(MatSetType(*matrix, MATAIJ));
  PetscCall(PetscObjectSetName(matrix->Object(), variable_.c_str()));
  PetscCall(inEntries_ ? entries_.MoveInto(*matrix) : MatLoad(*matrix, viewer_));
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
  PetscCall(PetscObjectSetName(vector->Object(), variable_.c_str()));
  PetscCall(inEntries_ ? entries_.MoveInto(*vector) : VecLoad(*vector, viewer_));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace saddle
