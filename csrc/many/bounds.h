/* One bounded problem among many, by a tableau alone: in double, with no allocation, and with a
 * verdict on its own digits. One that fails goes to the general path. */
#ifndef PYLSQ_MANY_BOUNDS_H
#define PYLSQ_MANY_BOUNDS_H

#include "many/many.h"

static inline bool pylsq_many_are_bounded(const pylsq_many *many) {
    return many->penalty && many->penalty->lower;
}

/* Doubles of work; none without bounds. */
size_t pylsq_bounded_work_size(const pylsq_many *many);

/* From a record that has its triangle and its figures but for the residual norm and dof, sets the
 * rest, or returns false. cond is the balanced design's, or infinite without full rank.
 *
 * The record of a curve in a working basis must hold its unbounded fit, which stands if it can. */
bool pylsq_record_bounded(const pylsq_many *many, double cond, pylsq_records record, double *work);

#endif
