/* Shared by the tests of the LAPACK-based library. */
#ifndef PYLSQ_TESTS_FIXTURES_H
#define PYLSQ_TESTS_FIXTURES_H

#include <string.h>

#include <pylsq/fit.h>
#include <pylsq/runtime.h>

#include "check.h"

enum {
    SKIPPED = 77 /* the exit status that meson knows */
};

static inline bool kernel_is_as_requested(void) {
    const char *requested = getenv("PYLSQ_KERNEL");
    return !requested || strcmp(requested, pylsq_kernel()) == 0;
}

/* m rows of [x y sigma], row-major, for free(). */
static inline double *random_table(size_t m, size_t n) {
    uint64_t state = m + n;
    double *table = malloc(m * (n + 2) * sizeof(double));
    CHECK(table);
    for (size_t i = 0; i < m; i++) {
        double *row = table + i * (n + 2), y = 3 + uniform(&state);
        for (size_t j = 0; j < n; j++)
            y += (double)(j + 1) * (row[j] = uniform(&state));
        row[n] = y;
        row[n + 1] = 2 + uniform(&state);
    }
    return table;
}

static inline pylsq_rows table_rows(const double *table, size_t n, size_t first, size_t count) {
    pylsq_rows rows = {.intercept = true, .noise = PYLSQ_NOISE_SIGMA};
    const double *start = table + first * (n + 2);
    rows.x = pylsq_row_major(start, count, n + 2);
    rows.y = pylsq_row_major(start + n, count, n + 2);
    rows.noise_values = pylsq_row_major(start + n + 1, count, n + 2);
    rows.x.cols = n;
    rows.y.cols = rows.noise_values.cols = 1;
    return rows;
}

#endif
