/* The Kalman filter and smoother over a bank of series, one series per task. */
#include "series/blocked_steps.h"
#include "series/reading.h"
#include "series/smoother.h"

typedef struct {
    pylsq_status status;
    size_t step, part;
    size_t precise_steps; /* before the first where rounding outweighed the noise */
} outcome;

typedef struct {
    const kalman_state *start;
    const pylsq_kalman_series *series;
    size_t blocked_size, filter_size, buffer_size, poll_period;
    size_t carried; /* the most that the smoother will */
    bool varies;    /* whether the call has matrices of its own */
    outcome *outcomes;
} bank;

/* One series on one worker. */
typedef struct {
    const bank *all;
    const pylsq_worker *worker;
    kalman_state filter;
    pylsq_matrix y, u;
    size_t first; /* its first row of results */
    real *buffer;
    real *unknowns;       /* for the smoother, F at each of the first steps */
    size_t diffuse_steps; /* how many those are */
    outcome *outcome;
    pylsq_blocked *blocked; /* for a large filter */
} one_series;

static pylsq_status begin_step(one_series *run, size_t t, size_t *countdown) {
    const size_t n = run->filter.states, p = run->filter.sensors;
    const size_t sizes[] = {n * n, n * run->filter.inputs, p * n, n * n, p * p};
    if (--*countdown == 0) {
        *countdown = run->all->poll_period;
        PYLSQ_TRY(pylsq_worker_poll(run->worker));
    }
    run->outcome->step = t;
    for (size_t part = 0; run->all->varies && part < PYLSQ_MODEL_PARTS; part++) {
        const real *matrices = run->all->series->varying[part];
        if (!matrices || (t > 0 && run->all->series->constant[part]))
            continue;
        run->outcome->part = part;
        PYLSQ_TRY(
            TYPED(kalman_set)(&run->filter, (pylsq_kalman_part)part, matrices + t * sizes[part]));
    }
    run->outcome->part = PYLSQ_MODEL_PARTS;
    const pylsq_kalman_series *series = run->all->series;
    if (t == 0 || (series->varying[PYLSQ_KALMAN_Q] && !series->constant[PYLSQ_KALMAN_Q]))
        IF_BLOCKED(n, take_noise(run->blocked, &run->filter), (void)0);
    return PYLSQ_OK;
}

/* For the smoother, P's place holds its factor. */
static void record_step(one_series *run, size_t t) {
    const pylsq_kalman_series *series = run->all->series;
    const kalman_state *filter = &run->filter;
    const size_t n = filter->states, p = filter->sensors, row = run->first + t;
    copy_values(row_of(series->x, row, n), filter->x, n);
    copy_values(row_of(series->innovations, row, p), filter->innovation, p);
    copy_values(row_of(series->gain, row, n * p), filter->gain, n * p);
    *row_of(series->nis, row, 1) = filter->nis;
    series->rejected[row] = filter->rejected;
    if (!series->smooth) {
        real *covariance = row_of(series->p, row, n * n);
        IF_BLOCKED(n, covariance_blocked(run->blocked, filter, covariance),
                   TYPED(kalman_covariance)(filter, covariance));
        return;
    }
    copy_values(row_of(series->p, row, n * n), filter->factor_, n * n);
    if (filter->diffuse_)
        copy_values(row_of(run->unknowns, run->diffuse_steps++, n * n), filter->unknown_, n * n);
}

static pylsq_status filter_forward(one_series *run) {
    kalman_state *filter = &run->filter;
    for (size_t t = 0, countdown = run->all->poll_period; t < run->y.rows; t++) {
        PYLSQ_TRY(begin_step(run, t, &countdown));
        const real *u = run->u.data ? read_row(&run->u, t, run->buffer + filter->sensors) : NULL;
        const real *y = read_row(&run->y, t, run->buffer);
        PYLSQ_TRY(IF_BLOCKED(filter->states, step_blocked(run->blocked, filter, y, u),
                             TYPED(kalman_step)(filter, y, u)));
        if (run->outcome->precise_steps == t && !filter->imprecise)
            run->outcome->precise_steps++;
        if (run->all->series->x)
            record_step(run, t);
    }
    return IF_BLOCKED(filter->states, run->blocked->stopped, PYLSQ_OK);
}

static pylsq_status smooth_backward(one_series *run) {
    const pylsq_kalman_series *series = run->all->series;
    const size_t n = run->filter.states, p = run->filter.sensors, steps = run->y.rows;
    smoother s;
    start_smoother(&s, n, run->all->carried, row_of(series->p, run->first + steps - 1, n * n),
                   run->buffer + p);
    for (size_t t = steps, countdown = run->all->poll_period; t-- > 0;) {
        const size_t row = run->first + t;
        real *filtered = row_of(series->p, row, n * n);
        const real *unknown = t < run->diffuse_steps ? row_of(run->unknowns, t, n * n) : NULL;
        if (t + 1 == run->diffuse_steps)
            carry_z_too(&s, n);
        if (t + 1 < steps) {
            PYLSQ_TRY(begin_step(run, t + 1, &countdown));
            const real *y =
                series->rejected[row + 1] ? NULL : read_row(&run->y, t + 1, run->buffer);
            const real *innovation = row_of(series->innovations, row + 1, p);
            PYLSQ_TRY(IF_BLOCKED(
                unknown ? 0 : n,
                step_back_blocked(run->blocked, &s, &run->filter, filtered, y, innovation),
                step_back(&s, &run->filter, filtered, unknown, y, innovation)));
        }
        real *x = row_of(series->x, row, n);
        PYLSQ_TRY(IF_BLOCKED(unknown ? 0 : n, write_blocked(run->blocked, &s, x, filtered),
                             write_smoothed(&s, n, x, filtered, unknown)));
    }
    return PYLSQ_OK;
}

/* A refusal is recorded, not returned, so that the one reported does not depend on the threads. */
static pylsq_status run_series(void *context, const pylsq_worker *worker, size_t index) {
    const bank *all = context;
    const pylsq_kalman_series *series = all->series;
    real *memory = (real *)(void *)(worker->scratch + all->blocked_size);
    pylsq_blocked blocked;
    if (all->blocked_size)
        pylsq_blocked_start(&blocked, worker, all->start->states, all->start->sensors,
                            series->smooth, worker->scratch);
    outcome result = {0};
    one_series run = {.all = all,
                      .worker = worker,
                      .y = series->y,
                      .u = series->u,
                      .first = index * series->y.rows,
                      .buffer = memory + all->filter_size,
                      .unknowns = memory + all->filter_size + all->buffer_size,
                      .outcome = &result,
                      .blocked = &blocked};
    run.y.data = (const char *)run.y.data + (ptrdiff_t)index * series->y_stride;
    if (run.u.data)
        run.u.data = (const char *)run.u.data + (ptrdiff_t)index * series->u_stride;
    TYPED(kalman_copy)(&run.filter, all->start, memory);
    run.filter.loglik = run.filter.loglik_low_ = 0;

    result.status = filter_forward(&run);
    series->loglik[index] = (double)run.filter.loglik + (double)run.filter.loglik_low_;
    if (!TWO_WORDS && result.status == PYLSQ_OK && series->smooth && run.y.rows)
        result.status = smooth_backward(&run);
    all->outcomes[index] = result;
    return result.status == PYLSQ_ERR_INTERRUPTED ? result.status : PYLSQ_OK;
}

static pylsq_status run_kalman(pylsq_job *job, const pylsq_any_kalman *any,
                               pylsq_kalman_series *series) {
    const kalman_state *filter = OURS(any);
    const size_t steps = series->y.rows;
    if (!pylsq_view_has_shape(&series->y, steps, filter->sensors) ||
        (series->u.data && !pylsq_view_has_shape(&series->u, steps, filter->inputs)) ||
        (series->smooth && (TWO_WORDS || !series->x)))
        return PYLSQ_ERR_ARGUMENT;
    const size_t n = filter->states, p = filter->sensors, m = filter->inputs;
    const double size = (double)(n + p),
                 step_flops = size * size * size * (series->smooth ? 30 : 4);
    const size_t carried = series->smooth ? (filter->diffuse_ ? 2 * n : n) : 0;
    bank all = {.start = filter,
                .series = series,
                .blocked_size = IS_BLOCKED(n) ? pylsq_blocked_size(n, p, series->smooth) : 0,
                .filter_size = PYLSQ_KALMAN_SIZE(n, p, m),
                .buffer_size = p + m + (carried ? SMOOTHER_SIZE(n, carried) : 0),
                .poll_period = steps_per_poll(step_flops),
                .carried = carried};
    for (size_t part = 0; part < PYLSQ_MODEL_PARTS; part++)
        all.varies = all.varies || series->varying[part];
    all.outcomes = (outcome *)(void *)pylsq_take(
        job, size_mul(series->count, ceil_div(sizeof(outcome), sizeof(double))));
    PYLSQ_NEED(all.outcomes);
    const pylsq_tasks tasks = {
        series->count, (step_flops + 1000) * (double)series->y.rows * (double)series->count,
        all.blocked_size + all.filter_size + all.buffer_size + (carried > n ? steps * n * n : 0),
        &all};
    PYLSQ_TRY(pylsq_parallel_for(job, tasks, run_series));
    for (size_t i = 0; i < series->count; i++) {
        series->failed_series = i;
        series->failed_step = all.outcomes[i].step;
        series->failed_part = all.outcomes[i].part;
        PYLSQ_TRY(all.outcomes[i].status);
        if (!series->imprecise && all.outcomes[i].precise_steps < steps) {
            series->imprecise = true;
            series->imprecise_series = i;
            series->imprecise_step = all.outcomes[i].precise_steps;
        }
    }
    return PYLSQ_OK;
}
