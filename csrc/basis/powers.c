#include "basis/powers.h"

#include <math.h>
#include <string.h>

static bool is_in_range(const pylsq_job *job, pylsq_precise t, size_t k) {
    const double *column = dense_at(t.high, 0, k);
    return column[k] > 1 / PYLSQ_MOST_IN_TWO_WORDS &&
           job->kernels->magnitude(column, t.high.ld) < PYLSQ_MOST_IN_TWO_WORDS;
}

/* The coefficient of a product of powers in a product of polynomials is the product of their own.
 */
static pylsq_status map_surface(pylsq_job *job, const pylsq_surface *surface, pylsq_precise t) {
    pylsq_map *axes =
        (void *)pylsq_take(job, surface->variables * sizeof *axes / sizeof(double) + 1);
    PYLSQ_NEED(axes);
    for (size_t v = 0; v < surface->variables; v++)
        PYLSQ_TRY(pylsq_map_to_powers(job, &surface->axes[v].terms, axes + v));
    for (size_t j = 1; j < t.high.cols; j++) {
        const pylsq_factors term = surface->factors[j];
        for (size_t i = 0; i <= j; i++) {
            const pylsq_factors powers = surface->factors[i];
            const bool shared = powers.variable == term.variable;
            const pylsq_sum own =
                pylsq_entry(axes[term.variable].matrix, shared ? powers.power : 0, term.power);
            pylsq_set_entry(
                t, i, j, pylsq_product(own, pylsq_entry(t, shared ? powers.rest : i, term.rest)));
        }
        if (!is_in_range(job, t, j))
            return PYLSQ_ERR_RANGE;
    }
    return PYLSQ_OK;
}

/* Column k holds the coefficients of p_k, by its own recurrence with u = scale x - scale center. */
pylsq_status pylsq_map_to_powers(pylsq_job *job, const pylsq_terms *terms, pylsq_map *map) {
    *map = (pylsq_map){.count = terms->count, .rows = terms->columns};
    const size_t count = terms->count;
    pylsq_precise times_x;
    PYLSQ_TRY(pylsq_precise_create(job, count, count, true, &map->matrix));
    PYLSQ_TRY(pylsq_precise_create(job, count, 1, true, &times_x));
    const pylsq_precise t = map->matrix;
    t.high.data[0] = 1;
    if (terms->surface)
        return map_surface(job, terms->surface, t);
    for (size_t k = 0; k + 1 < count; k++) {
        const pylsq_step step = pylsq_step_of(terms, k);
        const pylsq_sum slope = pylsq_product(step.alpha, terms->scale);
        const pylsq_sum offset =
            pylsq_total(step.beta, pylsq_negative(pylsq_product(slope, terms->center)));
        const pylsq_extended now = pylsq_column_of(t, k), next = pylsq_column_of(t, k + 1);
        for (size_t i = 0; i <= k; i++)
            pylsq_set_entry(times_x, i + 1, 0, pylsq_entry(t, i, k));
        job->kernels->add_multiple(next, slope, pylsq_column_of(times_x, 0), k + 2);
        job->kernels->add_multiple(next, offset, now, k + 1);
        if (k)
            job->kernels->add_multiple(next, pylsq_negative(step.gamma), pylsq_column_of(t, k - 1),
                                       k);
        if (!is_in_range(job, t, k + 1))
            return PYLSQ_ERR_RANGE;
    }
    return PYLSQ_OK;
}

pylsq_status pylsq_find_power_maps(pylsq_job *job, const pylsq_terms *terms, size_t n, double *t,
                                   double *s) {
    pylsq_map maps[2];
    pylsq_precise identity, whole;
    PYLSQ_TRY(pylsq_map_to_powers(job, terms, &maps[0]));
    PYLSQ_TRY(pylsq_map_inverse(job, &maps[0], &maps[1]));
    PYLSQ_TRY(pylsq_precise_diagonal(job, NULL, n, &identity));
    for (int k = 0; k < 2; k++) {
        PYLSQ_TRY(pylsq_map_apply(job, &maps[k], identity, &whole));
        pylsq_dense_copy(whole.high, dense_real(k ? s : t, n, n, n));
    }
    return PYLSQ_OK;
}
