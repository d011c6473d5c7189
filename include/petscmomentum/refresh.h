#ifndef PETSCMOMENTUM_REFRESH_H
#define PETSCMOMENTUM_REFRESH_H

/* When SNESARDM and SNESNESTEROV assemble the Jacobian again for their preconditioner. */
typedef enum {
  SNES_MOMENTUM_REFRESH_NEVER,   /* once, at the initial guess */
  SNES_MOMENTUM_REFRESH_RESTART, /* at every restart */
  SNES_MOMENTUM_REFRESH_ADAPTIVE /* when that is cheaper than going on */
} SNESMomentumRefreshType;

#endif
