/* Between the coefficients b of polynomials that follow a recurrence, and those of 1, x, x^2 ...:
 * a = T b and b = S a. For years or timestamps both cancel badly, so they are in double-double. */
#ifndef PYLSQ_BASIS_POWERS_H
#define PYLSQ_BASIS_POWERS_H

#include "dense/precise.h"

/* T. PYLSQ_ERR_RANGE if the powers of x are beyond the range of double. */
pylsq_status pylsq_map_to_powers(pylsq_job *job, const pylsq_terms *terms, pylsq_map *map);

/* T and S in double, for all n coefficients: n x n each. */
pylsq_status pylsq_find_power_maps(pylsq_job *job, const pylsq_terms *terms, size_t n, double *t,
                                   double *s);

#endif
