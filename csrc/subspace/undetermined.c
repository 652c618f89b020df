/* The directions of a subspace that the data do not see, and the solution of least norm. */
#include <float.h>

#include "subspace/subspace.h"

/* Of a balanced direction by shortening, beyond which rounding would swamp what the data see. */
static const double MAX_GROWTH = 1e8;

pylsq_status pylsq_split_undetermined(pylsq_job *job, const pylsq_general_form *s,
                                      pylsq_precise *directions, pylsq_undetermined *out) {
    const size_t count = directions->high.cols, height = s->r.high.rows;
    *out = (pylsq_undetermined){.weakest = s->svd.largest};
    if (s->svd.rank == s->n || count == 0)
        return PYLSQ_OK;
    pylsq_precise balanced, orthonormal, image, square, vt, v;
    PYLSQ_TRY(pylsq_precise_copy(job, *directions, PYLSQ_PLAIN, directions->low, directions));
    PYLSQ_TRY(pylsq_multiply(job, s->sizes, pylsq_rounded(*directions), &balanced));
    PYLSQ_TRY(pylsq_orthonormalize(job, *directions, balanced, &(pylsq_qr){0}, &orthonormal));
    PYLSQ_TRY(pylsq_multiply(job, s->r, pylsq_rounded(orthonormal), &image));

    /* Rows of zeros make the SVD give all the right vectors. */
    PYLSQ_TRY(pylsq_precise_create(job, size_max(height, count), count, false, &square));
    PYLSQ_TRY(pylsq_precise_create(job, count, count, false, &vt));
    double *values = pylsq_take(job, count);
    PYLSQ_NEED(values);
    pylsq_dense_copy(image.high, square.high);
    PYLSQ_TRY(pylsq_gesvd(job, square.high, values, vt.high));
    size_t seen = 0;
    while (seen < size_min(count, s->svd.rank) && values[seen] > s->problem->rcond * s->svd.largest)
        out->weakest = values[seen++];
    PYLSQ_TRY(pylsq_precise_copy(job, vt, PYLSQ_ADJOINT, false, &v));
    PYLSQ_TRY(pylsq_multiply(job, orthonormal, v, &v));
    *directions = pylsq_columns_of(v, 0, seen);
    out->directions = pylsq_columns_of(v, seen, count - seen);
    return PYLSQ_OK;
}

/* *shift is how much of each undetermined direction a column of b holds, in the user's norm. */
static pylsq_status find_shift(pylsq_job *job, const pylsq_general_form *s, const pylsq_qr *qr,
                               pylsq_precise b, pylsq_precise *shift, bool *moderate) {
    const size_t count = qr->packed.cols;
    double *norms;
    PYLSQ_TRY(pylsq_balanced_norms(job, s, b, &norms));
    PYLSQ_TRY(pylsq_to_user(job, s, b, shift));
    PYLSQ_TRY(pylsq_precise_copy(job, *shift, PYLSQ_PLAIN, false, shift));
    PYLSQ_TRY(pylsq_qr_apply(job, qr, PYLSQ_LEFT, PYLSQ_ADJOINT, shift->high));
    shift->high.rows = count;
    PYLSQ_TRY(pylsq_trsm(PYLSQ_LEFT, PYLSQ_PLAIN, dense_part(qr->packed, 0, 0, count, count),
                         shift->high));
    for (size_t k = 0; k < b.high.cols; k++)
        *moderate &= pylsq_norm(dense_at(shift->high, 0, k), count) <= MAX_GROWTH * norms[k];
    return PYLSQ_OK;
}

pylsq_status pylsq_shorten(pylsq_job *job, const pylsq_general_form *s,
                           const pylsq_undetermined *undetermined, pylsq_subspace *space) {
    if (undetermined->directions.high.cols == 0)
        return PYLSQ_OK;
    pylsq_precise seen, shifts[2], *parts[2] = {&space->origin, &space->directions};
    pylsq_qr qr;
    bool moderate = true;
    PYLSQ_TRY(pylsq_to_user(job, s, undetermined->directions, &seen));
    PYLSQ_TRY(pylsq_precise_copy(job, seen, PYLSQ_PLAIN, false, &seen));
    PYLSQ_TRY(pylsq_qr_factor(job, seen.high, &qr));
    for (int part = 0; part < 2; part++)
        PYLSQ_TRY(find_shift(job, s, &qr, *parts[part], &shifts[part], &moderate));
    for (int part = 0; moderate && part < 2; part++) {
        PYLSQ_TRY(pylsq_multiply(job, undetermined->directions, shifts[part], &shifts[part]));
        pylsq_precise_add(job->kernels, *parts[part], -1, shifts[part]);
    }
    return PYLSQ_OK;
}

pylsq_status pylsq_mark_determined(pylsq_job *job, const pylsq_general_form *s,
                                   const pylsq_undetermined *undetermined, pylsq_estimate *e) {
    const size_t n = s->n, count = undetermined->directions.high.cols;
    if (count == 0)
        return PYLSQ_OK;
    pylsq_precise balanced, complement;
    pylsq_qr qr;
    PYLSQ_TRY(pylsq_multiply(job, s->sizes, pylsq_rounded(undetermined->directions), &balanced));
    PYLSQ_TRY(pylsq_precise_create(job, n, n - count, false, &complement));
    double *shares = pylsq_take(job, n);
    e->estimable = (unsigned char *)pylsq_take(job, ceil_div(n, sizeof(double)));
    PYLSQ_NEED(shares && e->estimable && (e->span_tolerances = pylsq_take(job, n - count)));
    const pylsq_vector_errors errors =
        pylsq_find_vector_errors(&s->svd, undetermined->weakest, n, s->problem->from.nobs);
    job->kernels->row_norms((pylsq_block){balanced.high.data, padded(n), count, balanced.high.ld},
                            shares);
    for (size_t j = 0; j < n; j++)
        e->estimable[j] = shares[j] <= fmin(errors.entry, PYLSQ_ALWAYS_A_DEPENDENCE);
    for (size_t k = 0; k < n - count; k++) {
        *dense_at(complement.high, count + k, k) = 1;
        e->span_tolerances[k] = errors.row;
    }
    PYLSQ_TRY(pylsq_qr_factor(job, balanced.high, &qr));
    e->row_space = complement.high;
    return pylsq_qr_apply(job, &qr, PYLSQ_LEFT, PYLSQ_PLAIN, e->row_space);
}
