#include "noise/noise.h"

pylsq_status pylsq_decorrelate(pylsq_job *job, pylsq_design *design, pylsq_design *whitened) {
    static const pylsq_correlation dense = {.kind = &pylsq_dense_noise};
    pylsq_rows *rows = &design->rows;
    if (!rows->correlation_ && rows->noise == PYLSQ_NOISE_COVARIANCE)
        rows->correlation_ = &dense;
    const pylsq_noise_kind *kind = rows->correlation_ ? rows->correlation_->kind : NULL;
    if ((kind == &pylsq_dense_noise) != (rows->noise == PYLSQ_NOISE_COVARIANCE))
        return PYLSQ_ERR_ARGUMENT;
    if (kind)
        PYLSQ_TRY(kind->factor(job, design));
    *whitened = *design;
    return kind ? kind->whiten(job, whitened) : PYLSQ_OK;
}

pylsq_status pylsq_whitened_design(pylsq_job *job, const pylsq_rows *rows, pylsq_design *whitened) {
    pylsq_design design;
    PYLSQ_TRY(pylsq_design_prepare(job, rows, &design));
    return pylsq_decorrelate(job, &design, whitened);
}

pylsq_status pylsq_whiten_vector(pylsq_job *job, const pylsq_rows *rows, double *values) {
    pylsq_design design;
    PYLSQ_TRY(pylsq_whitened_design(job, rows, &design));
    const size_t m = design.m;
    const pylsq_block block = {pylsq_take(job, m), padded(m), 1, padded(m)};
    const pylsq_span all = {0, m, NULL, pylsq_take(job, m)};
    if (design.n || !block.data || !all.scratch)
        return design.n ? PYLSQ_ERR_ARGUMENT : PYLSQ_ERR_MEMORY;
    PYLSQ_TRY(pylsq_design_load(&design, job->kernels, all, block, &(const double *){0}));
    for (size_t i = 0; i < m; i++)
        values[i] = block.data[i] * design.unit;
    return PYLSQ_OK;
}

pylsq_status pylsq_solve_scaled(pylsq_job *job, const pylsq_design *design, pylsq_extended r,
                                pylsq_extended u, size_t lead,
                                void (*apply)(const pylsq_design *, double *, double *work)) {
    const size_t m = design->m, size = size_add(padded(lead), padded(m));
    double *vector = pylsq_take_zeros(job, size), *work = pylsq_take_zeros(job, size);
    PYLSQ_NEED(vector && work);
    vector = memcpy(vector + padded(lead), r.high, m * sizeof(double));
    const double *scales =
        pylsq_divide_by_noise(design, job->kernels, (pylsq_span){0, m, NULL, u.low},
                              (pylsq_block){vector, padded(m), 1, 0});
    apply(design, vector, work + padded(lead));
    for (size_t i = 0; i < padded(m); i++)
        u.high[i] = scales ? vector[i] * scales[i] : vector[i];
    memset(u.low, 0, padded(m) * sizeof(double));
    return PYLSQ_OK;
}
