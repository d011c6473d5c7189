#include "ksp/uzawa/objects.hpp"

#include <algorithm>
#include <cstring>

namespace momentum::uzawa
{

bool IsOneOf(const char *type, std::initializer_list<const char *> types)
{
  return std::any_of(types.begin(), types.end(), [type](const char *other) { return !std::strcmp(type, other); });
}

PetscErrorCode HasEntries(Mat A, bool *stored)
{
  PetscBool one, several;

  PetscFunctionBegin;
  PetscCall(MatHasOperation(A, MATOP_CREATE_SUBMATRIX, &one));
  PetscCall(MatHasOperation(A, MATOP_CREATE_SUBMATRICES, &several));
  *stored = (one || several) && !IsOneOf(TypeOf(A), {MATSHELL, MATMFFD, MATSUBMATRIX});
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::uzawa
