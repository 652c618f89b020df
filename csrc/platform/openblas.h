/* The gate of the bundled OpenBLAS. Every BLAS or LAPACK routine runs between enter and leave. */
#ifndef PYLSQ_PLATFORM_OPENBLAS_H
#define PYLSQ_PLATFORM_OPENBLAS_H

#include "pylsq/status.h"

#if defined(PYLSQ_BUNDLED_OPENBLAS) && defined(__linux__)
#define PYLSQ_PRIVATE_OPENBLAS /* the copy that tools/private_openblas.py makes */
#define OPENBLAS(name) pylsq_scipy_##name
#elif defined(PYLSQ_BUNDLED_OPENBLAS)
#define OPENBLAS(name) scipy_##name
#else
#define OPENBLAS(name) name
#endif

/* Makes sure of the memory that OpenBLAS will ask for. If there is none, it waits for a thread
 * that is inside to leave, or else returns PYLSQ_ERR_MEMORY. */
pylsq_status pylsq_openblas_enter(void);
void pylsq_openblas_leave(void);

#endif
