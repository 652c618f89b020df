/* The library's only settings: the thread count and the choice of kernel. */
#ifndef PYLSQ_RUNTIME_H
#define PYLSQ_RUNTIME_H

#include <stddef.h>

#include "pylsq/status.h"

#ifdef __cplusplus
extern "C" {
#endif

PYLSQ_API const char *pylsq_version(void);

/* Threads one call may use. 0 restores the default: PYLSQ_NUM_THREADS, or else the CPUs the
 * process may use now, within OPENBLAS_NUM_THREADS or OMP_NUM_THREADS. Results do not depend on it.
 */
PYLSQ_API void pylsq_set_threads(size_t count);
PYLSQ_API size_t pylsq_get_threads(void);

/* "portable", "avx2" or "avx512": PYLSQ_KERNEL if this CPU runs it, or else the widest it runs. */
PYLSQ_API const char *pylsq_kernel(void);

#ifdef __cplusplus
}
#endif
#endif
