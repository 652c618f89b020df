/* A design whose columns are functions of x. They are evaluated a block at a time, never whole. */
#ifndef PYLSQ_BASIS_BASIS_H
#define PYLSQ_BASIS_BASIS_H

#include "pass/fold.h"

/* The rows' x has x itself in its first column, and then one for each term of PYLSQ_GIVEN; or else
 * a surface's variables. */
typedef struct pylsq_basis {
    size_t n, count;
    const pylsq_terms *sets; /* count of them, which share out the n columns */
    /* In a working basis, the set that replaces the user's 1, x, x^2 ...; else NULL. */
    const pylsq_terms *for_powers;
    unsigned order; /* of the derivative that is evaluated */
} pylsq_basis;

/* The number of coefficients. */
static inline size_t pylsq_rows_terms(const pylsq_rows *rows) {
    return rows->basis_ ? rows->basis_->n : rows->x.cols + rows->intercept;
}

/* Maps [low, high] onto [-1, 1]. False if that is beyond the range of double. */
bool pylsq_terms_set_domain(pylsq_terms *terms, double low, double high);
bool pylsq_terms_set_width(pylsq_terms *terms, double center, double width);

/* The recurrence of PYLSQ_LEGENDRE or PYLSQ_HERMITE. */
void pylsq_find_classical_steps(pylsq_family family, size_t count, pylsq_step *steps);

/* low is NULL, or receives what double-double adds to the block, laid out like it. */
void pylsq_basis_load(const pylsq_rows *rows, const pylsq_kernels *kernels, pylsq_span span,
                      pylsq_block block, double *low);

/* The whole design, m x n and column-major. design.low may be NULL. */
pylsq_status pylsq_basis_tabulate(pylsq_job *job, const pylsq_rows *rows, pylsq_extended design);

#endif
