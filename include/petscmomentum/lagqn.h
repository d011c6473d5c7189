#ifndef PETSCMOMENTUM_LAGQN_H
#define PETSCMOMENTUM_LAGQN_H

#include <petscmomentum/export.h>
#include <petscsnes.h>

#define SNESLAGQN "lagqn"

#endif
