/* A spline's knots, and the search for the interval of an x. */
#ifndef PYLSQ_KERNELS_KNOTS_H
#define PYLSQ_KERNELS_KNOTS_H

#include <stdbool.h>

#include "kernels/terms.h"

enum {
    PYLSQ_MAX_SPLINE_DEGREE = 15 /* a row's recurrence is held on the stack */
};

/* Interval k runs from knots[degree + k] to the next. Functions k to k + degree are not zero there.
 * The first and last intervals take all that lies beyond them. */
typedef struct pylsq_spline {
    size_t degree, intervals;
    const pylsq_sum *knots; /* intervals + 2 degree + 1, increasing */
    /* An index, which a single interval does without. It cuts the domain into equal cells. */
    const double *starts;        /* of the intervals, from that of the first; then infinity */
    const unsigned *cell_starts; /* the interval in which each begins, and then the last */
    double last_cell, cells_per_unit;
} pylsq_spline;

static inline bool pylsq_is_before(pylsq_sum x, pylsq_sum knot) {
    return (x.high - knot.high) + (x.low - knot.low) < 0;
}

/* In constant time, but for a bisection where knots crowd into one cell. Any interval for a NaN. */
static inline size_t pylsq_find_interval(const pylsq_spline *spline, pylsq_sum x) {
    const pylsq_sum *edges = spline->knots + spline->degree;
    const double offset = (x.high - edges->high) + x.low;
    double place = offset * spline->cells_per_unit;
    place = place > 0 ? place : 0;
    const unsigned *cell =
        spline->cell_starts + (int)(place < spline->last_cell ? place : spline->last_cell);
    size_t k = cell[0];
    for (size_t later = cell[1] - k; later > 1; later -= later / 2)
        k += offset > spline->starts[k + later / 2] ? later / 2 : 0;
    k += offset > spline->starts[k + 1];
    /* The offsets were rounded, so the knots themselves have the last word. */
    while (pylsq_is_before(x, edges[k]) && k > 0)
        k--;
    while (!pylsq_is_before(x, edges[k + 1]) && k + 1 < spline->intervals)
        k++;
    return k;
}

#endif
