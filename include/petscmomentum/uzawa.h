#ifndef PETSCMOMENTUM_UZAWA_H
#define PETSCMOMENTUM_UZAWA_H

#include <petscksp.h>
#include <petscmomentum/export.h>

#define KSPUZAWA "uzawa"

#endif
