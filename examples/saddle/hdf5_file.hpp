// What PETSc's HDF5 viewer does not do for a MATLAB 7.3 file. Not collective; each throws a Fault.
#pragma once

#include "saddle/entries.hpp"

#include <petscviewerhdf5.h>
#include <string>

namespace saddle
{

void CheckHDF5(const std::string &path);

#if PetscDefined(HAVE_HDF5)
// VecLoad() would take a row for one block. Any other dataset gives a vector of length 0.
Entries ReadRowOrColumn(hid_t file, const std::string &name);
#endif

} // namespace saddle
