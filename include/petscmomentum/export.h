#ifndef PETSCMOMENTUM_EXPORT_H
#define PETSCMOMENTUM_EXPORT_H

#ifdef __cplusplus
#define PETSCMOMENTUM_EXTERN extern "C" __attribute__((visibility("default")))
#else
#define PETSCMOMENTUM_EXTERN extern __attribute__((visibility("default")))
#endif

#endif
