/* Rows measured from one of themselves.
 *
 * Where the first column is all ones, taking a constant from any other column changes only the
 * first row of the triangle: R[0, j] = R'[0, j] + R[0, 0] origin[j]. The subtraction is exact for
 * values near the origin, so rounding then goes by each column's spread, and not by its size. */
#ifndef PYLSQ_REDUCE_ORIGIN_H
#define PYLSQ_REDUCE_ORIGIN_H

#include "reduce/design.h"
#include "reduce/reduce.h"

/* Whether the first column is 1 in every row that is used. */
bool pylsq_leads_with_ones(const pylsq_rows *rows);

/* The Householder triangle of the design less `origin`, which receives n + 1 values as loaded:
 * those of the heaviest row, or zeros if the design does not lead with ones. The first is zero. */
pylsq_status pylsq_reduce_about_origin(pylsq_job *job, const pylsq_design *design, double *origin,
                                       pylsq_factor *factor);

/* Makes a triangle about `from` one about `to`. Either may be NULL, for zeros. */
void pylsq_move_origin(pylsq_dense r, const double *from, const double *to);

#endif
