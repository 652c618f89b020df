/* What one would write without pylsq: the yardstick for the cost of a step. Neither estimator
 * checks its input, guards against wind-up or overflow, or gives errors or a likelihood. */
#ifndef PYLSQ_TESTS_PLAIN_H
#define PYLSQ_TESTS_PLAIN_H

#include <stddef.h>

/* P = U D U'. u is the strict upper triangle, packed by columns. */
#define PLAIN_RLS_SIZE(n) ((n) * ((n) - 1) / 2 + 3 * (n))
typedef struct {
    size_t n;
    float forgetting, *coef, *d, *gain, *u;
} plain_rls;

/* memory must be zero. */
plain_rls plain_rls_start(size_t n, float forgetting, float p0, float *memory);
void plain_rls_update(plain_rls *rls, const float *x, float y);

/* Counts copies of A, C, Q and R too, as PYLSQ_KALMAN_SIZE does. */
#define PLAIN_KALMAN_SIZE(n, p) (5 * (n) * (n) + 3 * (n) * (p) + 2 * (p) * (p) + 2 * (n) + (p))
typedef struct {
    size_t n, p;
    float *a, *c, *q, *r, *x, *cov, *work;
} plain_kalman;

plain_kalman plain_kalman_at(size_t n, size_t p, float *memory);
void plain_kalman_step(plain_kalman *filter, const float *y);

#endif
