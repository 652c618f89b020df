/* A record's coefficients for 1, x, x^2 ..., from those of the working basis: a = T b, with the
 * errors of the rows of T F.
 *
 * This is in double. With t a row of T, |t_k b_k| <= |t F| |b_k| |x_k|, so the sum loses no more
 * than the solve did by the bound in solve/rounding.h, and that one bound judges both. */
#ifndef PYLSQ_MANY_POWERS_H
#define PYLSQ_MANY_POWERS_H

#include "many/many.h"
#include "solve/rounding.h"

/* T, or the identity if the basis is NULL or the user's own. */
pylsq_status pylsq_many_map(pylsq_job *job, const pylsq_basis *basis, pylsq_map *map);

/* An upper triangular F, whose entry (i, j) is at data[i * down + j * across]. */
typedef struct {
    const double *data;
    size_t n, down, across;
} pylsq_upper;

/* The n values of row k of the map's own part of T F. */
void pylsq_row_in_powers(const pylsq_map *map, size_t k, pylsq_upper f, double *row);

/* The norms of those rows: standard errors at unit scale. work holds n values. */
void pylsq_unit_errors_in_powers(const pylsq_map *map, pylsq_upper f, double *work, double *errors);

/* Completes a record of full rank and no penalty. False if a coefficient may have fewer than 8
 * digits of itself or of its error, so that the record must be refined from its rows. */
bool pylsq_record_powers(const pylsq_map *map, const double *unit_errors,
                         const pylsq_rounding *rounding, pylsq_records record, size_t n);

#endif
