/* Rows of a view in the precision of this translation unit. */
#ifndef PYLSQ_SERIES_READING_H
#define PYLSQ_SERIES_READING_H

#include "design/design.h"
#include "realtime/real.h"
#include "series/estimators.h"

#define OURS(any) (&(any)->BY_PRECISION(in_double, in_float))

/* The row where it lies if that will do, or else a copy in `buffer`. */
static inline const real *read_row(const pylsq_matrix *view, size_t row, real *buffer) {
    const char *start = (const char *)view->data + (ptrdiff_t)row * view->row_stride;
    if (view->dtype == BY_PRECISION(PYLSQ_FLOAT64, PYLSQ_FLOAT32) &&
        view->col_stride == sizeof(real) && (uintptr_t)start % sizeof(real) == 0)
        return (const real *)(const void *)start;
    for (size_t j = 0; j < view->cols; j++)
        buffer[j] = (real)pylsq_element(view, row, j);
    return buffer;
}

static inline real *row_of(void *results, size_t row, size_t width) {
    return (real *)results + row * width;
}

/* Steps of about this many flops between polls for an interrupt. */
static inline size_t steps_per_poll(double step_flops) {
    return 1 + (size_t)(1e6 / (step_flops + 100));
}

#endif
