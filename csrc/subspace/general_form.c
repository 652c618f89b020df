#include "subspace/subspace.h"

static const double STIFF_FROM = 1e6; /* a column's penalty beside its data */

static pylsq_status measure_stiffness(pylsq_job *job, pylsq_general_form *s) {
    const pylsq_restriction *given = s->problem->restriction;
    if (s->l.diagonal && !given->c.high.rows)
        return PYLSQ_OK;
    const double damping = sqrt(given->beta) / s->problem->from.unit;
    double *held = pylsq_take(job, s->n);
    PYLSQ_NEED(held);
    for (size_t j = 0; j < s->n; j++) {
        const double norm = s->l.diagonal ? fabs(s->l.high.data[j])
                                          : pylsq_norm(dense_at(s->l.high, 0, j), s->l.high.rows);
        const double penalty = damping * norm * s->units.high.data[j];
        s->stiff |= s->norms[j] > 0 && penalty > STIFF_FROM * s->norms[j];
        held[j] = fmin(fmax(s->sizes.high.data[j], penalty), DBL_MAX);
    }
    if (s->stiff && !s->map.count)
        s->held = held;
    return PYLSQ_OK;
}

pylsq_status pylsq_general_form_create(pylsq_job *job, const pylsq_problem *problem,
                                       const pylsq_estimate *plain, pylsq_general_form *s) {
    const size_t n = plain->n;
    const double *scales = problem->from.column_scale;
    const pylsq_precise triangle = pylsq_precise_of(problem->factor->r);
    *s = (pylsq_general_form){.problem = problem,
                              .n = n,
                              .r = pylsq_columns_of(triangle, 0, n),
                              .z = pylsq_columns_of(triangle, n, 1),
                              .norms = plain->column_norms,
                              .cond = plain->inverse_norm,
                              .map = problem->to_user,
                              .y_scale = scales ? scales[n] : 1};
    if (problem->svd)
        s->svd = *problem->svd;
    else
        PYLSQ_TRY(pylsq_measure_rank(job, problem->factor, problem->rcond, problem->from.nobs,
                                     plain, &s->svd));
    PYLSQ_TRY(pylsq_precise_diagonal(job, plain->column_norms, n, &s->sizes));
    for (size_t j = 0; j < n; j++)
        s->sizes.high.data[j] += s->sizes.high.data[j] == 0;
    s->held = s->sizes.high.data;
    PYLSQ_TRY(pylsq_precise_diagonal(job, scales, n, &s->units));
    PYLSQ_TRY(pylsq_map_adjoint(job, &s->map, &s->map_adjoint));

    const pylsq_restriction *given = problem->restriction;
    if (!given || given->kind == PYLSQ_NO_PENALTY)
        return PYLSQ_OK;
    PYLSQ_TRY(given->l.diagonal ? pylsq_precise_diagonal(job, given->l.high.data, n, &s->l)
                                : pylsq_precise_copy(job, given->l, PYLSQ_PLAIN, false, &s->l));
    PYLSQ_TRY(measure_stiffness(job, s));
    PYLSQ_TRY(pylsq_precise_create(job, n, 1, false, &s->prior));
    for (size_t j = 0; given->prior && j < n; j++)
        s->prior.high.data[j] = given->prior[j] * s->y_scale;
    return PYLSQ_OK;
}

pylsq_status pylsq_to_user(pylsq_job *job, const pylsq_general_form *s, pylsq_precise b,
                           pylsq_precise *image) {
    if (s->problem->from.column_scale)
        PYLSQ_TRY(pylsq_multiply(job, s->units, b, &b));
    return pylsq_map_apply(job, &s->map, b, image);
}

pylsq_status pylsq_from_user_adjoint(pylsq_job *job, const pylsq_general_form *s, pylsq_precise b,
                                     pylsq_precise *image) {
    PYLSQ_TRY(pylsq_map_apply(job, &s->map_adjoint, b, &b));
    return pylsq_multiply(job, s->units, b, image);
}

pylsq_status pylsq_from_user(pylsq_job *job, const pylsq_general_form *s, pylsq_precise *matrix) {
    pylsq_map inverse;
    pylsq_precise loaded;
    PYLSQ_TRY(pylsq_precise_diagonal(job, NULL, s->n, matrix));
    PYLSQ_TRY(pylsq_map_inverse(job, &s->map, &inverse));
    PYLSQ_TRY(pylsq_map_apply(job, &inverse, *matrix, matrix));
    PYLSQ_TRY(pylsq_precise_diagonal(job, s->units.high.data, s->n, &loaded));
    for (size_t j = 0; j < s->n; j++)
        loaded.high.data[j] = 1 / loaded.high.data[j];
    return pylsq_multiply(job, loaded, *matrix, matrix);
}

pylsq_status pylsq_penalty_residual(pylsq_job *job, const pylsq_general_form *s, pylsq_precise b,
                                    pylsq_precise *residual) {
    PYLSQ_TRY(pylsq_to_user(job, s, b, &b));
    PYLSQ_TRY(pylsq_precise_copy(job, s->prior, PYLSQ_PLAIN, true, residual));
    pylsq_precise_add(job->kernels, *residual, -1, b);
    return pylsq_multiply(job, s->l, *residual, residual);
}

pylsq_status pylsq_balanced_norms(pylsq_job *job, const pylsq_general_form *s, pylsq_precise b,
                                  double **norms) {
    PYLSQ_NEED(*norms = pylsq_take(job, b.high.cols));
    const pylsq_arena_mark mark = job->arena.top;
    PYLSQ_TRY(pylsq_multiply(job, s->sizes, pylsq_rounded(b), &b));
    for (size_t k = 0; k < b.high.cols; k++)
        (*norms)[k] =
            b.diagonal ? fabs(b.high.data[k]) : pylsq_norm(dense_at(b.high, 0, k), b.high.rows);
    pylsq_arena_rewind(&job->arena, mark);
    return PYLSQ_OK;
}
