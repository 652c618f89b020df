/* Rolling windows, with nothing ever subtracted: a row that has left a window was never in its
 * triangle.
 *
 * A run is a few consecutive windows that share a core of rows. Going back from the core gives the
 * triangle of each window's older rows, going on from it that of its newer rows, and the window is
 * the merge of the two. So a row costs two one-row folds and a merge, whatever the window's length.
 * Each lane has a run of its own.
 *
 * A long window that lanes cannot solve well enough is not reread. A second pass folds it about an
 * origin, for the general path, and so the cost per row still does not grow with the window. */
#include <string.h>

#include "many/ranges.h"

enum {
    REREAD_UP_TO = 64, /* rows; rereading longer windows would make the cost grow with them */
    RUN_VALUES = 8192  /* about this many, in one lane's states of older rows */
};

typedef struct {
    pylsq_lane_plan plan;
    const pylsq_many *asked; /* in the second pass, the plan has ones before its rows */
    const pylsq_windows *windows;
    pylsq_ranges ranges;
    size_t longest_run, runs, runs_per_task;
    size_t *run_firsts; /* and then the row count */
} rolling;

static size_t start_of(const rolling *r, size_t row) {
    const pylsq_windows *w = r->windows;
    return w->starts ? (size_t)w->starts[row] : row + 1 - size_min(row + 1, w->length);
}

/* The windows of rows first .. end, whose core is the rows from `core` to `first`. */
typedef struct {
    size_t first[PYLSQ_MAX_LANES], end[PYLSQ_MAX_LANES], core[PYLSQ_MAX_LANES];
} runs;

/* Whether the first pass left any of these windows to the second. */
static bool any_left(const pylsq_many *many, size_t first, size_t end) {
    return first < end && memchr(many->out.outcomes + first, PYLSQ_NEEDS_OWN_ROWS, end - first);
}

/* older[i] has the core and the i rows before it. */
static void fold_older(const rolling *r, const pylsq_kernels *kernels, const runs *own,
                       double *older, double *scratch) {
    pylsq_lane_rows source = pylsq_counting_source(&r->plan, -1);
    const size_t size = r->plan.state_size;
    size_t longest = 0;
    for (size_t lane = 0; lane < r->plan.lanes; lane++) {
        const size_t count = own->end[lane] ? own->core[lane] - start_of(r, own->first[lane]) : 0;
        source.places[lane] =
            pylsq_place_of_rows(source.rows, count ? own->core[lane] - 1 : 0, count);
        longest = size_max(longest, count);
    }
    pylsq_ranges_find(&r->ranges, kernels, own->core, own->first, older, scratch);
    for (size_t i = 0; i < longest; i++)
        kernels->lanes_add_row(
            &source, i, memcpy(older + (i + 1) * size, older + i * size, size * sizeof(double)),
            scratch);
}

static pylsq_status solve_runs(const rolling *r, const pylsq_worker *worker, const runs *own) {
    const pylsq_kernels *kernels = worker->job->kernels;
    const pylsq_lane_plan *plan = &r->plan;
    const size_t size = plan->state_size, lanes = plan->lanes, n = plan->model.n;
    double *newer = worker->scratch, *window = newer + size, *spare = window + size;
    double *scratch = spare + size, *older = scratch + plan->scratch_size;
    fold_older(r, kernels, own, older, scratch);
    pylsq_lane_rows source = pylsq_counting_source(plan, 1);
    size_t longest = 0;
    for (size_t lane = 0; lane < lanes; lane++) {
        source.places[lane] =
            pylsq_place_of_rows(source.rows, own->first[lane], own->end[lane] - own->first[lane]);
        longest = size_max(longest, source.places[lane].count);
    }
    memset(newer, 0, size * sizeof(double));
    for (size_t i = 0; i < longest; i++) {
        size_t indexes[PYLSQ_MAX_LANES], copied = PYLSQ_NO_PROBLEM;
        pylsq_place places[PYLSQ_MAX_LANES];
        kernels->lanes_add_row(&source, i, newer, scratch);
        for (size_t lane = 0; lane < lanes; lane++) {
            const size_t row = own->first[lane] + i;
            indexes[lane] = PYLSQ_NO_PROBLEM;
            if (row >= own->end[lane])
                continue;
            const size_t start = start_of(r, row), back = own->core[lane] - start;
            if (copied == PYLSQ_NO_PROBLEM)
                memcpy(window, older + (copied = back) * size, size * sizeof(double));
            else if (back != copied)
                pylsq_copy_strided(window + lane, lanes, older + back * size + lane, lanes,
                                   pylsq_lane_state_size(n, plan->model.shifts));
            places[lane] = pylsq_place_of_rows(source.rows, start, row + 1 - start);
            if (plan->model.shifts)
                indexes[lane] = any_left(r->asked, row, row + 1) ? row : PYLSQ_NO_PROBLEM;
            else if (places[lane].count >= r->windows->least_length)
                indexes[lane] = row;
            else
                pylsq_record_failure(pylsq_record_at(plan->many->out, n, row), n,
                                     PYLSQ_TOO_FEW_ROWS);
        }
        kernels->lanes_merge(&plan->model, window, memcpy(spare, newer, size * sizeof(double)));
        PYLSQ_TRY(plan->model.shifts
                      ? pylsq_record_shifted_lanes(plan, r->asked, worker, window, indexes)
                      : pylsq_record_lanes(plan, worker, window, indexes, places, scratch));
        PYLSQ_TRY(pylsq_poll_if_wide(plan, worker));
    }
    return PYLSQ_OK;
}

static pylsq_status run_task(void *context, const pylsq_worker *worker, size_t task) {
    const rolling *r = context;
    const size_t end = size_min(r->runs, (task + 1) * r->runs_per_task);
    for (size_t next = task * r->runs_per_task; next < end;) {
        runs own = {0};
        for (size_t lane = 0; lane < r->plan.lanes && next < end; lane++, next++) {
            own.first[lane] = r->run_firsts[next];
            own.end[lane] = r->run_firsts[next + 1];
            own.core[lane] = start_of(r, own.end[lane] - 1);
        }
        if (!r->plan.model.shifts || any_left(r->asked, own.first[0], r->run_firsts[next]))
            PYLSQ_TRY(solve_runs(r, worker, &own));
    }
    return PYLSQ_OK;
}

/* A run ends when a window would start after its first row, or its older rows would be too many.
 * Returns the longest core. Without run_firsts it only counts. */
static size_t cut_runs(rolling *r) {
    const size_t m = r->plan.many->count;
    size_t longest_core = 0;
    r->runs = 0;
    for (size_t first = 0, end; first < m; first = end) {
        const size_t last_start = size_min(first, start_of(r, first) + r->longest_run);
        for (end = first + 1;
             end < size_min(m, first + r->longest_run) && start_of(r, end) <= last_start;)
            end++;
        longest_core = size_max(longest_core, first - start_of(r, end - 1));
        if (r->run_firsts) {
            r->run_firsts[r->runs] = first;
            r->run_firsts[r->runs + 1] = end;
        }
        r->runs++;
    }
    return longest_core;
}

static pylsq_status run(pylsq_job *job, const pylsq_many *many, bool shifts, rolling *r) {
    PYLSQ_TRY(pylsq_plan_lanes(job, many, shifts, &r->plan));
    const size_t n = r->plan.model.n, lanes = r->plan.lanes;
    r->plan.least_nobs = size_max(r->plan.least_nobs, r->windows->least_nobs);
    r->plan.reread_up_to = REREAD_UP_TO;
    r->longest_run = size_max(RUN_VALUES / pylsq_lane_state_size(n, shifts), 32);
    const size_t longest_core = cut_runs(r);
    PYLSQ_NEED(r->run_firsts = (size_t *)(void *)pylsq_take(job, r->runs + 1));
    cut_runs(r);
    PYLSQ_TRY(pylsq_ranges_create(job, &r->plan, longest_core, &r->ranges));
    r->runs_per_task = lanes * size_max(1, r->longest_run * r->runs / size_max(many->count, 1));
    const pylsq_tasks tasks = {
        ceil_div(r->runs, r->runs_per_task), pow((double)n + 8, 3) * (double)many->count,
        size_add(size_mul(r->longest_run + 4, r->plan.state_size), r->plan.scratch_size), r};
    return pylsq_parallel_for(job, tasks, run_task);
}

pylsq_status pylsq_fit_windows(pylsq_job *job, const pylsq_many *many,
                               const pylsq_windows *windows) {
    if (many->count != many->rows.x.rows || (!windows->starts && windows->length == 0))
        return PYLSQ_ERR_ARGUMENT;
    for (size_t i = 0; windows->starts && i < many->count; i++)
        if (windows->starts[i] < (i ? windows->starts[i - 1] : 0) || (size_t)windows->starts[i] > i)
            return PYLSQ_ERR_ARGUMENT;
    const pylsq_arena_mark mark = job->arena.top;
    const rolling start = {.asked = many, .windows = windows};
    rolling first = start, again = start;
    PYLSQ_TRY(run(job, many, false, &first));
    if (!any_left(many, 0, many->count))
        return PYLSQ_OK;
    pylsq_arena_rewind(&job->arena, mark);
    pylsq_many behind_ones = *many;
    behind_ones.rows.intercept = true;
    behind_ones.penalty = NULL;
    return run(job, &behind_ones, true, &again);
}
