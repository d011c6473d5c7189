#pragma once

#include <petscmat.h>

namespace momentum
{

// Only declared: it names the type of a shell's operations, which differs between PETSc's versions.
template <class Operation>
Operation OperationTypeOf(PetscErrorCode (*setter)(Mat, MatOperation, Operation));

inline PetscErrorCode SetShellMultiply(Mat shell, PetscErrorCode (*multiply)(Mat, Vec, Vec))
{
  using Operation = decltype(OperationTypeOf(MatShellSetOperation));
  const auto untyped = reinterpret_cast<void (*)()>(multiply);
  return MatShellSetOperation(shell, MATOP_MULT, reinterpret_cast<Operation>(untyped));
}

} // namespace momentum
