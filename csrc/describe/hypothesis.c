#include "describe/hypothesis.h"

#include "basis/powers.h"
#include "subspace/elimination.h"

/* Those that `earlier` found redundant are left empty. */
static pylsq_status eliminate(pylsq_job *job, const pylsq_hypothesis *h, pylsq_precise normals,
                              const double *sizes, const pylsq_system *earlier,
                              pylsq_system *system) {
    const size_t n = normals.high.rows;
    *system = (pylsq_system){.unknowns = n, .exact = earlier};
    PYLSQ_TRY(pylsq_precise_create(job, n + 1, h->count, true, &system->equations));
    for (size_t i = 0; i < h->count; i++) {
        if (earlier && earlier->pivots[i] == PYLSQ_REDUNDANT)
            continue;
        for (size_t j = 0; j < n; j++)
            pylsq_set_entry(system->equations, j, i, pylsq_entry(normals, j, i));
        *dense_at(system->equations.high, n, i) = h->d[i];
    }
    return pylsq_eliminate(job, sizes, system);
}

/* Which equations are redundant is judged as they were given, since T can hide it. */
static pylsq_status separate(pylsq_job *job, const pylsq_result *result, pylsq_hypothesis *h,
                             pylsq_system *system) {
    const size_t n = result->fit.n;
    pylsq_precise normals = pylsq_precise_of(dense_real(h->c, n, h->count, n));
    PYLSQ_TRY(eliminate(job, h, normals, h->sizes, NULL, system));
    h->contradiction = system->contradiction;
    if (!h->terms || h->contradiction)
        return PYLSQ_OK;
    const pylsq_system judged = *system;
    double *sizes = pylsq_take(job, n);
    PYLSQ_NEED(sizes);
    for (size_t j = 0; j < n; j++)
        sizes[j] = result->column_norms[j] > 0 ? result->column_norms[j] : 1;
    pylsq_map map, adjoint;
    PYLSQ_TRY(pylsq_map_to_powers(job, h->terms, &map));
    PYLSQ_TRY(pylsq_map_adjoint(job, &map, &adjoint));
    PYLSQ_TRY(pylsq_map_apply(job, &adjoint, normals, &normals));
    PYLSQ_TRY(eliminate(job, h, normals, sizes, &judged, system));
    return system->rank == judged.rank ? PYLSQ_OK : PYLSQ_ERR_CONVERGENCE;
}

static pylsq_status mark_undetermined(pylsq_job *job, const pylsq_result *result,
                                      const pylsq_hypothesis *h) {
    const size_t n = result->fit.n;
    pylsq_precise rows, space;
    PYLSQ_TRY(pylsq_precise_copy(job, pylsq_precise_of(dense_real(h->rows, n, h->rank, n)),
                                 PYLSQ_ADJOINT, false, &rows));
    PYLSQ_TRY(pylsq_precise_create(job, h->rank, n + 3, false, &space));
    double *flags = dense_at(space.high, 0, n + 2);
    const pylsq_block block = {rows.high.data, rows.high.ld, n, rows.high.ld};
    PYLSQ_TRY(pylsq_mark_undetermined(result, job->kernels, block, space.high.data, flags));
    for (size_t i = 0; i < h->rank; i++)
        h->misses[i] += flags[i];
    return PYLSQ_OK;
}

pylsq_status pylsq_reduce_hypothesis(pylsq_job *job, const pylsq_result *result,
                                     pylsq_hypothesis *h) {
    const size_t n = result->fit.n;
    pylsq_system system;
    PYLSQ_TRY(separate(job, result, h, &system));
    h->rank = 0;
    for (size_t i = 0; i < h->count; i++) {
        if (system.pivots[i] == PYLSQ_REDUNDANT)
            continue;
        pylsq_sum miss = pylsq_negative(pylsq_entry(system.equations, n, i));
        for (size_t j = 0; j < n; j++) {
            const pylsq_sum entry = pylsq_entry(system.equations, j, i);
            const pylsq_sum coef = {result->fit.coef[j], result->coef_low[j]};
            miss = pylsq_total(miss, pylsq_product(entry, coef));
            h->rows[h->rank * n + j] = entry.high;
        }
        if (!isfinite(h->misses[h->rank++] = miss.high))
            return PYLSQ_ERR_RANGE;
    }
    return result->row_space && h->rank ? mark_undetermined(job, result, h) : PYLSQ_OK;
}
