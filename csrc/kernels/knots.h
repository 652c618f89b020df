/* A spline's knots, and the search for the interval of an x. */
#ifndef PYLSQ_KERNELS_KNOTS_H
#define PYLSQ_KERNELS_KNOTS_H

#include <stdint.h>

#include "kernels/terms.h"

enum {
    PYLSQ_MAX_SPLINE_DEGREE = 15 /* a row's recurrence is held on the stack */
};

/* Interval k runs from knots[degree + k] to the next. Functions k to k + degree are not zero there.
 * The first and last intervals take all that lies beyond them. */
typedef struct pylsq_spline {
    size_t degree, intervals;
    const pylsq_sum *knots; /* intervals + 2 degree + 1, increasing */
    /* An index, which a single interval does without. It cuts the domain into equal cells, and has
     * for each, and for one more, how many interior knots lie in the cells before it. */
    const uint16_t *knots_before;
    double origin, cells_per_unit, last_cell;
} pylsq_spline;

/* It never falls as x rises, whatever the rounding. Any cell for a NaN. */
static inline size_t pylsq_find_cell(const pylsq_spline *spline, pylsq_sum x) {
    double place = ((x.high - spline->origin) + x.low) * spline->cells_per_unit;
    place = place < spline->last_cell ? place : spline->last_cell;
    return (size_t)(ptrdiff_t)(place > 0 ? place : 0);
}

/* In constant time, but for a bisection among the knots of x's own cell. Few cells have any. */
static inline size_t pylsq_find_interval(const pylsq_spline *spline, pylsq_sum x) {
    const uint16_t *cell = spline->knots_before + pylsq_find_cell(spline, x);
    size_t k = cell[0];
    for (size_t candidates = 1u + cell[1] - k; candidates > 1; candidates -= candidates / 2) {
        const pylsq_sum knot = spline->knots[spline->degree + k + candidates / 2];
        k += ((x.high - knot.high) + (x.low - knot.low) >= 0) * (candidates / 2);
    }
    return k;
}

#endif
