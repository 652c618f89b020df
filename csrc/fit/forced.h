/* Bounds and constraints can force fitted values of quite another size than y, which may be zero.
 * y's scale must then be theirs, or the squares of the residuals would be out of range. */
#ifndef PYLSQ_FIT_FORCED_H
#define PYLSQ_FIT_FORCED_H

#include "subspace/problem.h"

/* If need be, changes y's scale in the design, and the factor and the plain estimate with it. */
pylsq_status pylsq_scale_to_forced(pylsq_job *job, const pylsq_restriction *restriction,
                                   pylsq_design *design, pylsq_factor *factor,
                                   pylsq_estimate *plain);

#endif
