#ifndef PETSCMOMENTUM_ARDM_H
#define PETSCMOMENTUM_ARDM_H

#include <petscmomentum/export.h>
#include <petscsnes.h>

#define SNESARDM "ardm"

#endif
