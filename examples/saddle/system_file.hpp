// Reads matrices and vectors from PETSc binary, Matrix Market and MATLAB files. Every error names the file.
#pragma once

#include "saddle/entries.hpp"

#include <string>

namespace saddle
{

enum class Format { Binary, HDF5, Matlab, MatrixMarket };

class SystemFile
{
public:
  // Tells the format by the contents.
  PetscErrorCode Open(MPI_Comm comm, const char *path);
  bool HoldsOneObject() const { return format_ == Format::MatrixMarket; }

  // A binary file gives its next object, a MATLAB or HDF5 file the variable of that name. The matrix must be square,
  // and have the size of `model` if that is not null.
  PetscErrorCode ReadMatrix(const char *name, Mat model, example::OwnedMat *matrix);
  PetscErrorCode ReadVector(const char *name, Mat matrix, example::OwnedVec *vector);

private:
  enum class Object { Matrix, Vector };

  PetscErrorCode CheckNext(Object object, const char *name, PetscInt *rows);
  PetscErrorCode CheckVariable(Object object, const char *name, PetscInt *rows);

  MPI_Comm comm_ = MPI_COMM_NULL;
  std::string path_;
  Format format_ = Format::Binary;
  long long offset_ = 0; // of the next object in a binary file, on rank 0
  example::OwnedViewer viewer_;
  // The next object, on rank 0, unless PETSc loads it through the viewer.
  Entries entries_;
  bool inEntries_ = false;
  std::string variable_; // the name by which the viewer finds it
};

} // namespace saddle
