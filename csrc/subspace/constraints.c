#include "subspace/constraints.h"

/* A pivot this small beside its terms leaves the next one, which is about its square, to rounding.
 */
static const double CROWDED_BELOW = 1e-6;

/* Each equation carries along a row of the identity, which records the steps taken. Those that
 * `earlier` found redundant are left empty. */
static pylsq_status eliminate(pylsq_job *job, const pylsq_general_form *s, pylsq_precise normals,
                              const pylsq_system *earlier, bool exact, pylsq_system *system) {
    const size_t n = s->n, count = normals.high.cols;
    *system = (pylsq_system){.unknowns = n, .exact = exact};
    PYLSQ_TRY(pylsq_precise_create(job, n + 1 + count, count, true, &system->equations));
    for (size_t i = 0; i < count; i++) {
        if (earlier && earlier->pivots[i] == PYLSQ_REDUNDANT)
            continue;
        for (size_t j = 0; j < n; j++)
            pylsq_set_entry(system->equations, j, i, pylsq_entry(normals, j, i));
        *dense_at(system->equations.high, n, i) = s->problem->restriction->d[i] * s->y_scale;
        *dense_at(system->equations.high, n + 1 + i, i) = 1;
    }
    return pylsq_eliminate(job, s->held, system);
}

/* Rows of independent columns can be all but parallel, so that each cancels further than the
 * last. A contradiction is then certain only if its row is empty or repeats another, or if no
 * unknown is left. */
static bool may_be_rounding(const pylsq_general_form *s, pylsq_precise normals,
                            const pylsq_system *system) {
    if (!system->contradiction || !s->problem->surely_independent ||
        !s->problem->restriction->c_unmapped)
        return false;
    const size_t row = system->contradiction - 1;
    size_t pivots = 0;
    for (size_t i = 0; i < row; i++) {
        size_t equal = 0;
        for (size_t j = 0; j < s->n; j++)
            equal += *dense_at(normals.high, j, i) == *dense_at(normals.high, j, row);
        if (equal == s->n)
            return false;
        pivots += system->pivots[i] != PYLSQ_REDUNDANT;
    }
    const bool rows_are_crowded = s->problem->from.nobs >= s->n && s->cond * CROWDED_BELOW > 1;
    return pivots < s->n && pylsq_norm(dense_at(normals.high, 0, row), s->n) > 0 &&
           (rows_are_crowded || system->least_pivot < CROWDED_BELOW);
}

/* A diagonal c, which cannot go with a map, gives some coefficients outright. */
static pylsq_status fix_coefficients(pylsq_job *job, const pylsq_general_form *s,
                                     pylsq_subspace *feasible) {
    const pylsq_restriction *given = s->problem->restriction;
    const double *is_fixed = given->c.high.data;
    size_t count = 0;
    for (size_t j = 0; j < s->n; j++)
        count += !is_fixed[j];
    PYLSQ_TRY(pylsq_precise_create(job, s->n, 1, true, &feasible->origin));
    const bool may_cancel = s->stiff || s->svd.rank < s->n;
    PYLSQ_TRY(pylsq_precise_create(job, s->n, count, may_cancel, &feasible->directions));
    for (size_t j = 0, k = 0; j < s->n; j++)
        if (is_fixed[j])
            feasible->origin.high.data[j] =
                ldexp(given->d[j], ilogb(s->y_scale) - ilogb(s->units.high.data[j]));
        else
            *dense_at(feasible->directions.high, j, k++) = 1;
    return PYLSQ_OK;
}

/* The map can make rows all but parallel, so they are judged as they were given. */
pylsq_status pylsq_find_feasible(pylsq_job *job, const pylsq_general_form *s, pylsq_system *system,
                                 pylsq_subspace *feasible, bool *resolved) {
    const pylsq_restriction *given = s->problem->restriction;
    const size_t n = s->n, count = given->c.high.rows;
    if (given->c.diagonal)
        return fix_coefficients(job, s, feasible);
    const bool mapped = s->map.count && !given->c_unmapped;
    pylsq_precise normals, pivots;
    pylsq_system judged;
    PYLSQ_TRY(pylsq_precise_copy(job, given->c, PYLSQ_ADJOINT, true, &normals));
    if (!mapped)
        PYLSQ_TRY(pylsq_multiply(job, s->units, normals, &normals));
    PYLSQ_TRY(eliminate(job, s, normals, NULL, false, &judged));
    const bool crowded = may_be_rounding(s, normals, &judged);
    if (crowded)
        PYLSQ_TRY(eliminate(job, s, normals, NULL, true, &judged));
    if (judged.contradiction && !may_be_rounding(s, normals, &judged)) {
        s->problem->info->contradiction = judged.contradiction;
        return PYLSQ_ERR_ARGUMENT;
    }
    *system = judged;
    if (mapped) {
        PYLSQ_TRY(pylsq_from_user_adjoint(job, s, normals, &normals));
        PYLSQ_TRY(eliminate(job, s, normals, &judged, true, system));
    }
    *resolved = !crowded && system->rank == judged.rank;
    PYLSQ_TRY(pylsq_precise_create(job, n, 1, true, &feasible->origin));
    for (size_t i = 0; i < count; i++)
        if (system->pivots[i] != PYLSQ_REDUNDANT)
            pylsq_set_entry(feasible->origin, system->pivots[i], 0,
                            pylsq_entry(system->equations, n, i));
    return pylsq_split_unknowns(job, system, &pivots, &feasible->directions);
}

static double loaded_multiplier(const pylsq_general_form *s, const pylsq_system *system,
                                pylsq_precise gradient, size_t row) {
    if (s->problem->restriction->c.diagonal)
        return gradient.high.data[row] / s->units.high.data[row];
    pylsq_sum sum = {0};
    for (size_t i = 0; i < system->equations.high.cols; i++)
        if (system->pivots[i] != PYLSQ_REDUNDANT)
            sum = pylsq_total(sum, pylsq_product(pylsq_entry(system->equations, s->n + 1 + row, i),
                                                 pylsq_entry(gradient, system->pivots[i], 0)));
    return sum.high;
}

void pylsq_find_multipliers(const pylsq_general_form *s, const pylsq_system *system,
                            pylsq_precise gradient) {
    const pylsq_restriction_info *info = s->problem->info;
    const double unit = s->problem->from.unit;
    for (size_t row = 0; row < s->problem->restriction->c.high.rows; row++) {
        const double loaded = loaded_multiplier(s, system, gradient, row);
        info->multipliers[row] = 2 * loaded * unit / s->y_scale * unit;
        if (info->loaded_multipliers)
            info->loaded_multipliers[row] = loaded;
    }
}
