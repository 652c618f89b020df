/* The slow look at the rows, taken only when a fast pass has met something odd. */
#ifndef PYLSQ_DESIGN_SCAN_H
#define PYLSQ_DESIGN_SCAN_H

#include "design/design.h"

/* Reports the first value that is not finite. If there is none, and some column's squares would
 * leave the range of double, sets the design's column scales. */
pylsq_status pylsq_design_scan(pylsq_job *job, pylsq_design *design);

/* Makes the rows skip those that have a NaN, with flags in the job's arena. */
pylsq_status pylsq_skip_missing(pylsq_job *job, pylsq_rows *rows);

/* The power of two that brings this magnitude close to 1. */
double pylsq_balancing_scale(double magnitude);

/* Whether a column whose size has this square can be worked on unscaled, with room to spare. */
static inline bool pylsq_square_in_safe_range(double square) {
    return pylsq_is_within(square, 0x1p400);
}

#endif
