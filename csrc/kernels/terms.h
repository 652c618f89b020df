/* A set of functions of x from one family, as the kernels evaluate it. */
#ifndef PYLSQ_KERNELS_TERMS_H
#define PYLSQ_KERNELS_TERMS_H

#include <stdbool.h>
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
    PYLSQ_GIVEN, /* by the caller, as further columns of x */
    PYLSQ_SPLINE,
    PYLSQ_SURFACE /* a whole basis, with a column of x for each variable */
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
    const struct pylsq_spline *spline;
    const struct pylsq_surface *surface;
} pylsq_terms;

/* One variable's own polynomials, in the columns of the terms that have no other variable. */
typedef struct {
    pylsq_terms terms;
    unsigned order; /* of the derivative in this variable */
} pylsq_axis;

/* A term is this polynomial of its first variable, times the earlier term `rest`. */
typedef struct {
    size_t variable, power, rest;
    bool vanishes; /* in the derivative that is asked for */
} pylsq_factors;

typedef struct pylsq_surface {
    size_t variables;
    const pylsq_axis *axes;
    const pylsq_factors *factors; /* of each term; the constant's variable is past the last */
} pylsq_surface;

/* Whether they stand for the powers of x up to a degree. */
static inline bool pylsq_terms_map_to_powers(const pylsq_terms *terms) {
    return (terms->surface ? terms->surface->axes->terms.family : terms->family) < PYLSQ_HERMITE;
}

static inline pylsq_step pylsq_step_of(const pylsq_terms *terms, size_t k) {
    if (terms->family != PYLSQ_CHEBYSHEV)
        return terms->steps[k];
    return (pylsq_step){.alpha = {k ? 2 : 1, 0}, .gamma = {k ? 1 : 0, 0}};
}

#endif
