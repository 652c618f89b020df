/* Whether a solve that is not refined from the rows is right to a hundredth of a standard error.
 *
 * Householder reflections give the exact fit of columns that are each off by a few roundings of
 * their norm. To first order that moves the fitted values by at most
 *     3 eps (|y| + sum |a_j| |x_j| + cond |r|),
 * and any combination of the coefficients by that many standard errors, over the scale. */
#ifndef PYLSQ_SOLVE_ROUNDING_H
#define PYLSQ_SOLVE_ROUNDING_H

#include "kernels/lane_types.h"

/* What exact data may lose: two digits before a slower solve is tried, and six before a warning. */
#define PYLSQ_LOSS_UNREFINED 100
#define PYLSQ_LOSS_UNSAID 1e6

typedef struct {
    double size; /* |y| + sum |a_j| |x_j|, of the columns as they were reduced */
    double cond; /* of those, with unit columns */
    double residual_norm, scale, centred_norm;
    /* The residual norm that rounding the data themselves could leave; negative if there is noise
     * for certain, because it was stated or because the data are exact integers. */
    double data_rounding;
} pylsq_rounding;

static inline double pylsq_data_rounding(double given_size, bool noise_is_certain) {
    return noise_is_certain ? -1 : DBL_EPSILON / 2 * given_size;
}

static inline bool pylsq_rounding_matters(const pylsq_rounding *r) {
    return PYLSQ_ROUNDING_OVER_SHARE * (r->size + r->cond * r->residual_norm) > r->scale;
}

/* The residuals are no more than the rounding of the data and of the solve. Such data have no
 * standard error to go by, and ask only for their digits. */
static inline bool pylsq_is_exact_to_rounding(const pylsq_rounding *r) {
    return r->data_rounding >= 0 &&
           r->residual_norm <= r->data_rounding + 2 * DBL_EPSILON * r->size;
}

/* A little noise far from zero can pass for rounding. So exact data are excused only if they lose
 * no more than this factor, to dependence or beside y's norm about its mean. */
static inline bool pylsq_loses_more(const pylsq_rounding *r, double harmless) {
    const bool keeps_digits =
        r->cond <= harmless && (r->size <= harmless * r->centred_norm || r->centred_norm == 0);
    return pylsq_rounding_matters(r) && !(keeps_digits && pylsq_is_exact_to_rounding(r));
}

/* Where a slower solve could do better. */
static inline bool pylsq_is_worth_refining(const pylsq_rounding *r) {
    return pylsq_loses_more(r, PYLSQ_LOSS_UNREFINED);
}

/* Where none can. */
static inline bool pylsq_is_imprecise(const pylsq_rounding *r) {
    return pylsq_loses_more(r, PYLSQ_LOSS_UNSAID);
}

#endif
