/* Recursive least squares for a control loop: no allocation, no stdio, no LAPACK.
 *
 * After k rows the estimate a minimises
 *     sum_i forgetting^(k-i) w_i (y_i - x_i a)^2  +  forgetting^k (a - coef0)' p0^-1 (a - coef0),
 * where the last term is there only if p0 is given.
 *
 * pylsq_rls_* works in double and pylsqf_rls_* in float; typed/rls.h declares both. */
#ifndef PYLSQ_RLS_H
#define PYLSQ_RLS_H

#include "pylsq/typed/layout.h"

/* The number of doubles or floats that n coefficients need; a constant expression. */
#define PYLSQ_RLS_SIZE(n) (0 PYLSQ_RLS_LAYOUT_(PYLSQ_PART_SIZE_, (size_t)(n)))
#define PYLSQ_RLS_MAX_COEFFICIENTS 4096

/* Private. A version of the state is two packed triangles, a gain and the overlaps. */
#define PYLSQ_RLS_VERSION_(n) ((n + 1) * (n + 2) + 2 * n)
#define PYLSQ_RLS_LAYOUT_(PART, n)                                                                 \
    PART(coef, n)                                                                                  \
    PART(versions_, 2 * PYLSQ_RLS_VERSION_(n))                                                     \
    PART(energy_, n)                                                                               \
    PART(peak_, n)                                                                                 \
    PART(explanation_, n)                                                                          \
    PART(contradiction_, n)                                                                        \
    PART(variance_, n)                                                                             \
    PART(scratch_, n)                                                                              \
    PART(work_, n + 1)

#define PYLSQ_DECLARATIONS_ "pylsq/typed/rls.h"
#include "pylsq/typed/both.h"

#endif
