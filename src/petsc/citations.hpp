#pragma once

#include <petscsys.h>

namespace momentum
{

enum class Paper { AcceleratedResidual, LaggedQuasiNewton, UzawaMomentum };

// Adds the paper to what -citations prints, once per PetscInitialize(). A method calls it when it solves.
PetscErrorCode Cite(Paper paper);

} // namespace momentum
