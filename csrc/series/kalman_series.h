/* The Kalman filter and smoother over a bank of series, one series per task. */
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
    size_t filter_size, buffer_size, poll_period;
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
        TYPED(kalman_covariance)(filter, row_of(series->p, row, n * n));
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
        PYLSQ_TRY(TYPED(kalman_step)(filter, read_row(&run->y, t, run->buffer), u));
        if (run->outcome->precise_steps == t && !filter->imprecise)
            run->outcome->precise_steps++;
        if (run->all->series->x)
            record_step(run, t);
    }
    return PYLSQ_OK;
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
            PYLSQ_TRY(filter_pair(&s, &run->filter, filtered, unknown, y,
                                  row_of(series->innovations, row + 1, p)));
            carry_back(&s, n);
        }
        PYLSQ_TRY(write_smoothed(&s, n, row_of(series->x, row, n), filtered, unknown));
    }
    return PYLSQ_OK;
}

/* A refusal is recorded, not returned, so that the one reported does not depend on the threads. */
static pylsq_status run_series(void *context, const pylsq_worker *worker, size_t index) {
    const bank *all = context;
    const pylsq_kalman_series *series = all->series;
    real *memory = (real *)(void *)worker->scratch;
    outcome result = {0};
    one_series run = {.all = all,
                      .worker = worker,
                      .y = series->y,
                      .u = series->u,
                      .first = index * series->y.rows,
                      .buffer = memory + all->filter_size,
                      .unknowns = memory + all->filter_size + all->buffer_size,
                      .outcome = &result};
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
        all.filter_size + all.buffer_size + (carried > n ? steps * n * n : 0), &all};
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
