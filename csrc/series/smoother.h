/* One backward step of the Rauch-Tung-Striebel smoother, with no inverse and no difference of
 * covariances, so that singular and very wide covariances are safe.
 *
 * Write the filtered state as x_t + U_t e_t, where e_t has the covariance D_t. Filtering the pair
 * (e_t, state) through step t + 1 gives a factor whose top rows say
 *     e_t = mean + U12 e_(t+1) + U11 (noise of covariance D1),
 * and whose bottom block repeats the forward pass to the bit. The smoother carries the mean of e
 * and the factor of its covariance back through that relation.
 *
 * After a diffuse start the state has a part F_t z_t as well, where z_t is wholly unknown. Then
 * (e_t, z_t) is carried in e's place, with [0; I; A F] as the F of the pair, whose top rows end as
 * z_t's dependence on z_(t+1). What is never determined is carried back too, as V: z = V (unknown).
 *
 * It is built in double only. In float the forward pass has second words, which it would not
 * repeat. */
#ifndef PYLSQ_SERIES_SMOOTHER_H
#define PYLSQ_SERIES_SMOOTHER_H

#include "realtime/kalman_steps.h"
#include "realtime/kalman_unknown.h"

/* c values are carried: n, or 2 n with z. */
#define SMOOTHER_LAYOUT(PART, n, c)                                                                \
    PART(mean, c)                                                                                  \
    PART(factor, c *c)                                                                             \
    PART(joint, (c + n) * (c + n))                                                                 \
    PART(w, PIN_DOWN_SIZE(c + n))                                                                  \
    PART(weights, 2 * c)                                                                           \
    PART(change, c + n)                                                                            \
    PART(h, c + n)                                                                                 \
    PART(p_h, c + n)                                                                               \
    PART(scratch, 2 * c)                                                                           \
    PART(unknown, 3 * n * (c - n))                                                                 \
    PART(undetermined, n *(c - n))
#define SMOOTHER_SIZE(n, c) (0 SMOOTHER_LAYOUT(PYLSQ_PART_SIZE_, n, c))
#define SMOOTHER_MEMBER(name, count) real *name;

typedef struct {
    size_t carried;
    SMOOTHER_LAYOUT(SMOOTHER_MEMBER, 0, 0)
} smoother;

/* At the last step, e is as filtered. `most` is the most that will be carried. */
static void start_smoother(smoother *placed, size_t n, size_t most, const real *filtered,
                           real *memory) {
    SMOOTHER_LAYOUT(PLACE_PART, n, most)
    placed->carried = n;
    fill_values(placed->mean, most + n * n, 0);
    for (size_t i = 0; i < n; i++)
        placed->factor[i * n + i] = filtered[i * n + i];
}

/* On reaching the last step that has an F. Nothing later says anything of its z. */
static void carry_z_too(smoother *s, size_t n) {
    copy_values(s->w, s->factor, n * n);
    fill_values(s->factor, 4 * n * n, 0);
    for (size_t i = 0; i < n; i++)
        copy_values(s->factor + i * 2 * n, s->w + i * n, n);
    set_identity(s->undetermined, n);
    s->carried = 2 * n;
}

/* s->joint, from the factor and F at t and the model of step t + 1. */
static void predict_pair(const smoother *s, const kalman_state *model, const real *filtered,
                         const real *unknown) {
    const size_t n = model->states, c = s->carried, both = c + n;
    fill_values(s->w, c * 2 * n, 0);
    for (size_t i = 0; i < n; i++)
        s->w[i * 2 * n + i] = 1;
    spread_forward(model, n, model->a_, filtered, s->w + c * 2 * n, s->weights);
    triangularize(s->w, both, 2 * n, 2 * n, s->weights, s->scratch, s->joint);
    if (unknown) {
        fill_values(s->unknown, n * n, 0);
        set_identity(s->unknown + n * n, n);
        carry_unknown(model->a_, unknown, n, s->unknown + c * n);
    }
}

/* s->joint takes in the reading of step t + 1, which moves the pair by s->change. */
static pylsq_status update_pair(const smoother *s, const kalman_state *model, bool is_diffuse,
                                const real *y, const real *innovation) {
    const size_t n = model->states, p = model->sensors, c = s->carried, both = c + n;
    fill_values(s->change, both, 0);
    if (!y)
        return PYLSQ_OK;

    sensor_set set;
    CHECKED(find_sensors(model, y, &set));
    fill_values(s->h, c, 0);
    for (size_t j = 0; j < p; j++) {
        if (is_nan(y[j]))
            continue;
        copy_values(s->h + c, set.rows + j * n, n);
        const real noise = set.variances[j];
        const real move =
            mixed_innovation(set, p, j, y, innovation) - dot(s->h + c, s->change + c, n);
        real variance = 1;
        if (!is_diffuse || pin_down(s->joint, s->unknown, both, n, s->h, noise, s->p_h, s->w) == 0)
            variance = absorb(s->joint, both, s->h, noise, s->scratch, s->p_h);
        for (size_t i = 0; i < both; i++)
            s->change[i] += s->p_h[i] / variance * move;
    }
    return PYLSQ_OK;
}

static void carry_back(const smoother *s, size_t n) {
    const size_t c = s->carried, both = c + n;
    real *relation = s->h; /* one row of [U12, F's top] */
    if (c > n) {
        carry_unknown(s->unknown + n * n, s->undetermined, n, s->w);
        copy_values(s->undetermined, s->w, n * n);
    }
    for (size_t i = 0; i < c; i++) {
        const real *top = s->joint + i * both;
        real *row = s->w + i * 2 * c;
        copy_values(relation, top + c, n);
        copy_values(relation + n, s->unknown + i * (c - n), c - n);
        s->change[i] += dot(relation, s->mean, c);
        for (size_t k = 0; k < c; k++)
            row[k] = k > i ? top[k] : k == i;
        times_unit_factor(relation, s->factor, c, row + c);
        s->weights[i] = top[i];
        s->weights[c + i] = s->factor[i * c + i];
    }
    copy_values(s->mean, s->change, c);
    triangularize(s->w, c, 2 * c, 2 * c, s->weights, s->scratch, s->factor);
}

/* From step t + 1 to t. `unknown` is NULL unless z is carried, and y is NULL if it was rejected. */
static pylsq_status step_back(const smoother *s, const kalman_state *model, const real *filtered,
                              const real *unknown, const real *y, const real *innovation) {
    predict_pair(s, model, filtered, unknown);
    CHECKED(update_pair(s, model, unknown != NULL, y, innovation));
    carry_back(s, model->states);
    return PYLSQ_OK;
}

/* Turns the filtered x and factor of step t into the smoothed x and P. */
static pylsq_status write_smoothed(const smoother *s, size_t n, real *x, real *filtered,
                                   const real *unknown) {
    const size_t c = s->carried;
    real *product = s->w, *row = s->h;
    for (size_t i = 0; i < n; i++) {
        for (size_t k = 0; k < c; k++)
            row[k] = k >= n ? unknown[i * n + k - n] : k > i ? filtered[i * n + k] : k == i;
        x[i] += dot(row, s->mean, c);
        times_unit_factor(row, s->factor, c, product + i * c);
    }
    for (size_t k = 0; k < c; k++)
        s->weights[k] = s->factor[k * c + k];
    if (unknown) {
        triangularize(product, n, c, c, s->weights, s->scratch, s->joint);
        product = s->joint;
    } else {
        for (size_t i = 0; i < n; i++)
            product[i * n + i] = s->weights[i];
    }
    unfactor(product, n, filtered);
    if (check_finite(x, n) || check_finite(filtered, n * n))
        return PYLSQ_ERR_RANGE;
    if (unknown) {
        carry_unknown(unknown, s->undetermined, n, s->w);
        mark_unknown(s->w, n, filtered);
    }
    return PYLSQ_OK;
}

#endif
