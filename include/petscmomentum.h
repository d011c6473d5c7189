/* The public interface of petsc-momentum, for C and C++. Each method's functions are in petscmomentum/. */
#ifndef PETSCMOMENTUM_H
#define PETSCMOMENTUM_H

#include <petscmomentum/ardm.h>
#include <petscmomentum/engine.h>
#include <petscmomentum/lagqn.h>
#include <petscmomentum/nesterov.h>
#include <petscmomentum/uzawa.h>
#include <petscmomentum/version.h>

/* Registers every type with PETSc. Call it after PetscInitialize(); further calls do nothing. */
PETSCMOMENTUM_EXTERN PetscErrorCode PetscMomentumInitializePackage(void);

#endif
