/* Lets threadpoolctl set pylsq's thread count, whichever of the two is imported first.
 *
 * It finds pools by the names of loaded files and their symbols. So threadpoolctl.c is a tiny
 * library of its own, libopenblas_pylsq, which answers for the private OpenBLAS: pylsq's threads
 * are the ones that it runs on. */
#ifndef PYLSQ_PLATFORM_THREADPOOLCTL_H
#define PYLSQ_PLATFORM_THREADPOOLCTL_H

#include <stddef.h>

void pylsq_answer_threadpoolctl(size_t (*get_threads)(void), void (*set_threads)(size_t),
                                const char *lapack_description);

#endif
