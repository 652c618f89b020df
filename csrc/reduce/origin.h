/* Rows measured from one of themselves.
 *
 * Behind a column of ones, taking a constant from another column changes only the first row of the
 * triangle: R[0, j] = R'[0, j] + R[0, 0] origin[j]. The subtraction is exact for values near the
 * origin, so rounding then goes by each column's spread, and not by its size. A model with no
 * intercept borrows the ones, and rotates them out again in double-double. */
#ifndef PYLSQ_REDUCE_ORIGIN_H
#define PYLSQ_REDUCE_ORIGIN_H

#include <math.h>

#include "design/design.h"
#include "reduce/reduce.h"

/* Whether value - origin is exact (Sterbenz), and at most half the origin. */
static inline bool pylsq_is_near(double value, double origin) {
    return fabs(value - origin) <= fabs(origin) / 2;
}

/* The design [1 X y], with an origin in the job's arena: the heaviest row in those columns that
 * stay near it, and zero in the others. The origin is NULL if all are zero. */
pylsq_status pylsq_design_about_origin(pylsq_job *job, const pylsq_design *design,
                                       pylsq_design *shifted);

/* Makes a triangle about `from` one about `to`. Either may be NULL, for zeros. */
void pylsq_move_origin(pylsq_dense r, const double *from, const double *to);

/* From the triangle of [1 X y] less an origin, which may be NULL, to the model's own, which has the
 * ones only as an intercept. With an origin it has low words, and its `centred` is a part of r. */
pylsq_status pylsq_factor_about_zero(pylsq_job *job, pylsq_dense r, const double *origin,
                                     bool intercept, pylsq_factor *factor);

#endif
