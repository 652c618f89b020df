#include "threadpoolctl.h"

#include <limits.h>

static size_t (*get)(void);
static void (*set)(size_t);
static const char *description = "unknown";

void pylsq_answer_threadpoolctl(size_t (*get_threads)(void), void (*set_threads)(size_t),
                                const char *lapack_description) {
    get = get_threads;
    set = set_threads;
    description = lapack_description;
}

int openblas_get_num_threads(void) {
    const size_t count = get ? get() : 1;
    return count < INT_MAX ? (int)count : INT_MAX;
}

/* A limit ends by setting the count from before it. If that is the default, it must go on following
 * the CPUs of the process. */
void openblas_set_num_threads(int count) {
    if (!set)
        return;
    set(0);
    if (count > 0 && get() != (size_t)count)
        set((size_t)count);
}

const char *openblas_get_config(void) {
    return description;
}

int openblas_get_parallel(void) {
    return 1; /* POSIX threads */
}
