#include "subspace/sketch.h"

#include <string.h>

#include "design/scan.h"
#include "subspace/tableau.h"

/* Of a constraint beside the data: it is then missed by 1e-8, and the slopes keep 11 digits. */
static const double CONSTRAINT_WEIGHT = 1e4;
/* A ridge that picks the least norm among equal fits. Its heaviest term moves a sound coefficient
 * by RIDGE^2 cond^2, and its lightest must stay above the rank cut-off. */
static const double RIDGE = 1e-6, LIGHTEST_RIDGE = 1e-10, RIDGE_BIAS = 1e-9;

enum {
    SHORTEN_UP_TO = 200 /* coefficients: beyond, that takes far longer than the fit itself */
};

static pylsq_status find_scales(pylsq_job *job, pylsq_sketch *k, double damping) {
    const size_t n = k->form->n;
    PYLSQ_NEED(k->scales = pylsq_take(job, n));
    for (size_t j = 0; j < n; j++) {
        double *penalty = dense_at(k->penalty.high, 0, j);
        for (size_t i = 0; i < k->penalty.high.rows; i++)
            penalty[i] *= damping;
        const double size = hypot(pylsq_norm(dense_at(k->data.high, 0, j), k->data.high.rows),
                                  pylsq_norm(penalty, k->penalty.high.rows));
        if (!isfinite(size))
            return PYLSQ_ERR_RANGE;
        k->scales[j] = pylsq_balancing_scale(size);
    }
    return PYLSQ_OK;
}

pylsq_status pylsq_sketch_create(pylsq_job *job, const pylsq_general_form *s, pylsq_sketch *k) {
    const pylsq_restriction *given = s->problem->restriction;
    const double damping = sqrt(given->beta) / s->problem->from.unit;
    pylsq_precise from_user, side;
    *k = (pylsq_sketch){.form = s, .constraints = given->c};
    PYLSQ_TRY(pylsq_from_user(job, s, &from_user));
    PYLSQ_TRY(pylsq_multiply(job, s->r, from_user, &k->data));
    if (given->c.high.rows && given->c_unmapped && s->map.count) {
        PYLSQ_TRY(pylsq_precise_copy(job, given->c, PYLSQ_PLAIN, true, &k->constraints));
        PYLSQ_TRY(pylsq_multiply(job, k->constraints, s->units, &k->constraints));
        PYLSQ_TRY(pylsq_multiply(job, k->constraints, from_user, &k->constraints));
    }
    if (damping > 0) {
        PYLSQ_TRY(pylsq_precise_copy(job, s->l, PYLSQ_PLAIN, false, &k->penalty));
        PYLSQ_TRY(pylsq_multiply(job, s->l, s->prior, &side));
        for (size_t i = 0; i < side.high.rows; i++)
            side.high.data[i] *= damping;
        k->penalty_side = side.high.data;
    } else {
        PYLSQ_TRY(pylsq_precise_create(job, 0, s->n, false, &k->penalty));
    }
    return find_scales(job, k, damping);
}

static void load_row(const pylsq_sketch *k, pylsq_dense block, size_t i, double side, double *row) {
    for (size_t j = 0; j < block.cols; j++)
        row[j] = *dense_at(block, i, j) * k->scales[j];
    row[block.cols] = side;
}

/* With `whole`, the data and the penalty; then the constraints, and `spare` rows of zeros. */
static pylsq_status load(pylsq_job *job, const pylsq_sketch *k, bool whole, size_t spare,
                         pylsq_tableau *t) {
    const pylsq_general_form *s = k->form;
    const size_t n = s->n, count = k->constraints.high.rows, data = whole * k->data.high.rows,
                 penalty = whole * k->penalty.high.rows, rows = count + data + penalty + spare;
    double *space = pylsq_take(job, pylsq_tableau_size(rows, n));
    PYLSQ_NEED(space);
    *t = pylsq_tableau_at(space, rows, n, s->problem->rcond / (count ? CONSTRAINT_WEIGHT : 1), job);
    for (size_t i = 0; i < data; i++)
        load_row(k, k->data.high, i, s->z.high.data[i], pylsq_tableau_row(t, i));
    for (size_t i = 0; i < penalty; i++)
        load_row(k, k->penalty.high, i, k->penalty_side[i], pylsq_tableau_row(t, data + i));
    for (size_t i = 0; i < count; i++) {
        double *row = pylsq_tableau_row(t, data + penalty + i);
        load_row(k, k->constraints.high, i, s->problem->restriction->d[i] * s->y_scale, row);
        const double scale = pylsq_balancing_scale(pylsq_norm(row, n));
        for (size_t j = 0; j <= n; j++)
            row[j] = row[j] * scale * CONSTRAINT_WEIGHT;
    }
    t->rcond = whole ? t->rcond : PYLSQ_DEFAULT_RCOND;
    return isnan(job->kernels->magnitude(space, padded(rows * (n + 1)))) ? PYLSQ_ERR_RANGE
                                                                         : PYLSQ_OK;
}

static pylsq_status search(pylsq_tableau *t, bool clips, pylsq_active_set *set) {
    pylsq_tableau_measure(t);
    return pylsq_search_faces(set, pylsq_tableau_solver(t), clips);
}

/* Where several points fit equally well, goes to the one of least norm. All of them have the same
 * fitted values, and hold whatever has a slope. lower and upper are the set's own. */
static pylsq_status shorten(pylsq_job *job, const pylsq_sketch *k, double *lower, double *upper,
                            pylsq_active_set *set) {
    const size_t n = set->n;
    double greatest = 0;
    bool has_choice = false;
    for (size_t j = 0; j < n; j++) {
        has_choice |= set->side[j] && set->slopes[j] == 0 && lower[j] < upper[j];
        greatest = fmax(greatest, k->scales[j]);
    }
    if (!has_choice)
        return PYLSQ_OK;
    pylsq_tableau t;
    PYLSQ_TRY(load(job, k, true, n, &t));
    for (size_t i = 0; i < t.rows - n; i++)
        pylsq_tableau_row(&t, i)[n] = pylsq_dot(pylsq_tableau_row(&t, i), set->point, n);
    for (size_t j = 0; j < n; j++) {
        pylsq_tableau_row(&t, t.rows - n + j)[j] =
            fmax(RIDGE * (k->scales[j] / greatest), LIGHTEST_RIDGE);
        if (set->side[j] && set->slopes[j] != 0)
            lower[j] = upper[j] = set->point[j];
        else if (lower[j] < upper[j])
            set->side[j] = 0;
    }
    t.rcond = fmin(t.rcond, PYLSQ_DEFAULT_RCOND);
    PYLSQ_TRY(search(&t, true, set));
    pylsq_hold_nearby(&t, RIDGE_BIAS / (k->constraints.high.rows ? CONSTRAINT_WEIGHT : 1), set);
    return PYLSQ_OK;
}

/* From a point that all but meets the constraints to one that does. Then frees as few as will make
 * the bounds that are held independent of them. */
static pylsq_status meet_constraints(pylsq_job *job, const pylsq_sketch *k, pylsq_active_set *set) {
    pylsq_tableau t;
    PYLSQ_TRY(load(job, k, false, 0, &t));
    PYLSQ_TRY(search(&t, false, set));
    for (size_t j = 0; j < set->n; j++)
        if (set->side[j] && set->lower[j] < set->upper[j] && pylsq_tableau_enter(&t, j))
            set->side[j] = 0;
    return PYLSQ_OK;
}

static double to_sketch(const pylsq_sketch *k, size_t j, double value) {
    return ldexp(value, ilogb(k->form->y_scale) - ilogb(k->scales[j]));
}

static void scale_bounds(const pylsq_sketch *k, const pylsq_active_set *set, double *bounds) {
    for (size_t j = 0; j < set->n; j++) {
        bounds[j] = to_sketch(k, j, set->lower[j]);
        bounds[set->n + j] = to_sketch(k, j, set->upper[j]);
    }
}

pylsq_status pylsq_propose_face(pylsq_job *job, const pylsq_sketch *k, pylsq_active_set *set) {
    const pylsq_general_form *s = k->form;
    const pylsq_arena_mark mark = job->arena.top;
    const size_t n = set->n;
    double *bounds = pylsq_take(job, 2 * n + pylsq_active_set_size(n));
    PYLSQ_NEED(bounds);
    scale_bounds(k, set, bounds);
    pylsq_active_set own = pylsq_active_set_at(bounds + 2 * n, n, bounds, bounds + n);
    pylsq_tableau t;
    const size_t steps = own.steps_left = set->steps_left;
    PYLSQ_TRY(load(job, k, true, 0, &t));
    pylsq_tableau_measure(&t);
    PYLSQ_TRY(pylsq_tableau_search(&t, s->svd.rank == n, &own));
    if (s->problem->restriction->most_steps && !own.is_settled)
        set->steps_left = 0;
    own.steps_left = steps;
    if (s->svd.rank < n && n <= SHORTEN_UP_TO && !s->problem->restriction->any_minimum) {
        PYLSQ_TRY(shorten(job, k, bounds, bounds + n, &own));
        scale_bounds(k, set, bounds);
    }
    own.steps_left = steps;
    if (k->constraints.high.rows)
        PYLSQ_TRY(meet_constraints(job, k, &own));
    for (size_t j = 0; j < n; j++) {
        const double value = ldexp(own.point[j], ilogb(k->scales[j]) - ilogb(s->y_scale));
        set->point[j] = pylsq_into_box(set, j, value);
        if (own.side[j] && !set->side[j])
            pylsq_hold(set, j, own.side[j]);
        if (!isfinite(set->point[j]))
            return PYLSQ_ERR_RANGE;
    }
    pylsq_arena_rewind(&job->arena, mark);
    return PYLSQ_OK;
}

static pylsq_status free_dependent(pylsq_job *job, const pylsq_sketch *k, pylsq_active_set *set) {
    pylsq_tableau t;
    PYLSQ_TRY(load(job, k, true, 0, &t));
    pylsq_tableau_measure(&t);
    for (size_t j = 0; j < set->n; j++) {
        if (!set->side[j])
            pylsq_tableau_enter(&t, j);
        PYLSQ_TRY(pylsq_job_poll(job));
    }
    for (size_t j = 0; j < set->n; j++)
        if (set->lower[j] < set->upper[j] && !pylsq_tableau_can_enter(&t, j))
            set->side[j] = 0;
    return PYLSQ_OK;
}

/* Several may be able to leave together, though none can alone. The way out is a step with no
 * image, whose parts into the box add up to 1: itself a bounded problem. */
static pylsq_status free_together(pylsq_job *job, const pylsq_sketch *k, pylsq_active_set *set,
                                  bool *found) {
    const size_t n = set->n;
    double *lower = pylsq_take_zeros(job, 2 * n + pylsq_active_set_size(n));
    PYLSQ_NEED(lower);
    double *upper = lower + n;
    pylsq_tableau t;
    PYLSQ_TRY(load(job, k, true, 1, &t));
    for (size_t i = 0; i < t.rows; i++)
        pylsq_tableau_row(&t, i)[n] = i + 1 == t.rows;
    for (size_t j = 0; j < n; j++) {
        if (set->lower[j] == set->upper[j])
            continue;
        lower[j] = set->side[j] < 0 ? 0 : -HUGE_VAL;
        upper[j] = set->side[j] > 0 ? 0 : HUGE_VAL;
        pylsq_tableau_row(&t, t.rows - 1)[j] = -set->side[j];
    }
    pylsq_active_set step = pylsq_active_set_at(upper + n, n, lower, upper);
    PYLSQ_TRY(search(&t, true, &step));
    *found = t.misfit <= fmin(k->form->problem->rcond, PYLSQ_ALWAYS_A_DEPENDENCE);
    for (size_t j = 0; *found && j < n; j++)
        set->side[j] = step.side[j] ? set->side[j] : 0;
    return PYLSQ_OK;
}

pylsq_status pylsq_free_tied(pylsq_job *job, const pylsq_sketch *k, pylsq_active_set *set) {
    const pylsq_arena_mark mark = job->arena.top;
    for (bool found = true; found; pylsq_arena_rewind(&job->arena, mark)) {
        PYLSQ_TRY(free_dependent(job, k, set));
        PYLSQ_TRY(free_together(job, k, set, &found));
    }
    return PYLSQ_OK;
}
