// Reads matrices and vectors from a PETSc binary or a MATLAB 7.3 (HDF5) file. Every error names the file.
#pragma once

#include "common/handles.hpp"

#include <string>

namespace saddle
{

class SystemFile
{
public:
  // Tells the format by the contents.
  PetscErrorCode Open(MPI_Comm comm, const char *path);

  // A binary file gives its next object, an HDF5 file the variable of that name. The matrix must be square, and have
  // the size of `model` if that is not null.
  PetscErrorCode ReadMatrix(const char *name, Mat model, example::OwnedMat *matrix);
  PetscErrorCode ReadVector(const char *name, Mat matrix, example::OwnedVec *vector);

private:
  enum class Object { Matrix, Vector };

  PetscErrorCode CheckNext(Object object, const char *name, PetscInt *rows);
  PetscErrorCode CheckVariable(Object object, const char *name, PetscInt *rows) const;

  MPI_Comm comm_ = MPI_COMM_NULL;
  std::string path_;
  bool isHDF5_ = false;
  long long offset_ = 0; // of the next object in a binary file, on rank 0
  example::OwnedViewer viewer_;
};

} // namespace saddle
