/* The Kalman filter for a control loop: no allocation, no stdio, no LAPACK.
 *
 *     x(k+1) = A x(k) + B u(k) + w,   cov w = Q
 *     y(k)   = C x(k) + v,            cov v = R
 *
 * with n states, p sensors and m inputs. Matrices are row-major, and are copied.
 *
 * pylsq_kalman_* works in double and pylsqf_kalman_* in float; typed/kalman.h declares both. */
#ifndef PYLSQ_KALMAN_H
#define PYLSQ_KALMAN_H

#include "pylsq/typed/layout.h"

/* The number of doubles or floats that a filter needs; a constant expression. */
#define PYLSQ_KALMAN_SIZE(n, p, m)                                                                 \
    (0 PYLSQ_KALMAN_LAYOUT_(PYLSQ_PART_SIZE_, (size_t)(n), (size_t)(p), (size_t)(m)))
#define PYLSQ_KALMAN_MAX_DIMENSION 4096 /* for each of n, p and m */
/* The same for kalman_update_with, when it takes this many sensors. */
#define PYLSQ_KALMAN_READING_SIZE(n, count) PYLSQ_KALMAN_READING_((size_t)(n), (size_t)(count))
#define PYLSQ_KALMAN_PATIENCE 10 /* the gate opens after this many rejections */

typedef enum {
    PYLSQ_KALMAN_A = 0, /* n x n */
    PYLSQ_KALMAN_B = 1, /* n x m */
    PYLSQ_KALMAN_C = 2, /* p x n */
    PYLSQ_KALMAN_Q = 3, /* n x n; like R and P, symmetric and positive semidefinite */
    PYLSQ_KALMAN_R = 4, /* p x p */
    PYLSQ_KALMAN_X = 5, /* n */
    PYLSQ_KALMAN_P = 6  /* n x n */
} pylsq_kalman_part;

/* Private. */
#define PYLSQ_KALMAN_SENSORS_(n, p) (p * (p + 1 + n))
#define PYLSQ_KALMAN_SENSOR_WORK_(n, p) (PYLSQ_KALMAN_SENSORS_(n, p) + p * p)
#define PYLSQ_KALMAN_STATE_WORK_(n) (2 * n * (n + 6) + 8)
#define PYLSQ_KALMAN_READING_(n, p) (2 * (n + 1) * p + PYLSQ_KALMAN_SENSOR_WORK_(n, p))
#define PYLSQ_KALMAN_LAYOUT_(PART, n, p, m)                                                        \
    PART(x, n)                                                                                     \
    PART(factor_, n *n)                                                                            \
    PART(low_, 2 * n)                                                                              \
    PART(gain, n *p)                                                                               \
    PART(innovation, p)                                                                            \
    PART(next_, n *(n + 3) + n * p + p)                                                            \
    PART(unknown_, n *n)                                                                           \
    PART(suspect_, n)                                                                              \
    PART(a_, n *n)                                                                                 \
    PART(b_, n *m)                                                                                 \
    PART(c_, p *n)                                                                                 \
    PART(r_, p *p)                                                                                 \
    PART(disturbances_, n *(n + 1))                                                                \
    PART(sensors_, PYLSQ_KALMAN_SENSORS_(n, p))                                                    \
    PART(work_, PYLSQ_KALMAN_STATE_WORK_(n) + PYLSQ_KALMAN_SENSOR_WORK_(n, p))

#define PYLSQ_DECLARATIONS_ "pylsq/typed/kalman.h"
#include "pylsq/typed/both.h"

#endif
