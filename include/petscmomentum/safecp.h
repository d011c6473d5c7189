#ifndef PETSCMOMENTUM_SAFECP_H
#define PETSCMOMENTUM_SAFECP_H

/* A safeguarded critical point line search. See docs/safecp.md. */
#define SNESLINESEARCHSAFECP "safecp"

#endif
