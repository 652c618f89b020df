/* Problems side by side in the lanes of a vector: their plan, and from their state to records. */
#ifndef PYLSQ_MANY_LANES_H
#define PYLSQ_MANY_LANES_H

#include "many/records.h"

/* What every lane needs; made once for a call. */
typedef struct {
    const pylsq_many *many;
    pylsq_lane_model model;
    size_t lanes, state_size, scratch_size; /* the last two in doubles, for all lanes */
    size_t least_nobs;
    size_t reread_up_to; /* rows, of a problem that would only gain digits by it */
    bool needs_svd;      /* the penalty is none that lanes can take */
    pylsq_map to_powers;
} pylsq_lane_plan;

pylsq_status pylsq_plan_lanes(pylsq_job *job, const pylsq_many *many, bool shifts,
                              pylsq_lane_plan *plan);

static inline pylsq_lane_rows pylsq_lane_source(const pylsq_lane_plan *plan) {
    return (pylsq_lane_rows){.rows = &plan->many->rows,
                             .drop_nan = plan->many->drop_nan,
                             .shifts = plan->model.shifts,
                             .step = 1};
}

/* Between two steps of a task. With few coefficients, a step is quicker than reading the clock is
 * worth, and the whole task is short. */
static inline pylsq_status pylsq_poll_if_wide(const pylsq_lane_plan *plan,
                                              const pylsq_worker *worker) {
    return plan->model.n > 32 ? pylsq_worker_poll(worker) : PYLSQ_OK;
}

#define PYLSQ_NO_PROBLEM SIZE_MAX

/* Solves the state's lanes, which hold these problems, and writes their records. Doubtful ones are
 * redone on the general path, or left as PYLSQ_NEEDS_OWN_ROWS if they have too many rows to reread.
 * scratch is the plan's scratch_size. */
pylsq_status pylsq_record_lanes(const pylsq_lane_plan *plan, const pylsq_worker *worker,
                                const double *state, const size_t *indexes,
                                const pylsq_place *places, double *scratch);

/* The same for a plan that shifts, whose rows are those of `many` behind a column of ones. All take
 * the general path. */
pylsq_status pylsq_record_shifted_lanes(const pylsq_lane_plan *plan, const pylsq_many *many,
                                        const pylsq_worker *worker, const double *state,
                                        const size_t *indexes);

#endif
