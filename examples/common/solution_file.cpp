#include "common/solution_file.hpp"

#include "common/handles.hpp"
#include "common/hdf5_fields.hpp"
#include "common/xdmf.hpp"

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <unistd.h>

namespace example
{
namespace
{

// Runs work() and puts the action and the file's name in front of any error that it raises.
template <class Work>
PetscErrorCode NamingTheFile(const char *action, const std::string &path, Work work)
{
  struct Cause {
    MPI_Comm comm = PETSC_COMM_SELF;
    char text[1024] = "";
  } cause;
  const auto remember = [](MPI_Comm comm, int, const char *, const char *, PetscErrorCode code, PetscErrorType type,
                           const char *text, void *context) {
    auto *cause = static_cast<Cause *>(context);
    // After a failure HDF5 often cannot close the file either, which explains nothing.
    const bool isAftermath = cause->text[0] && code == PETSC_ERR_LIB;
    if (type == PETSC_ERROR_INITIAL && !isAftermath) {
      cause->comm = comm;
      (void)PetscStrncpy(cause->text, text, sizeof(cause->text));
    }
    return code;
  };

  PetscFunctionBeginUser;
  PetscCall(PetscPushErrorHandler(remember, &cause));
  const PetscErrorCode failure = work();
  PetscCall(PetscPopErrorHandler());
  PetscCheck(!failure, cause.comm, failure, "Cannot %s %s: %s", action, path.c_str(), cause.text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Runs a file system operation on rank 0. If it returns false, every rank raises its errno.
template <class Operation>
PetscErrorCode OnFirstRank(MPI_Comm comm, Operation succeeds)
{
  int rank, number = 0;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  errno = 0;
  if (rank == 0 && !succeeds()) number = errno ? errno : EIO;
  PetscCallMPI(MPI_Bcast(&number, 1, MPI_INT, 0, comm));
  PetscCheck(!number, comm, PETSC_ERR_FILE_OPEN, "%s", std::strerror(number));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A file that takes its destination's place in one step, or is removed.
class Draft
{
public:
  explicit Draft(const std::string &destination) : destination_(destination), path_(destination + ".part") {}
  Draft(const Draft &) = delete;
  ~Draft() { unlink(path_.c_str()); }

  const std::string &Path() const { return path_; }
  bool Write(const std::string &text) const { return !(std::ofstream(path_) << text << std::flush).fail(); }
  bool Publish() const { return std::rename(path_.c_str(), destination_.c_str()) == 0; }

private:
  std::string destination_, path_;
};

// Some MPI-IO layers report success on a full disk.
PetscErrorCode CheckByReading(MPI_Comm comm, const std::string &path, const Contents &contents, Vec solution)
{
  OwnedVec copy;
  PetscBool isEqual;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(solution, copy.Out()));
  PetscCall(VecCopy(solution, copy));
  int isWhole = ReadFields(comm, path, contents, copy) == PETSC_SUCCESS;
  PetscCall(VecEqual(solution, copy, &isEqual));
  isWhole = isWhole && isEqual;
  PetscCall(momentum::compat::Allreduce(&isWhole, 1, MPI_INT, MPI_LAND, comm));
  PetscCheck(isWhole, comm, PETSC_ERR_FILE_WRITE, "what was written does not read back; is the disk full?");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Replace(MPI_Comm comm, const std::string &path, const Contents &contents, Vec solution)
{
  const auto &fields = contents.fields;
  const bool hasMesh = std::any_of(fields.begin(), fields.end(), [](const Field &f) { return !f.axes.empty(); });
  const Draft data(path), description(path + ".xmf");

  PetscFunctionBeginUser;
  PetscCall(WriteFields(comm, data.Path(), contents, solution));
  PetscCall(CheckByReading(comm, data.Path(), contents, solution));
  PetscCall(OnFirstRank(comm, [&] {
    if (!hasMesh) return data.Publish();
    return description.Write(DescribeInXdmf(fields, std::filesystem::path(path).filename())) && data.Publish() &&
           description.Publish();
  }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

PetscErrorCode SolutionFile::SetFromOptions(MPI_Comm comm)
{
  char load[PETSC_MAX_PATH_LEN] = "", save[PETSC_MAX_PATH_LEN] = "";
  PetscBool loads = PETSC_FALSE, saves = PETSC_FALSE;

  PetscFunctionBeginUser;
  PetscOptionsBegin(comm, nullptr, "Solution files", nullptr);
  PetscCall(PetscOptionsString("-load_solution", "HDF5 file to start from", nullptr, load, load, sizeof(load), &loads));
  PetscCall(PetscOptionsString("-save_solution", "HDF5 file to write", nullptr, save, save, sizeof(save), &saves));
  PetscOptionsEnd();
  comm_ = comm;
  loadPath_ = load;
  savePath_ = save;
  PetscCheck(Loads() || !loads, comm, PETSC_ERR_ARG_WRONG, "-load_solution needs a file name");
  PetscCheck(Saves() || !saves, comm, PETSC_ERR_ARG_WRONG, "-save_solution needs a file name");
  if (Saves()) {
    const auto folder = std::filesystem::path(savePath_).parent_path() / ".";
    PetscCall(NamingTheFile("save", savePath_,
                            [&] { return OnFirstRank(comm, [&] { return access(folder.c_str(), W_OK) == 0; }); }));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolutionFile::Load(const Contents &contents, Vec solution) const
{
  if (!Loads()) return PETSC_SUCCESS;
  return NamingTheFile("load", loadPath_, [&] {
    const PetscErrorCode missing = OnFirstRank(comm_, [&] { return access(loadPath_.c_str(), R_OK) == 0; });
    return missing ? missing : ReadFields(comm_, loadPath_, contents, solution);
  });
}

PetscErrorCode SolutionFile::Save(const Contents &contents, Vec solution) const
{
  if (!Saves()) return PETSC_SUCCESS;
  return NamingTheFile("save", savePath_, [&] { return Replace(comm_, savePath_, contents, solution); });
}

} // namespace example
