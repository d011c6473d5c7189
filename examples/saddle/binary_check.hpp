// PETSc's loaders trust a binary file, and in parallel only one rank notices that it ends early. This looks first.
#pragma once

#include <petscsys.h>
#include <string>

namespace saddle
{

// Not collective. Each returns what is wrong with the object at *offset, or else "", its rows and the next offset.
std::string CheckBinaryMatrix(const std::string &path, long long *offset, PetscInt *rows);
std::string CheckBinaryVector(const std::string &path, long long *offset, PetscInt *rows);

} // namespace saddle
