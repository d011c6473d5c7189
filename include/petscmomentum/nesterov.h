#ifndef PETSCMOMENTUM_NESTEROV_H
#define PETSCMOMENTUM_NESTEROV_H

#include <petscmomentum/export.h>
#include <petscsnes.h>

#define SNESNESTEROV "nesterov"

#endif
