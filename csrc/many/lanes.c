#include "many/lanes.h"

#include <string.h>

#include "many/bounds.h"
#include "many/powers.h"

/* The state of the rows sqrt(beta) [L, L prior], in every lane. */
static pylsq_status fold_penalty(pylsq_job *job, pylsq_lane_plan *plan) {
    const pylsq_restriction *penalty = plan->many->penalty;
    const size_t n = plan->model.n, count = penalty->l.high.rows;
    pylsq_precise stack;
    PYLSQ_TRY(pylsq_precise_create(job, count, n + 1, false, &stack));
    for (size_t j = 0; j < n; j++)
        for (size_t i = 0; i < count; i++) {
            const double entry = sqrt(penalty->beta) * pylsq_entry(penalty->l, i, j).high;
            *dense_at(stack.high, i, j) = entry;
            *dense_at(stack.high, i, n) += penalty->prior ? entry * penalty->prior[j] : 0;
        }
    const pylsq_matrix view = pylsq_column_major(stack.high.data, stack.high.ld, n + 1);
    const pylsq_rows rows = {.x = pylsq_view_part(view, 0, n), .y = pylsq_view_part(view, n, 1)};
    pylsq_lane_rows source = {.rows = &rows, .counts_faults = true, .step = 1};
    for (size_t lane = 0; lane < plan->lanes; lane++)
        source.places[lane].count = count;
    double *state = pylsq_take_zeros(job, plan->state_size),
           *work = pylsq_take(job, plan->scratch_size);
    PYLSQ_NEED(state && work);
    job->kernels->lanes_add(&source, 0, count, state, work);
    const double *tail = state + n * (n + 1) * plan->lanes;
    plan->needs_svd =
        tail[PYLSQ_LANE_BAD_ROWS * plan->lanes] || tail[PYLSQ_LANE_EXTREME_ROWS * plan->lanes];
    plan->model.penalty = state;
    return PYLSQ_OK;
}

pylsq_status pylsq_plan_lanes(pylsq_job *job, const pylsq_many *many, bool shifts,
                              pylsq_lane_plan *plan) {
    const size_t n = pylsq_rows_terms(&many->rows), lanes = job->kernels->lanes;
    *plan = (pylsq_lane_plan){
        .many = many,
        .model = {n, many->rows.intercept, pylsq_rows_know_scale(&many->rows), shifts,
                  1 / (4 * sqrt((double)n) * PYLSQ_DEFAULT_RCOND), NULL},
        .lanes = lanes,
        .state_size = padded(size_mul(pylsq_lane_state_size(n, shifts), lanes)),
        .scratch_size =
            padded(size_mul(pylsq_lane_work_size(n) + 2 * n + PYLSQ_LANE_FIGURES, lanes)) +
            pylsq_bounded_work_size(many),
        .least_nobs = many->penalty ? 1 : n,
        .reread_up_to = SIZE_MAX,
        .needs_svd = many->penalty && many->penalty->kind == PYLSQ_TRUNCATION};
    PYLSQ_TRY(pylsq_many_map(job, many->basis, &plan->to_powers));
    return many->penalty && !plan->needs_svd && many->penalty->beta > 0 ? fold_penalty(job, plan)
                                                                        : PYLSQ_OK;
}

/* state and solution point at the lane's own first value. */
static void copy_lane(size_t n, size_t lanes, const double *restrict state,
                      const double *restrict solution, pylsq_records record) {
    const double *tail = state + n * (n + 1) * lanes, *figures = solution + 2 * n * lanes;
    for (size_t i = 0; i < n; i++) {
        record.coef[i] = solution[i * lanes];
        record.std_error[i] = solution[(n + i) * lanes];
        for (size_t j = i; j < n; j++)
            *record.r++ = state[(i * (n + 1) + j) * lanes];
        record.z[i] = state[(i * (n + 1) + n) * lanes];
    }
    record.z[n] = figures[PYLSQ_LANE_CORNER * lanes];
    record.figures[PYLSQ_FIGURE_NOBS] = tail[PYLSQ_LANE_NOBS * lanes];
    record.figures[PYLSQ_FIGURE_LOG_DET] = tail[PYLSQ_LANE_LOG_DET * lanes];
    record.figures[PYLSQ_FIGURE_CENTRED_NORM] = figures[PYLSQ_LANE_CENTRED_NORM * lanes];
    record.figures[PYLSQ_FIGURE_RESIDUAL_NORM] = figures[PYLSQ_LANE_RESIDUAL_NORM * lanes];
    record.figures[PYLSQ_FIGURE_DOF] = figures[PYLSQ_LANE_DOF * lanes];
    record.figures[PYLSQ_FIGURE_RANK] = (double)n;
    *record.outcomes = PYLSQ_SOLVED;
}

static pylsq_status redo(const pylsq_lane_plan *plan, const pylsq_worker *worker,
                         const pylsq_place *place, size_t index) {
    pylsq_job job;
    pylsq_begin_own_job(&job, worker);
    if (place)
        return pylsq_job_end(&job, pylsq_record_from_rows(&job, plan->many, *place, index));
    const pylsq_lane_model *model = &plan->model;
    const pylsq_records record = pylsq_record_at(plan->many->out, model->n, index);
    pylsq_triangle triangle = {.n = model->n,
                               .intercept = model->intercept,
                               .known_scale = model->known_scale,
                               .basis = plan->many->basis};
    const pylsq_status status = pylsq_unpack_triangle(&job, record, &triangle);
    return pylsq_job_end(&job,
                         pylsq_record_solution(&job, plan->many, status, &triangle, NULL, record));
}

static pylsq_rounding rounding_of(const pylsq_lane_plan *plan, const double *figures) {
    const size_t lanes = plan->lanes;
    pylsq_rounding rounding = {.size = figures[PYLSQ_LANE_SIZE * lanes],
                               .cond = figures[PYLSQ_LANE_COND * lanes],
                               .residual_norm = figures[PYLSQ_LANE_RESIDUAL_NORM * lanes],
                               .scale = figures[PYLSQ_LANE_SCALE * lanes]};
    rounding.centred_norm = figures[PYLSQ_LANE_CENTRED_NORM * lanes];
    rounding.data_rounding =
        pylsq_data_rounding(rounding.size, pylsq_rows_have_certain_noise(&plan->many->rows));
    return rounding;
}

/* False if they need refining. work is the plan's, as lanes_solve has left it. */
static bool record_lane_powers(const pylsq_lane_plan *plan, double *work, size_t lane,
                               const double *figures, pylsq_records record) {
    const size_t n = plan->model.n, lanes = plan->lanes;
    const pylsq_upper f = {work + lane, n, (n + 1) * lanes, lanes};
    const pylsq_rounding rounding = rounding_of(plan, figures);
    double *unit_errors = work + n * f.down;
    pylsq_unit_errors_in_powers(&plan->to_powers, f, unit_errors + n, unit_errors);
    return pylsq_record_powers(&plan->to_powers, unit_errors, &rounding, record, n);
}

/* False if it needs the general path. `sound` is the verdict on its unbounded fit. */
static bool record_lane_bounds(const pylsq_lane_plan *plan, double *scratch, const double *tail,
                               const double *figures, bool sound, pylsq_records record) {
    const size_t lanes = plan->lanes;
    double *work = scratch + plan->scratch_size - pylsq_bounded_work_size(plan->many);
    return figures[PYLSQ_LANE_FULL_RANK * lanes] && !tail[PYLSQ_LANE_EXTREME_ROWS * lanes] &&
           (sound || !record.power_coef) &&
           pylsq_record_bounded(plan->many, figures[PYLSQ_LANE_COND * lanes], record, work);
}

pylsq_status pylsq_record_lanes(const pylsq_lane_plan *plan, const pylsq_worker *worker,
                                const double *state, const size_t *indexes,
                                const pylsq_place *places, double *scratch) {
    const size_t n = plan->model.n, lanes = plan->lanes;
    double *solution = scratch + pylsq_lane_work_size(n) * lanes;
    worker->job->kernels->lanes_solve(&plan->model, state, solution, scratch);
    for (size_t lane = 0; lane < lanes; lane++) {
        if (indexes[lane] == PYLSQ_NO_PROBLEM)
            continue;
        const double *tail = state + n * (n + 1) * lanes + lane,
                     *figures = solution + 2 * n * lanes + lane;
        const pylsq_records record = pylsq_record_at(plan->many->out, n, indexes[lane]);
        const bool bad = tail[PYLSQ_LANE_BAD_ROWS * lanes] > 0;
        if (bad || tail[PYLSQ_LANE_NOBS * lanes] < (double)plan->least_nobs) {
            pylsq_record_failure(record, n, bad ? PYLSQ_NON_FINITE : PYLSQ_TOO_FEW_ROWS);
            continue;
        }
        copy_lane(n, lanes, state + lane, solution + lane, record);
        const bool mapped =
            !record.power_coef || record_lane_powers(plan, scratch, lane, figures, record);
        const bool sound = mapped && figures[PYLSQ_LANE_SOUND * lanes] > 0 && !plan->needs_svd;
        if (pylsq_many_are_bounded(plan->many)) {
            if (record_lane_bounds(plan, scratch, tail, figures, sound, record))
                continue;
            PYLSQ_TRY(redo(plan, worker, places + lane, indexes[lane]));
            PYLSQ_TRY(pylsq_worker_poll(worker));
            continue;
        }
        if (sound)
            continue;
        const pylsq_rounding rounding = rounding_of(plan, figures);
        const bool doubtful =
            !mapped || !figures[PYLSQ_LANE_FULL_RANK * lanes] || pylsq_is_worth_refining(&rounding);
        const bool rereads = tail[PYLSQ_LANE_EXTREME_ROWS * lanes] > 0 ||
                             ((doubtful || !figures[PYLSQ_LANE_ACCURATE * lanes]) &&
                              places[lane].count <= plan->reread_up_to);
        if (doubtful && !rereads) {
            *record.outcomes = PYLSQ_NEEDS_OWN_ROWS;
        } else if (rereads || plan->needs_svd) {
            PYLSQ_TRY(redo(plan, worker, rereads ? places + lane : NULL, indexes[lane]));
            PYLSQ_TRY(pylsq_worker_poll(worker));
        }
    }
    return PYLSQ_OK;
}

/* state points at the lane's own first value. */
static pylsq_status take_shifted_lane(pylsq_job *job, const pylsq_lane_plan *plan,
                                      const double *state, pylsq_triangle *triangle) {
    const size_t n = plan->model.n, lanes = plan->lanes;
    const double *tail = state + n * (n + 1) * lanes;
    PYLSQ_TRY(pylsq_triangle_take(job, triangle));
    PYLSQ_NEED(triangle->origin = pylsq_take_zeros(job, n + 1));
    const pylsq_dense r = pylsq_triangle_matrix(triangle);
    for (size_t i = 0; i < n; i++) {
        for (size_t j = i; j <= n; j++)
            *dense_at(r, i, j) = state[(i * (n + 1) + j) * lanes];
        triangle->origin[i + 1] = tail[(PYLSQ_LANE_TAIL + i + 1) * lanes];
    }
    *dense_at(r, n, n) = sqrt(tail[PYLSQ_LANE_CHI2 * lanes]);
    triangle->nobs = (size_t)tail[PYLSQ_LANE_NOBS * lanes];
    triangle->log_det = tail[PYLSQ_LANE_LOG_DET * lanes];
    pylsq_triangle_find_baseline(triangle);
    return isnan(job->kernels->magnitude(r.data, r.ld * r.cols)) ? PYLSQ_ERR_RANGE : PYLSQ_OK;
}

pylsq_status pylsq_record_shifted_lanes(const pylsq_lane_plan *plan, const pylsq_many *many,
                                        const pylsq_worker *worker, const double *state,
                                        const size_t *indexes) {
    for (size_t lane = 0; lane < plan->lanes; lane++) {
        if (indexes[lane] == PYLSQ_NO_PROBLEM)
            continue;
        pylsq_triangle triangle = {.n = pylsq_rows_terms(&many->rows),
                                   .intercept = many->rows.intercept,
                                   .known_scale = plan->model.known_scale,
                                   .two_words = pylsq_rows_are_in_two_words(&many->rows)};
        const pylsq_records record = pylsq_record_at(many->out, triangle.n, indexes[lane]);
        pylsq_job job;
        pylsq_begin_own_job(&job, worker);
        pylsq_status status = take_shifted_lane(&job, plan, state + lane, &triangle);
        if (status == PYLSQ_OK)
            status = pylsq_record_triangle(&job, record, &triangle);
        PYLSQ_TRY(pylsq_job_end(
            &job, pylsq_record_solution(&job, many, status, &triangle, NULL, record)));
    }
    return pylsq_worker_poll(worker);
}
