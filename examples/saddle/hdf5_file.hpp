// What PETSc's HDF5 viewer does not do for a MATLAB 7.3 file. Not collective; each throws a Fault.
#pragma once

#include "saddle/entries.hpp"

#include <petscviewerhdf5.h>
#include <string>

namespace saddle
{

void CheckHDF5(const std::string &path);

#if PetscDefined(HAVE_HDF5)
// The path of a variable in the file. The name may go on to a struct's field, as in Problem.A.
std::string FindVariable(hid_t file, const std::string &name);
// Checks all that MatLoad() would allocate for or index by, and returns the number of rows.
PetscInt CheckSparseMatrix(hid_t file, const std::string &name);
// VecLoad() would take a row for one block. Any other dataset gives a vector of length 0.
Entries ReadRowOrColumn(hid_t file, const std::string &name);
#endif

} // namespace saddle
