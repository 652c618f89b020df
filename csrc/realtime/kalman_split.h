/* Checks a covariance, and splits it into independent parts by Cholesky's elimination with
 * pivoting. Each pivot is judged beside its own variance, so units play no part. */
#ifndef PYLSQ_REALTIME_KALMAN_SPLIT_H
#define PYLSQ_REALTIME_KALMAN_SPLIT_H

#include "factored.h"

/* What rounding may have done to a matrix: to one value, to its symmetry and definiteness, and, as
 * if it were added to each variance, what underflow may have. */
typedef struct {
    real epsilon, slack, floor;
} rounding;

#define ROUNDING_OF_FLOAT ((rounding){(real)FLT_EPSILON, (real)1e-4f, (real)(FLT_MIN / 1e-4f)})
#define OWN_ROUNDING ((rounding){EPSILON, SLACK, TINY / SLACK})

typedef struct {
    const real *matrix;
    size_t n;
    const real *y;   /* NULL, or rows and columns are left out where this is NaN */
    real *parts;     /* out, n x n: matrix = sum_j variances[j] g_j g_j', with g_j in row j */
    real *variances; /* out, n */
    real *mixing;    /* NULL, or out, n x n: mixing matrix mixing' = diag(variances), with det 1 */
} splitting;

/* Whether it is diagonal, and a covariance. */
RARE bool is_independent(const real *matrix, size_t n) {
    for (size_t i = 0; i < n; i++) {
        if (!(matrix[i * n + i] >= 0 && matrix[i * n + i] <= LARGEST))
            return false;
        for (size_t j = 0; j < i; j++)
            if (matrix[i * n + j] != 0 || matrix[j * n + i] != 0)
                return false;
    }
    return true;
}

RARE void set_identity(real *matrix, size_t n) {
    clear_all(matrix, n * n);
    for (size_t i = 0; i < n; i++)
        matrix[i * n + i] = 1;
}

RARE bool is_rounding(real amount, const splitting *job, size_t i, size_t j, const rounding *of) {
    const real *diagonal = job->matrix;
    const real a = diagonal[i * (job->n + 1)] + of->floor,
               b = diagonal[j * (job->n + 1)] + of->floor;
    return (amount / a) * (amount / b) <= of->slack * of->slack;
}

SMALL SIZED size_t best_pivot(const splitting *job, size_t n, const rounding *of) {
    size_t best = n;
    real best_share = 4 * (real)n * of->epsilon; /* any less is rounding noise */
    for (size_t j = 0; j < n; j++) {
        const real left = job->parts[j * n + j], whole = job->matrix[j * n + j] + of->floor;
        if (job->variances[j] == 0 && left > best_share * whole) {
            best = j;
            best_share = left / whole;
        }
    }
    return best;
}

SMALL SIZED pylsq_status eliminate(const splitting *job, size_t n, const rounding *of) {
    const real *restrict matrix = job->matrix, *y = job->y;
    real *restrict s = job->parts, *restrict variances = job->variances, *restrict t = job->mixing;
    for (size_t i = 0; i < n; i++) {
        if (matrix[i * n + i] < 0)
            return PYLSQ_ERR_INDEFINITE;
        for (size_t j = 0; j <= i; j++) {
            const real lower = matrix[i * n + j], upper = matrix[j * n + i];
            if (lower - upper != 0 && !is_rounding(lower - upper, job, i, j, of))
                return PYLSQ_ERR_ASYMMETRIC; /* or not finite */
            s[i * n + j] = s[j * n + i] = y && (is_nan(y[i]) || is_nan(y[j])) ? 0 : upper;
        }
        variances[i] = 0;
    }
    if (t)
        set_identity(t, n);
    for (size_t j; (j = best_pivot(job, n, of)) < n;) {
        real *g = s + j * n;
        const real pivot = variances[j] = g[j];
        for (size_t i = 0; i < n; i++) {
            if (variances[i] != 0 || g[i] == 0)
                continue;
            const real share = g[i] / pivot;
            subtract_all(s + i * n, share, g, n);
            s[i * n + j] = 0;
            if (t)
                subtract_all(t + i * n, share, t + j * n, n);
        }
        for (size_t k = 0; k < n; k++)
            g[k] /= pivot;
    }
    /* A part of a matrix that has passed needs no second verdict. */
    for (size_t i = 0; i < n; i++)
        for (size_t k = 0; variances[i] == 0 && k < n; k++) {
            if (s[i * n + k] != 0 && !y && !is_rounding(s[i * n + k] / 2, job, i, k, of))
                return PYLSQ_ERR_INDEFINITE;
            s[i * n + k] = 0;
        }
    return PYLSQ_OK;
}

RARE pylsq_status eliminate_any(const splitting *job, const rounding *of) {
#if HAS_PAIRS
    if (job->n == 2)
        return eliminate(job, 2, of);
    if (job->n == 3)
        return eliminate(job, 3, of);
    if (job->n == 4)
        return eliminate(job, 4, of);
#endif
    return eliminate(job, job->n, of);
}

RARE bool holds_only_floats(const real *values, size_t count) {
    for (size_t i = 0; i < count; i++)
        if (!(magnitude(values[i]) <= (real)FLT_MAX) || (real)(float)values[i] != values[i])
            return false;
    return true;
}

/* A matrix of doubles that are all floats was made in float, and is allowed that type's rounding.
 */
RARE pylsq_status split_covariance(const splitting *job) {
    const size_t count = job->n * job->n;
    const pylsq_status status = eliminate_any(job, &OWN_ROUNDING);
    if (status == PYLSQ_OK)
        return status;
    CHECKED(check_all_finite(job->matrix, count));
    if (!TWO_WORDS && holds_only_floats(job->matrix, count))
        return eliminate_any(job, &ROUNDING_OF_FLOAT);
    return status;
}

#endif
