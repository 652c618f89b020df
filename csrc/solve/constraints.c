#include "solve/constraints.h"

/* Each equation carries along a row of the identity, which records the steps taken. */
pylsq_status pylsq_find_feasible(pylsq_job *job, const pylsq_setting *s, pylsq_system *system,
                                 pylsq_subspace *feasible) {
    const pylsq_restriction *given = s->problem->restriction;
    const size_t n = s->n, count = given->c.high.rows;
    pylsq_precise normals, pivots;
    PYLSQ_TRY(pylsq_precise_copy(job, given->c, PYLSQ_ADJOINT, true, &normals));
    PYLSQ_TRY(given->c_in_basis ? pylsq_multiply(job, s->units, normals, &normals)
                                : pylsq_from_user_adjoint(job, s, normals, &normals));
    *system = (pylsq_system){.unknowns = n};
    PYLSQ_TRY(pylsq_precise_create(job, n + 1 + count, count, true, &system->equations));
    for (size_t i = 0; i < count; i++) {
        for (size_t j = 0; j < n; j++)
            pylsq_set_entry(system->equations, j, i, pylsq_entry(normals, j, i));
        *dense_at(system->equations.high, n, i) = given->d[i] * s->y_scale;
        *dense_at(system->equations.high, n + 1 + i, i) = 1;
    }
    PYLSQ_TRY(pylsq_eliminate(job, s->sizes.high.data, system));
    if ((s->problem->findings->contradiction = system->contradiction))
        return PYLSQ_ERR_ARGUMENT;
    PYLSQ_TRY(pylsq_precise_create(job, n, 1, true, &feasible->origin));
    for (size_t i = 0; i < count; i++)
        if (system->pivots[i] != PYLSQ_REDUNDANT)
            pylsq_set_entry(feasible->origin, system->pivots[i], 0,
                            pylsq_entry(system->equations, n, i));
    return pylsq_split_unknowns(job, system, &pivots, &feasible->directions);
}

void pylsq_find_multipliers(const pylsq_setting *s, const pylsq_system *system,
                            pylsq_precise gradient, double *multipliers) {
    const size_t count = system->equations.high.cols;
    const double unit = s->problem->from.unit;
    for (size_t row = 0; row < count; row++) {
        pylsq_sum sum = {0};
        for (size_t i = 0; i < count; i++)
            if (system->pivots[i] != PYLSQ_REDUNDANT)
                sum = pylsq_total(sum,
                                  pylsq_product(pylsq_entry(system->equations, s->n + 1 + row, i),
                                                pylsq_entry(gradient, system->pivots[i], 0)));
        multipliers[row] = 2 * sum.high * unit / s->y_scale * unit;
    }
}
