/* Which subspace a problem is solved in, if any. */
#include <string.h>

#include "solve/constraints.h"
#include "solve/refine.h"
#include "solve/standard_form.h"

/* All coefficients. The stand-in for a curve's powers needs low words, or the map back cancels; and
 * a diagonal penalty on those powers stays diagonal only in their own coordinates. */
static pylsq_status whole_space(pylsq_job *job, const pylsq_setting *s, bool in_powers,
                                pylsq_subspace *space) {
    PYLSQ_TRY(pylsq_precise_create(job, s->n, 1, true, &space->origin));
    PYLSQ_TRY(pylsq_precise_diagonal(job, NULL, s->n, &space->directions));
    if (!s->powers.terms)
        return PYLSQ_OK;
    if (!in_powers)
        return pylsq_precise_copy(job, space->directions, PYLSQ_PLAIN, true, &space->directions);
    pylsq_term_map inverse;
    pylsq_precise loaded;
    PYLSQ_TRY(pylsq_map_inverse(job, &s->powers, &inverse));
    PYLSQ_TRY(pylsq_map_apply(job, &inverse, space->directions, &space->directions));
    PYLSQ_TRY(pylsq_precise_diagonal(job, s->units.high.data, s->n, &loaded));
    for (size_t j = 0; j < s->n; j++)
        loaded.high.data[j] = 1 / loaded.high.data[j];
    return pylsq_multiply(job, loaded, space->directions, &space->directions);
}

static pylsq_status deliver_path(pylsq_job *job, const pylsq_setting *s, const pylsq_spectrum *p) {
    pylsq_findings *out = s->problem->findings;
    const double unit = s->problem->from.unit;
    pylsq_precise origin, directions;
    PYLSQ_TRY(pylsq_to_user(job, s, p->space.origin, &origin));
    PYLSQ_TRY(pylsq_to_user(job, s, p->space.directions, &directions));
    for (size_t j = 0; j < s->n; j++)
        out->origin[j] = origin.high.data[j] / s->y_scale;
    pylsq_dense_copy(directions.high, dense_real(out->directions, s->n, p->count, s->n));
    for (size_t k = 0; k < p->count; k++) {
        out->gains[k] = p->gains[k] * unit;
        out->cutoffs[k] = p->cutoffs[k] * unit;
        out->along[k] = p->along[k] / s->y_scale * unit;
    }
    out->directions_found = p->count;
    out->floor = p->floor / s->y_scale * unit;
    return PYLSQ_OK;
}

/* Drops the directions that the rank cut-off would, unless the damping holds them. */
static pylsq_status drop_unheld(pylsq_job *job, pylsq_spectrum *p, double damping) {
    double *flags = pylsq_take(job, p->count);
    if (!flags)
        return PYLSQ_ERR_MEMORY;
    for (size_t k = 0; k < p->count; k++)
        flags[k] = hypot(p->gains[k], damping) > p->cutoffs[k];
    pylsq_keep_directions(p, flags);
    return PYLSQ_OK;
}

static pylsq_status truncate_spectrum(pylsq_job *job, const pylsq_setting *s, pylsq_spectrum *p) {
    const pylsq_restriction *given = s->problem->restriction;
    pylsq_findings *findings = s->problem->findings;
    PYLSQ_TRY(drop_unheld(job, p, 0));
    findings->greatest_rank = p->count - p->free;
    for (size_t k = 0; k < findings->count; k++)
        findings->values[k] =
            k < findings->greatest_rank ? p->gains[p->free + k] * s->problem->from.unit : 0;
    findings->rank = given->choice == PYLSQ_AS_GIVEN ? given->rank : pylsq_choose_rank(s, p);
    p->space.directions.high.cols = p->free + findings->rank;
    return findings->rank <= findings->greatest_rank ? PYLSQ_OK : PYLSQ_ERR_ARGUMENT;
}

/* Narrows the subspace, and sets the damping. */
static pylsq_status regularize(pylsq_job *job, const pylsq_setting *s, pylsq_subspace *space,
                               pylsq_spectrum *p, double *damping) {
    const pylsq_restriction *given = s->problem->restriction;
    pylsq_findings *findings = s->problem->findings;
    const double unit = s->problem->from.unit;
    const bool fixed = given->kind == PYLSQ_TIKHONOV && given->choice == PYLSQ_AS_GIVEN;
    /* Ridge regression of full rank needs no better coordinates than it has. */
    const bool as_it_is = fixed && s->l.diagonal && space->directions.diagonal &&
                          s->spread.rank == s->n && !findings->origin;
    PYLSQ_TRY(pylsq_find_spectrum(job, s, *space, as_it_is, p));
    PYLSQ_TRY(pylsq_shorten(job, s, &p->undetermined, &p->space));
    if (findings->origin)
        PYLSQ_TRY(deliver_path(job, s, p));
    if (given->kind == PYLSQ_TRUNCATION) {
        PYLSQ_TRY(truncate_spectrum(job, s, p));
    } else {
        *damping = sqrt(given->beta) / unit;
        if (!fixed)
            PYLSQ_TRY(pylsq_choose_damping(job, s, p, damping));
        findings->beta = fixed ? given->beta : (*damping * unit) * (*damping * unit);
        if (!isfinite(*damping) || (!fixed && !isnormal(findings->beta)))
            return PYLSQ_ERR_RANGE;
        if (as_it_is)
            return PYLSQ_OK;
        PYLSQ_TRY(drop_unheld(job, p, *damping));
    }
    *space = p->space;
    return PYLSQ_OK;
}

/* A truncated fit moves with d as the point of least penalty does, not as any feasible point. */
static pylsq_status discount_penalized(pylsq_job *job, const pylsq_setting *s,
                                       pylsq_precise penalized, pylsq_precise gradient) {
    pylsq_precise v;
    PYLSQ_TRY(pylsq_multiply_adjoint(job, penalized, gradient, &v));
    PYLSQ_TRY(pylsq_multiply(job, penalized, v, &v));
    PYLSQ_TRY(pylsq_to_user(job, s, v, &v));
    PYLSQ_TRY(pylsq_multiply(job, s->l, v, &v));
    PYLSQ_TRY(pylsq_multiply_adjoint(job, s->l, v, &v));
    PYLSQ_TRY(pylsq_from_user_adjoint(job, s, v, &v));
    pylsq_precise_add(job->kernels, gradient, -1, v);
    return PYLSQ_OK;
}

static pylsq_status solve_whole(pylsq_job *job, const pylsq_problem *problem, pylsq_estimate *e) {
    PYLSQ_TRY(pylsq_settle_rank(job, problem->factor, problem->rcond, problem->from.nobs,
                                problem->from.column_scale, e));
    return problem->pass ? pylsq_refine(job, problem->pass, problem->factor, e) : PYLSQ_OK;
}

static pylsq_status solve_restricted(pylsq_job *job, const pylsq_problem *problem,
                                     pylsq_estimate *estimate) {
    const pylsq_restriction *given =
        problem->restriction ? problem->restriction : &(pylsq_restriction){0};
    const bool constrained = given->c.high.rows;
    const bool penalized =
        given->kind != PYLSQ_NO_PENALTY &&
        !(given->kind == PYLSQ_TIKHONOV && given->choice == PYLSQ_AS_GIVEN && given->beta == 0);
    if (given->choice == PYLSQ_BY_LEAVE_ONE_OUT && !problem->whitened)
        return PYLSQ_ERR_ARGUMENT;
    pylsq_setting s;
    pylsq_system system;
    pylsq_subspace space;
    pylsq_spectrum spectrum = {0};
    pylsq_precise gradient;
    double damping = 0;
    PYLSQ_TRY(pylsq_setting_create(job, problem, estimate, &s));
    PYLSQ_TRY(constrained ? pylsq_find_feasible(job, &s, &system, &space)
                          : whole_space(job, &s, s.l.diagonal, &space));
    if (given->kind != PYLSQ_NO_PENALTY) {
        pylsq_subspace narrowed = space;
        PYLSQ_TRY(regularize(job, &s, &narrowed, &spectrum, &damping));
        space = penalized ? narrowed : space;
    }
    if (!penalized && !constrained) {
        if (!s.powers.terms || s.spread.rank == s.n)
            return solve_whole(job, problem, estimate);
        PYLSQ_TRY(whole_space(job, &s, false, &space));
    }
    if (!penalized) {
        PYLSQ_TRY(pylsq_split_undetermined(job, &s, &space.directions, &spectrum.undetermined));
        PYLSQ_TRY(pylsq_shorten(job, &s, &spectrum.undetermined, &space));
    }
    PYLSQ_TRY(pylsq_solve_within(job, &s, space, damping, estimate, &gradient));
    if (constrained && given->kind == PYLSQ_TRUNCATION)
        PYLSQ_TRY(discount_penalized(job, &s, spectrum.penalized, gradient));
    if (constrained)
        pylsq_find_multipliers(&s, &system, gradient, problem->findings->multipliers);
    return pylsq_mark_determined(job, &s, &spectrum.undetermined, estimate);
}

pylsq_status pylsq_solve(pylsq_job *job, const pylsq_problem *problem, pylsq_estimate *estimate) {
    const pylsq_basis *basis = problem->pass ? problem->pass->design->rows.basis_ : NULL;
    const bool plain = !problem->restriction &&
                       (!basis || !basis->stand_in ||
                        pylsq_proves_full_rank(estimate, problem->rcond, problem->from.nobs));
    return plain ? solve_whole(job, problem, estimate) : solve_restricted(job, problem, estimate);
}
