/* The release of petsc-momentum. The library, the Python module and the packages all take theirs from here. */
#ifndef PETSCMOMENTUM_VERSION_H
#define PETSCMOMENTUM_VERSION_H

#define PETSCMOMENTUM_VERSION_MAJOR 0
#define PETSCMOMENTUM_VERSION_MINOR 2
#define PETSCMOMENTUM_VERSION_PATCH 0

/* Whether these headers are of that release or a later one; usable in #if. */
#define PETSCMOMENTUM_VERSION_GE(major, minor, patch)                                                                  \
  (PETSCMOMENTUM_VERSION_MAJOR != (major)   ? PETSCMOMENTUM_VERSION_MAJOR > (major)                                    \
   : PETSCMOMENTUM_VERSION_MINOR != (minor) ? PETSCMOMENTUM_VERSION_MINOR > (minor)                                    \
                                            : PETSCMOMENTUM_VERSION_PATCH >= (patch))

#endif
