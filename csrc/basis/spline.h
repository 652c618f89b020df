/* The knots of a basis of B-splines. */
#ifndef PYLSQ_BASIS_SPLINE_H
#define PYLSQ_BASIS_SPLINE_H

#include "kernels/knots.h"
#include "pylsq/status.h"

/* interior is NULL for equal intervals, or holds the knots between them. Beyond each end the knots
 * go on at the end interval's spacing. PYLSQ_ERR_RANGE unless all the intervals are positive and
 * within the range of double. Free it with pylsq_release. */
pylsq_status pylsq_spline_create(size_t degree, size_t intervals, double low, double high,
                                 const double *interior, pylsq_spline **created);

/* The functions that are not zero in one interval, as a spline of that interval alone. */
static inline pylsq_spline pylsq_spline_piece(const pylsq_spline *spline, size_t interval) {
    return (pylsq_spline){
        .degree = spline->degree, .intervals = 1, .knots = spline->knots + interval};
}

#endif
