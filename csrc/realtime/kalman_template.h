/* The Kalman filter on a factored covariance. A step is attempted on a second copy of the state,
 * and is committed only if it is finite and the gate lets it in. */
#include "kalman_attempt.h"

/* Only the members that the step will read are set: clearing them all is a tenth of a small step.
 */
static inline void begin(kalman_step *step, const real *a, const real *u) {
    step->a = a;
    step->u = u;
    step->moved = step->y = step->predicted = NULL;
    step->pin = NULL;
    step->nis = 0;
    step->tested = step->worst = 0;
    step->lost = 0;
    step->rejected = false;
#if !PYLSQ_SINGLE
    step->shortcut = NULL;
#endif
}

static inline void aim_at_own_sensors(const kalman_state *filter, kalman_step *step) {
    const size_t n = filter->states, p = filter->sensors;
    step->c = filter->c_;
    step->count = p;
    step->gain = filter->next_ + n * (n + 3);
    step->kept = filter->gain;
    step->residuals = sensor_work(filter) + PYLSQ_KALMAN_SENSORS_(n, p);
}

static inline pylsq_status check_reading(const real *y, size_t count) {
    for (size_t j = 0; j < count; j++)
        if (!is_finite(y[j]) && !is_nan(y[j]))
            return PYLSQ_ERR_INFINITY;
    return PYLSQ_OK;
}

static inline pylsq_status take_step(kalman_state *filter, kalman_step *step) {
    if (filter->gated_ && step->y)
        return filter->gated_(filter, step);
    CHECKED(attempt(filter, step));
    commit(filter, step);
    return PYLSQ_OK;
}

/* Checks the input, and aims a step that has begun at the reading y, unless that is NULL. */
SIZED pylsq_status prepare(const kalman_state *filter, kalman_step *step, const real *y) {
    if (step->u)
        CHECKED(check_all_finite(step->u, filter->inputs));
    if (y) {
        CHECKED(check_reading(y, filter->sensors));
        CHECKED(find_sensors(filter, y, &step->set));
        aim_at_own_sensors(filter, step);
        step->y = y;
    }
    return PYLSQ_OK;
}

/* a is NULL for no prediction, and y for no update. */
SHARED pylsq_status take_plain_step(kalman_state *filter, const real *a, const real *y,
                                    const real *u) {
    kalman_step step;
    begin(&step, a, u);
    CHECKED(prepare(filter, &step, y));
    return take_step(filter, &step);
}

#if !PYLSQ_SINGLE
pylsq_status pylsq_kalman_step_by(const kalman_shortcut *shortcut, kalman_state *filter,
                                  const real *y, const real *u) {
    kalman_step step;
    begin(&step, filter->a_, u);
    step.shortcut = shortcut;
    CHECKED(prepare(filter, &step, y));
    return take_step(filter, &step);
}
#endif

pylsq_status TYPED(kalman_predict)(kalman_state *filter, const real *u) {
    return take_plain_step(filter, filter->a_, NULL, u);
}

pylsq_status TYPED(kalman_update)(kalman_state *filter, const real *y) {
    return y ? take_plain_step(filter, NULL, y, NULL) : PYLSQ_ERR_ARGUMENT;
}

pylsq_status TYPED(kalman_step)(kalman_state *filter, const real *y, const real *u) {
    return y ? take_plain_step(filter, filter->a_, y, u) : PYLSQ_ERR_ARGUMENT;
}

void TYPED(kalman_covariance)(const kalman_state *filter, real *p) {
#define UNFACTOR(size)                                                                             \
    case size:                                                                                     \
        unfactor(filter->factor_, size, p);                                                        \
        break;
    switch (filter->states) {
        EACH_SMALL_SIZE(UNFACTOR)
    default:
        unfactor(filter->factor_, filter->states, p);
    }
    if (filter->diffuse_)
        mark_unknown(filter->unknown_, filter->states, p);
}

static pylsq_status attempt_diffuse(void *state, void *request) {
    kalman_state *filter = state;
    kalman_step *step = request;
    const size_t n = filter->states;
    CHECKED(attempt_prediction(filter, step));
    step->unknown = SPARE_WORK(filter);
    step->pin = pin_down;
    if (step->a)
        carry_unknown(step->a, filter->unknown_, n, step->unknown);
    else
        copy_all(step->unknown, filter->unknown_, n * n);
    if (check_finite(step->unknown, n * n))
        return PYLSQ_ERR_RANGE;
    return step->y ? attempt_update(filter, step) : PYLSQ_OK;
}

void TYPED(kalman_set_diffuse)(kalman_state *filter) {
    const size_t n = filter->states;
    clear_all(filter->factor_, n * (n + 1));
    set_identity(filter->unknown_, n);
    filter->diffuse_ = attempt_diffuse;
}

#include "kalman_extended.h"
#include "kalman_gate.h"
#include "kalman_model.h"
