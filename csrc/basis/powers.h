/* Between the coefficients b of polynomials that follow a recurrence, and those of 1, x, x^2 ...:
 * a = T b and b = S a. For years or timestamps both cancel badly, so they are in double-double. */
#ifndef PYLSQ_BASIS_POWERS_H
#define PYLSQ_BASIS_POWERS_H

#include "dense/precise.h"

/* A square matrix that acts on the rows that belong to these terms, and leaves the others. */
typedef struct {
    const pylsq_terms *terms; /* NULL for the identity */
    pylsq_precise matrix;
} pylsq_term_map;

/* T. PYLSQ_ERR_RANGE if the powers of x are beyond the range of double. terms may be NULL. */
pylsq_status pylsq_map_to_powers(pylsq_job *job, const pylsq_terms *terms, pylsq_term_map *map);

/* The inverse of T, and the transpose of any map. */
pylsq_status pylsq_map_inverse(pylsq_job *job, const pylsq_term_map *map, pylsq_term_map *inverse);
pylsq_status pylsq_map_adjoint(pylsq_job *job, const pylsq_term_map *map, pylsq_term_map *adjoint);

/* *image = map b: b itself for the identity, and else a new matrix with a low word. */
pylsq_status pylsq_map_apply(pylsq_job *job, const pylsq_term_map *map, pylsq_precise b,
                             pylsq_precise *image);

/* T and S in double, for all n coefficients: n x n each. */
pylsq_status pylsq_find_power_maps(const pylsq_terms *terms, size_t n, double *t, double *s);

#endif
