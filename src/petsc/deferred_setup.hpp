#pragma once

#include <petsc/private/pcimpl.h>

namespace momentum
{

// Newer versions of PETSc set up the solvers within a PCFIELDSPLIT before the KSP's type gets to solve. That is too
// early for a type that has yet to give them matrices which suit them, and there is no public way to decline it.
// PCFieldSplitSetType() undoes this.
inline void DeferInnerSetUp(PC fieldSplit)
{
  fieldSplit->ops->setuponblocks = nullptr;
}

} // namespace momentum
