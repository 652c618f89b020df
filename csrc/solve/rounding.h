/* Whether a solve that is not refined from the rows is right to a hundredth of a standard error.
 *
 * Householder reflections give the exact fit of columns that are each off by a few roundings of
 * their norm. To first order that moves the fitted values by at most
 *     eps (|y| + sum |a_j| |x_j| + cond |r|),
 * and any combination of the coefficients by that many standard errors, over the scale. */
#ifndef PYLSQ_SOLVE_ROUNDING_H
#define PYLSQ_SOLVE_ROUNDING_H

#include <float.h>
#include <stdbool.h>

typedef struct {
    double size;       /* |y| + sum |a_j| |x_j|, of the columns as they were reduced */
    double given_size; /* the same before an origin was taken from them */
    double cond;       /* of those reduced, with unit columns */
    double residual_norm, scale;
    bool known_scale;
} pylsq_rounding;

static inline double pylsq_rounding_error(const pylsq_rounding *r) {
    return DBL_EPSILON * (r->size + r->cond * r->residual_norm);
}

/* The residuals are no more than the rounding of the data or of the solve. */
static inline bool pylsq_is_exact_to_rounding(const pylsq_rounding *r) {
    return !r->known_scale && (r->residual_norm <= DBL_EPSILON / 2 * r->given_size ||
                               r->residual_norm <= 8 * pylsq_rounding_error(r));
}

/* Exact data have no standard error to go by, and ask only for nearly all their digits. */
static inline bool pylsq_is_imprecise(const pylsq_rounding *r) {
    const double share_of_error = 0.01, harmless_cond = 100;
    return pylsq_rounding_error(r) > share_of_error * r->scale &&
           !(r->cond <= harmless_cond && pylsq_is_exact_to_rounding(r));
}

#endif
