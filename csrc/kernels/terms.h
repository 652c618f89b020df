/* A set of functions of x from one family, as the kernels evaluate it. */
#ifndef PYLSQ_KERNELS_TERMS_H
#define PYLSQ_KERNELS_TERMS_H

#include <stddef.h>

/* One double-double number. */
typedef struct {
    double high, low;
} pylsq_sum;

/* Those up to PYLSQ_HERMITE follow a three-term recurrence; those before it are polynomials. */
typedef enum {
    PYLSQ_CHEBYSHEV,
    PYLSQ_LEGENDRE,
    PYLSQ_FORSYTHE,
    PYLSQ_HERMITE,
    PYLSQ_POWERS,
    PYLSQ_FOURIER,
    PYLSQ_GIVEN /* by the caller, as further columns of x */
} pylsq_family;

/* p_(k+1) = (alpha u + beta) p_k - gamma p_(k-1). */
typedef struct {
    pylsq_sum alpha, beta, gamma;
} pylsq_step;

typedef struct {
    pylsq_family family;
    size_t count;
    const size_t *columns;   /* of the design, one per term */
    pylsq_sum center, scale; /* u = (x - center) scale */
    const pylsq_step *steps; /* count - 1, but none for Chebyshev's */
    const double *values;    /* exponents, or a harmonic for each cosine and sine */
    double period;
} pylsq_terms;

static inline pylsq_step pylsq_step_of(const pylsq_terms *terms, size_t k) {
    if (terms->family != PYLSQ_CHEBYSHEV)
        return terms->steps[k];
    return (pylsq_step){.alpha = {k ? 2 : 1, 0}, .gamma = {k ? 1 : 0, 0}};
}

#endif
