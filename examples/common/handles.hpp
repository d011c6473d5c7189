// Owning handles for the PETSc objects that only applications make.
#pragma once

#include "petsc/handle.hpp"

#include <petscdm.h>
#include <petscsnes.h>

namespace example
{

using momentum::OwnedIS;
using momentum::OwnedKSP;
using momentum::OwnedMat;
using momentum::OwnedVec;
using momentum::OwnedViewer;
using OwnedDM = momentum::Handle<DM, DMDestroy>;
using OwnedSNES = momentum::Handle<SNES, SNESDestroy>;

} // namespace example
