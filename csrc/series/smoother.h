/* One backward step of the Rauch-Tung-Striebel smoother, with no inverse and no difference of
 * covariances, so that singular and very wide covariances are safe.
 *
 * Write the filtered state as x_t + U_t e_t, where e_t has the covariance D_t. Filtering the pair
 * (e_t, state) through step t + 1 gives a factor whose top rows say
 *     e_t = mean + U12 e_(t+1) + U11 (noise of covariance D1),
 * and whose bottom block repeats the forward pass to the bit. The smoother carries the mean of e
 * and the factor of its covariance back through that relation. */
#ifndef PYLSQ_SERIES_SMOOTHER_H
#define PYLSQ_SERIES_SMOOTHER_H

#include "realtime/kalman_steps.h"

#define SMOOTHER_LAYOUT(PART, n)                                                                   \
    PART(mean, n)                                                                                  \
    PART(factor, n *n)                                                                             \
    PART(joint, 4 * n * n)                                                                         \
    PART(w, 4 * n * n)                                                                             \
    PART(weights, 2 * n)                                                                           \
    PART(change, 2 * n)                                                                            \
    PART(h, 2 * n)                                                                                 \
    PART(p_h, 2 * n)                                                                               \
    PART(scratch, 2 * n)
#define SMOOTHER_SIZE(n) (0 SMOOTHER_LAYOUT(PYLSQ_PART_SIZE_, n))
#define SMOOTHER_MEMBER(name, count) real *name;

typedef struct {
    SMOOTHER_LAYOUT(SMOOTHER_MEMBER, 0)
} smoother;

/* At the last step, e is as filtered. */
static void start_smoother(smoother *placed, size_t n, const real *filtered, real *memory) {
    SMOOTHER_LAYOUT(PLACE_PART, n)
    fill_values(placed->mean, n + n * n, 0);
    for (size_t i = 0; i < n; i++)
        placed->factor[i * n + i] = filtered[i * n + i];
}

/* s->joint and s->change, from the factor at t and the model, y and innovation of step t + 1. */
static pylsq_status filter_pair(const smoother *s, const kalman_state *model, const real *filtered,
                                const real *y, const real *innovation) {
    const size_t n = model->states, p = model->sensors, both = 2 * n;
    fill_values(s->w, n * both, 0);
    for (size_t i = 0; i < n; i++)
        s->w[i * both + i] = 1;
    spread_forward(model, n, filtered, s->w + n * both, s->weights);
    triangularize(s->w, both, both, both, s->weights, s->scratch, s->joint);

    sensor_set set;
    CHECKED(find_sensors(model, y, &set));
    fill_values(s->change, both, 0);
    fill_values(s->h, n, 0);
    for (size_t j = 0; j < p; j++) {
        if (is_nan(y[j]))
            continue;
        copy_values(s->h + n, set.rows + j * n, n);
        const real surprise =
            mixed_innovation(set, p, j, y, innovation) - dot(s->h, s->change, both);
        const real variance = absorb(s->joint, both, s->h, set.variances[j], s->scratch, s->p_h);
        for (size_t i = 0; i < both; i++)
            s->change[i] += s->p_h[i] / variance * surprise;
    }
    return PYLSQ_OK;
}

static void carry_back(const smoother *s, size_t n) {
    const size_t both = 2 * n;
    for (size_t i = 0; i < n; i++) {
        const real *top = s->joint + i * both;
        real *row = s->w + i * both;
        s->change[i] += dot(top + n, s->mean, n);
        for (size_t k = 0; k < n; k++)
            row[k] = k > i ? top[k] : k == i;
        times_unit_factor(top + n, s->factor, n, row + n);
        s->weights[i] = top[i];
        s->weights[n + i] = s->factor[i * n + i];
    }
    copy_values(s->mean, s->change, n);
    triangularize(s->w, n, both, both, s->weights, s->scratch, s->factor);
}

/* Turns the filtered x and factor of step t into the smoothed x and P. */
static pylsq_status write_smoothed(const smoother *s, size_t n, real *x, real *filtered) {
    real *product = s->w, *unit_row = s->scratch;
    for (size_t i = 0; i < n; i++) {
        for (size_t k = 0; k < n; k++)
            unit_row[k] = k > i ? filtered[i * n + k] : k == i;
        x[i] += dot(unit_row, s->mean, n);
        times_unit_factor(unit_row, s->factor, n, product + i * n);
        product[i * n + i] = s->factor[i * n + i];
    }
    unfactor(product, n, filtered);
    return check_finite(x, n) || check_finite(filtered, n * n) ? PYLSQ_ERR_RANGE : PYLSQ_OK;
}

#endif
