/* The steps of a large filter in double, through blocked.h. Only plain updates go that way: the
 * gate, a diffuse start, sensors with little or no noise, and anything near overflow stay with the
 * code that firmware runs. */
#ifndef PYLSQ_SERIES_BLOCKED_STEPS_H
#define PYLSQ_SERIES_BLOCKED_STEPS_H

#include "realtime/kalman_attempt.h"
#include "series/blocked.h"
#include "series/smoother.h"

/* Smaller filters have unrolled steps, which are as quick. */
#define IS_BLOCKED(n) (!PYLSQ_SINGLE && (n) > 10)

#if PYLSQ_SINGLE
#define IF_BLOCKED(n, blocked, ordinary) (ordinary)
#else
#define IF_BLOCKED(n, blocked, ordinary) (IS_BLOCKED(n) ? (blocked) : (ordinary))

static void take_noise(pylsq_blocked *b, const kalman_state *filter) {
    pylsq_blocked_set_noise(b, filter->disturbances_, filter->disturbances_ + b->n * b->n);
}

static bool all_have_noise(sensor_set set, size_t p, const real *y) {
    for (size_t j = 0; j < p; j++)
        if (!is_nan(y[j]) && set.variances[j] < TINY)
            return false;
    return true;
}

static bool is_plain(real variance, real noise) {
    return variance <= SHARP * noise && variance <= LARGEST;
}

/* As predict_next. */
static pylsq_status predict_blocked(void *context, kalman_state *filter, const kalman_step *step) {
    pylsq_blocked *b = context;
    real *x = filter->next_, total = pylsq_blocked_predict(b, step->a, filter->factor_, false);
    pylsq_blocked_store(b, x + b->n);
    copy_values(filter->work_, b->variances, b->n);
    advance(filter, b->n, step->a, filter->x, step->u, x);
    for (size_t i = 0; i < b->n; i++)
        total += x[i];
    PYLSQ_TRY(b->stopped);
    return is_finite(total) ? PYLSQ_OK : PYLSQ_ERR_RANGE;
}

/* As update_next, or else false with the prediction left as it was. */
static bool update_blocked(void *context, kalman_state *filter, kalman_step *step) {
    pylsq_blocked *b = context;
    const size_t n = b->n, p = b->p;
    const sensor_set set = step->set;
    const real *y = step->y;
    real *x = filter->next_, *change = filter->work_ + n, *squares = change + n;
    real *innovation = step->gain + n * p, nis = 0, worst = 0, det = 1, log_det = 0;
    uint16_t tested = 0, worst_sensor = 0;
    if (!all_have_noise(set, p, y))
        return false;
    for (size_t j = 0; j < p; j++)
        innovation[j] = innovation_of(y[j], step->c + j * n, x, n);
    fill_values(change, n, 0);
    for (size_t j = 0; j < p; j++) {
        if (!is_nan(y[j])) {
            const real *h = set.rows + j * n, noise = set.variances[j];
            const real surprise = mixed_innovation(set, p, j, y, innovation) - dot(h, change, n);
            const real variance = pylsq_blocked_absorb(b, h, noise);
            const real term = surprise / variance * surprise;
            multiply_values(squares, h, b->variances, n);
            if (!is_plain(variance, noise) ||
                rounding_wins(y[j], surprise, noise, variance, dot(squares, h, n)))
                return false;
            subtract_multiple(change, -surprise, b->gain, n);
            add_to_determinant(&det, &log_det, variance);
            nis += term;
            tested++;
            if (term >= worst) {
                worst = term;
                worst_sensor = (uint16_t)j;
            }
        }
        pylsq_blocked_note_gain(b, j, !is_nan(y[j]));
    }
    /* Sums of squares, which overflow well before anything that update_next would refuse. */
    pylsq_blocked_total_gain(b, set.mixing, step->gain);
    if (!is_finite(nis + dot(change, change, n) + dot(x, x, n) +
                   dot(step->gain, step->gain, n * p)))
        return false;
    move_state(x, n, change);
    pylsq_blocked_store(b, x + n);
    step->tested = tested;
    step->worst = worst_sensor;
    step->nis = tested ? nis : not_a_number();
    step->deviance = (real)tested * LOG_TWO_PI + (log_det + log_of(det)) + nis;
    return true;
}

static pylsq_status step_blocked(pylsq_blocked *b, kalman_state *filter, const real *y,
                                 const real *u) {
    return pylsq_kalman_step_by(&(kalman_shortcut){b, predict_blocked, update_blocked}, filter, y,
                                u);
}

static void covariance_blocked(pylsq_blocked *b, const kalman_state *filter, real *p) {
    pylsq_blocked_unfactor(b, filter->factor_, p);
    if (filter->diffuse_)
        mark_unknown(filter->unknown_, b->n, p);
}

/* As update_pair, or else false. */
static bool update_pair_blocked(pylsq_blocked *b, const smoother *s, sensor_set set, const real *y,
                                const real *innovation) {
    const size_t n = b->n;
    for (size_t j = 0; j < b->p; j++) {
        if (is_nan(y[j]))
            continue;
        const real *h = set.rows + j * n, noise = set.variances[j];
        const real move = mixed_innovation(set, b->p, j, y, innovation) - dot(h, s->change + n, n);
        if (!is_plain(pylsq_blocked_absorb(b, h, noise), noise))
            return false;
        subtract_multiple(s->change, -move, b->gain, n);
        subtract_multiple(s->change + n, -move, b->gain + b->held.riders, n);
    }
    return true;
}

/* As step_back. Each half is done by the code that did it on the way forward, since where P is
 * singular, other rounding would give e another meaning. */
static pylsq_status step_back_blocked(pylsq_blocked *b, const smoother *s,
                                      const kalman_state *model, const real *filtered,
                                      const real *y, const real *innovation) {
    sensor_set set = {0};
    if (y)
        CHECKED(find_sensors(model, y, &set));
    bool is_done = false;
    if (!y || all_have_noise(set, b->p, y)) {
        pylsq_blocked_predict(b, model->a_, filtered, true);
        fill_values(s->change, 2 * b->n, 0);
        is_done = !y || update_pair_blocked(b, s, set, y, innovation);
    }
    if (!is_done) {
        pylsq_blocked_predict(b, model->a_, filtered, true);
        pylsq_blocked_store_pair(b, s->joint);
        CHECKED(update_pair(s, model, false, y, innovation));
        pylsq_blocked_load_riders(b, s->joint);
    }
    pylsq_blocked_carry_back(b, s->change, s->mean, s->factor);
    return b->stopped;
}

/* As write_smoothed. */
static pylsq_status write_blocked(pylsq_blocked *b, const smoother *s, real *x, real *filtered) {
    const size_t n = b->n;
    for (size_t i = 0; i < n; i++)
        x[i] += s->mean[i] + dot(filtered + i * n + i + 1, s->mean + i + 1, n - 1 - i);
    pylsq_blocked_smoothed(b, s->factor, filtered);
    PYLSQ_TRY(b->stopped);
    for (size_t i = 0; i < n; i++) /* a variance vouches for its row */
        if (!is_finite(x[i]) || !is_finite(filtered[i * n + i]))
            return PYLSQ_ERR_RANGE;
    return PYLSQ_OK;
}
#endif

#endif
