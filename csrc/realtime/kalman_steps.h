/* The two halves of a Kalman step, on any copy of the state. The smoother uses them too. */
#ifndef PYLSQ_REALTIME_KALMAN_STEPS_H
#define PYLSQ_REALTIME_KALMAN_STEPS_H

#include "factored.h"
#include "pylsq/kalman.h"

typedef TYPED(kalman) kalman_state;

/* Sensors mixed so that their noise is independent: mixing R mixing' = diag(variances). */
typedef struct {
    real *mixing, *variances, *rows; /* p x p; p; and mixing C, p x n */
} sensor_set;

static inline sensor_set sensors_at(real *memory, size_t p) {
    return (sensor_set){memory, memory + p * p, memory + p * (p + 1)};
}

/* Scratch for sets of sensors, past that for the arithmetic on the state. */
static inline real *sensor_work(const kalman_state *filter) {
    return filter->work_ + 2 * filter->states * (filter->states + 2);
}

/* Makes the set, at the start of sensor_work(), of the sensors whose y is not NaN, or of all if y
 * is NULL. */
static inline pylsq_status mix_sensors(const kalman_state *filter, const real *c, const real *r,
                                       const real *y) {
    const size_t n = filter->states, p = filter->sensors;
    const sensor_set set = sensors_at(sensor_work(filter), p);
    real *present = set.rows + p * n;
    for (size_t i = 0; i < p; i++)
        for (size_t k = 0; k < p; k++)
            present[i * p + k] = y && (is_nan(y[i]) || is_nan(y[k])) ? 0 : r[i * p + k];
    /* A part of a matrix that has passed needs no second verdict. */
    if (split_covariance(present, r, p, set.variances, set.mixing) != PYLSQ_OK && !y)
        return PYLSQ_ERR_INDEFINITE;
    fill_values(set.rows, p * n, 0);
    for (size_t i = 0; i < p; i++)
        for (size_t k = 0; k < p; k++)
            for (size_t j = 0; set.mixing[i * p + k] != 0 && j < n; j++)
                set.rows[i * n + j] += set.mixing[i * p + k] * c[k * n + j];
    /* Sensors that repeat each other, noise and all, must mix to exactly nothing. */
    for (size_t i = 0; i < p; i++)
        for (size_t j = 0; set.variances[i] == 0 && j < n; j++) {
            real terms = 0;
            for (size_t k = 0; k < p; k++)
                terms += magnitude(set.mixing[i * p + k] * c[k * n + j]);
            set.rows[i * n + j] = unless_cancelled(set.rows[i * n + j], terms);
        }
    return check_finite(set.mixing, PYLSQ_KALMAN_SENSORS_(n, p)) ? PYLSQ_ERR_RANGE : PYLSQ_OK;
}

static inline pylsq_status find_sensors(const kalman_state *filter, const real *y,
                                        sensor_set *set) {
    bool all_present = true;
    for (size_t i = 0; i < filter->sensors; i++)
        all_present = all_present && !is_nan(y[i]);
    *set = sensors_at(all_present ? filter->sensors_ : sensor_work(filter), filter->sensors);
    return all_present ? PYLSQ_OK : mix_sensors(filter, filter->c_, filter->r_, y);
}

/* next = A x + B u. */
SIZED void advance(const kalman_state *filter, size_t n, const real *x, const real *u, real *next) {
    const size_t m = u ? filter->inputs : 0;
    for (size_t i = 0; i < n; i++) {
        real sum = dot(filter->a_ + i * n, x, n);
        for (size_t k = 0; k < m; k++)
            sum += filter->b_[i * m + k] * u[k];
        next[i] = flushed(sum);
    }
}

/* W = [A U, G], n x 2n, and its weights [D, q], for Q = G diag(q) G': W diag W' = A P A' + Q. */
SIZED void spread_forward(const kalman_state *filter, size_t n, const real *factor,
                          real *restrict w, real *restrict weights) {
    for (size_t i = 0; i < n; i++) {
        times_unit_factor(filter->a_ + i * n, factor, n, w + i * 2 * n);
        copy_values(w + i * 2 * n + n, filter->disturbances_ + i * n, n);
        weights[i] = factor[i * n + i];
        weights[n + i] = filter->disturbances_[n * n + i];
    }
}

/* innovation = y - C x. */
SIZED void innovate(const kalman_state *filter, size_t n, const real *x, const real *y,
                    real *innovation) {
    for (size_t j = 0; j < filter->sensors; j++)
        innovation[j] = y[j] - dot(filter->c_ + j * n, x, n);
}

/* Mixed sensor j's share of the innovations. */
static inline real mixed_innovation(sensor_set set, size_t p, size_t j, const real *y,
                                    const real *innovation) {
    real sum = 0;
    for (size_t k = 0; k < p; k++)
        sum += is_nan(y[k]) ? 0 : set.mixing[j * p + k] * innovation[k];
    return sum;
}

#endif
