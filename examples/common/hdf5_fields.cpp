#include "common/hdf5_fields.hpp"

#include "common/handles.hpp"

#include <petscsf.h>
#include <petscviewerhdf5.h>

namespace example
{

#if defined(PETSC_HAVE_HDF5)
namespace
{

constexpr const char *discretisationKey = "discretisation";

// A field in the order of the file, and the map to it from the solution's entries.
class FileOrder
{
public:
  PetscErrorCode SetUp(MPI_Comm comm, const Field &field, Vec solution)
  {
    std::vector<PetscInt> entries, places;
    PetscInt size = field.Size(), localSize, first = 0;
    PetscLayout layout;

    PetscFunctionBeginUser;
    PetscCall(VecGetLocalSize(solution, &localSize));
    if (field.axes.empty()) {
      PetscCall(VecGetSize(solution, &size));
      PetscCall(VecGetOwnershipRange(solution, &first, nullptr));
    } else {
      PetscCheck(field.places.size() == static_cast<size_t>(localSize), PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ,
                 "field %s needs a place for each entry of the vector", field.name.c_str());
    }
    for (PetscInt entry = 0; entry < localSize; ++entry) {
      const PetscInt place = field.axes.empty() ? first + entry : field.places[entry];
      if (place < 0) continue;
      entries.push_back(entry);
      places.push_back(place);
    }
    PetscCall(VecCreate(comm, values_.Out()));
    PetscCall(VecSetSizes(values_, PETSC_DECIDE, size));
    PetscCall(VecSetBlockSize(values_, field.components));
    PetscCall(VecSetType(values_, VECSTANDARD));
    PetscCall(PetscObjectSetName(values_.Object(), field.name.c_str()));
    PetscCall(VecGetLayout(values_, &layout));
    PetscCall(PetscSFCreate(comm, map_.Out()));
    PetscCall(PetscSFSetGraphLayout(map_, layout, static_cast<PetscInt>(entries.size()), entries.data(),
                                    PETSC_COPY_VALUES, places.data()));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  PetscErrorCode Write(Vec solution, PetscViewer viewer)
  {
    const PetscScalar *from;
    PetscScalar *to;

    PetscFunctionBeginUser;
    PetscCall(VecGetArrayRead(solution, &from));
    PetscCall(VecGetArray(values_, &to));
    PetscCall(PetscSFReduceBegin(map_, MPIU_SCALAR, from, to, MPI_REPLACE));
    PetscCall(PetscSFReduceEnd(map_, MPIU_SCALAR, from, to, MPI_REPLACE));
    PetscCall(VecRestoreArray(values_, &to));
    PetscCall(VecRestoreArrayRead(solution, &from));
    PetscCall(VecView(values_, viewer));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  PetscErrorCode Read(PetscViewer viewer, Vec solution)
  {
    const PetscScalar *from;
    PetscScalar *to;

    PetscFunctionBeginUser;
    PetscCall(VecLoad(values_, viewer));
    PetscCall(VecGetArrayRead(values_, &from));
    PetscCall(VecGetArray(solution, &to));
    PetscCall(PetscSFBcastBegin(map_, MPIU_SCALAR, from, to, MPI_REPLACE));
    PetscCall(PetscSFBcastEnd(map_, MPIU_SCALAR, from, to, MPI_REPLACE));
    PetscCall(VecRestoreArray(solution, &to));
    PetscCall(VecRestoreArrayRead(values_, &from));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

private:
  OwnedVec values_;
  momentum::Handle<PetscSF, PetscSFDestroy> map_;
};

PetscErrorCode Open(MPI_Comm comm, const std::string &path, PetscFileMode mode, PetscViewer *viewer)
{
  PetscFunctionBeginUser;
  H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr); // HDF5's own trace would bury the message
  const PetscErrorCode failure = PetscViewerHDF5Open(comm, path.c_str(), mode, viewer);
  if (failure) *viewer = nullptr; // PETSc cannot destroy a viewer that failed to open
  PetscCheck(!failure, comm, PETSC_ERR_FILE_OPEN, "%s",
             mode == FILE_MODE_READ ? "it is not a complete HDF5 file" : "HDF5 cannot create it");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CheckDiscretisation(MPI_Comm comm, PetscViewer viewer, const std::string &expected)
{
  PetscBool isSolution;
  char *attribute;

  PetscFunctionBeginUser;
  PetscCall(PetscViewerHDF5HasAttribute(viewer, "/", discretisationKey, &isSolution));
  PetscCheck(isSolution, comm, PETSC_ERR_FILE_UNEXPECTED, "it was not written by -save_solution");
  PetscCall(PetscViewerHDF5ReadAttribute(viewer, "/", discretisationKey, PETSC_STRING, nullptr, &attribute));
  const std::string found = attribute;
  PetscCall(PetscFree(attribute));
  PetscCheck(found == expected, comm, PETSC_ERR_FILE_UNEXPECTED, "it holds \"%s\", but this run is \"%s\"",
             found.c_str(), expected.c_str());
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

PetscErrorCode WriteFields(MPI_Comm comm, const std::string &path, const Contents &contents, Vec solution)
{
  OwnedViewer viewer;

  PetscFunctionBeginUser;
  PetscCall(Open(comm, path, FILE_MODE_WRITE, viewer.Out()));
  PetscCall(
      PetscViewerHDF5WriteAttribute(viewer, "/", discretisationKey, PETSC_STRING, contents.discretisation.c_str()));
  // XDMF picks the real parts out of an array that always has the same rank.
  PetscCall(PetscViewerHDF5SetBaseDimension2(viewer, PetscDefined(USE_COMPLEX) ? PETSC_TRUE : PETSC_FALSE));
  for (const Field &field : contents.fields) {
    FileOrder order;
    PetscCall(order.SetUp(comm, field, solution));
    PetscCall(order.Write(solution, viewer));
  }
  PetscCall(viewer.Reset());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReadFields(MPI_Comm comm, const std::string &path, const Contents &contents, Vec solution)
{
  OwnedViewer viewer;

  PetscFunctionBeginUser;
  PetscCall(Open(comm, path, FILE_MODE_READ, viewer.Out()));
  PetscCall(CheckDiscretisation(comm, viewer, contents.discretisation));
  for (const Field &field : contents.fields) {
    FileOrder order;
    PetscBool isThere;
    PetscCall(PetscViewerHDF5HasDataset(viewer, field.name.c_str(), &isThere));
    PetscCheck(isThere, comm, PETSC_ERR_FILE_UNEXPECTED, "it has no field \"%s\"", field.name.c_str());
    PetscCall(order.SetUp(comm, field, solution));
    PetscCall(order.Read(viewer, solution));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

#else

PetscErrorCode WriteFields(MPI_Comm comm, const std::string &, const Contents &, Vec)
{
  SETERRQ(comm, PETSC_ERR_SUP_SYS, "this PETSc was built without HDF5");
}

PetscErrorCode ReadFields(MPI_Comm comm, const std::string &, const Contents &, Vec)
{
  SETERRQ(comm, PETSC_ERR_SUP_SYS, "this PETSc was built without HDF5");
}

#endif

} // namespace example
