#include "subspace/standard_form.h"

#include <string.h>

#include "design/scan.h"
#include "subspace/elimination.h"
#include "subspace/seen.h"

static const double GRADED_FROM = 1e3; /* the ratio of the largest column to the smallest */
static const double SKEWED_FROM = 1e3; /* of a column to its part that is new */

enum {
    MAX_ROUNDS = 5,
    GRADED_VALUES_UP_TO = 200 /* columns, where only the values are wanted */
};

typedef struct {
    pylsq_precise origin; /* where the penalty is least */
    pylsq_precise free, penalized;
    size_t penalized_count; /* a diagonal `penalized` has zeros for the free directions */
    pylsq_precise image; /* L times a `penalized` that is still to be straightened; else no data */
    pylsq_seen seen;     /* in the coordinates of `penalized` */
    bool skewed;
} split;

static pylsq_status split_diagonal(pylsq_job *job, pylsq_precise directions, pylsq_precise penalty,
                                   pylsq_precise residual, split *out) {
    const size_t n = penalty.high.rows;
    PYLSQ_TRY(pylsq_precise_diagonal(job, NULL, n, &out->penalized));
    for (size_t j = 0; j < n; j++) {
        const double entry = penalty.high.data[j];
        out->penalized.high.data[j] = entry != 0 ? directions.high.data[j] / entry : 0;
        out->penalized_count += entry != 0;
    }
    PYLSQ_TRY(pylsq_precise_create(job, n, n - out->penalized_count, false, &out->free));
    for (size_t j = 0, k = 0; j < n; j++)
        if (penalty.high.data[j] == 0)
            *dense_at(out->free.high, j, k++) = 1;
    return pylsq_multiply(job, out->penalized, residual, &out->origin);
}

static bool is_skewed(pylsq_dense triangle) {
    for (size_t j = 0; j < triangle.cols; j++)
        if (pylsq_norm(dense_at(triangle, 0, j), j) > SKEWED_FROM * fabs(*dense_at(triangle, j, j)))
            return true;
    return false;
}

static pylsq_status apply_penalty(pylsq_job *job, const pylsq_general_form *s,
                                  pylsq_precise directions, pylsq_precise *image) {
    PYLSQ_TRY(pylsq_to_user(job, s, directions, image));
    return pylsq_multiply(job, s->l, *image, image);
}

/* Makes the penalized directions' image orthonormal, and moves the origin to the least penalty. */
static pylsq_status straighten(pylsq_job *job, const pylsq_general_form *s, pylsq_precise image,
                               split *parts) {
    pylsq_precise residual;
    pylsq_qr qr;
    PYLSQ_TRY(pylsq_orthonormalize(job, parts->penalized, image, &qr, &parts->penalized));
    if (parts->seen.span.high.cols)
        PYLSQ_TRY(pylsq_trsm(PYLSQ_LEFT, PYLSQ_ADJOINT,
                             dense_part(qr.packed, 0, 0, qr.packed.cols, qr.packed.cols),
                             parts->seen.span.high));
    /* Pivots suit the data, not the penalty; with low words, another round makes up for that. */
    parts->skewed = parts->penalized.low && is_skewed(qr.packed);
    /* Each step leaves a rounding of itself, and the first can dwarf where it ends. */
    for (int round = 0; round < MAX_ROUNDS; round++) {
        PYLSQ_TRY(pylsq_penalty_residual(job, s, parts->origin, &residual));
        PYLSQ_TRY(pylsq_qr_apply(job, &qr, PYLSQ_LEFT, PYLSQ_ADJOINT, residual.high));
        residual.high.rows = parts->penalized_count;
        memset(residual.low, 0, residual.high.rows * sizeof(double));
        PYLSQ_TRY(pylsq_multiply(job, parts->penalized, residual, &residual));
        pylsq_precise_add(job->kernels, parts->origin, 1, residual);
    }
    return PYLSQ_OK;
}

static pylsq_status straighten_fully(pylsq_job *job, const pylsq_general_form *s, split *parts) {
    PYLSQ_TRY(straighten(job, s, parts->image, parts));
    for (int round = 1; parts->skewed && round < MAX_ROUNDS; round++) {
        PYLSQ_TRY(apply_penalty(job, s, parts->penalized, &parts->image));
        PYLSQ_TRY(straighten(job, s, parts->image, parts));
    }
    return PYLSQ_OK;
}

/* Straightening adds earlier directions to later ones, so those that the data see least beside
 * their penalty must come first, or the others would swamp them. Each is scaled to a penalty
 * near 1. */
static pylsq_status sort_pivots(pylsq_job *job, pylsq_precise penalty, const double *sizes,
                                pylsq_precise pivots) {
    const size_t count = pivots.high.cols;
    size_t *order = (size_t *)(void *)pylsq_take(job, count);
    double *keys = pylsq_take(job, count);
    PYLSQ_NEED(order && keys);
    for (size_t j = 0, k = 0; k < count; j++) {
        if (*dense_at(pivots.high, j, k) == 0)
            continue;
        const double key = sizes[j] / pylsq_norm(dense_at(penalty.high, 0, j), penalty.high.rows);
        size_t at = k++;
        for (; at > 0 && keys[at - 1] > key; at--)
            keys[at] = keys[at - 1], order[at] = order[at - 1];
        keys[at] = key, order[at] = j;
    }
    pylsq_dense_zero(pivots.high);
    for (size_t k = 0; k < count; k++)
        *dense_at(pivots.high, order[k], k) = pylsq_balancing_scale(
            pylsq_norm(dense_at(penalty.high, 0, order[k]), penalty.high.rows));
    return PYLSQ_OK;
}

/* Rows that `earlier` found redundant are left empty. */
static pylsq_status eliminate_rows(pylsq_job *job, pylsq_precise rows, const double *sizes,
                                   const pylsq_system *earlier, pylsq_system *system) {
    const size_t n = rows.high.cols, count = rows.high.rows;
    *system = (pylsq_system){.unknowns = n, .exact = earlier};
    PYLSQ_TRY(pylsq_precise_create(job, n + 1, count, true, &system->equations));
    for (size_t j = 0; j < n; j++)
        for (size_t i = 0; i < count; i++)
            if (!earlier || earlier->pivots[i] != PYLSQ_REDUNDANT)
                pylsq_set_entry(system->equations, j, i, pylsq_entry(rows, i, j));
    return pylsq_eliminate(job, sizes, system);
}

static pylsq_status split_general(pylsq_job *job, const pylsq_general_form *s,
                                  pylsq_precise directions, pylsq_precise penalty, split *out) {
    pylsq_system judged, system;
    double *sizes;
    pylsq_precise pivots, null_space;
    PYLSQ_TRY(pylsq_balanced_norms(job, s, directions, &sizes));
    /* The map can make rows all but parallel, so they are judged as given. */
    if (s->map.count)
        PYLSQ_TRY(eliminate_rows(job, s->l, s->sizes.high.data, NULL, &judged));
    PYLSQ_TRY(eliminate_rows(job, penalty, sizes, s->map.count ? &judged : NULL, &system));
    PYLSQ_TRY(pylsq_split_unknowns(job, &system, &pivots, &null_space));
    PYLSQ_TRY(pylsq_multiply(job, directions,
                             directions.low ? null_space : pylsq_rounded(null_space), &out->free));
    if (!s->map.count)
        PYLSQ_TRY(sort_pivots(job, penalty, sizes, pivots));
    PYLSQ_TRY(pylsq_multiply(job, pylsq_rounded(penalty), pivots, &out->image));
    out->penalized_count = system.rank;
    return pylsq_multiply(job, directions, pivots, &out->penalized);
}

static pylsq_status split_by_penalty(pylsq_job *job, const pylsq_general_form *s,
                                     pylsq_subspace feasible, split *out) {
    pylsq_precise penalty, residual;
    *out = (split){0};
    PYLSQ_TRY(apply_penalty(job, s, feasible.directions, &penalty));
    if (!penalty.diagonal) {
        PYLSQ_TRY(pylsq_precise_copy(job, feasible.origin, PYLSQ_PLAIN, true, &out->origin));
        return split_general(job, s, feasible.directions, penalty, out);
    }
    PYLSQ_TRY(pylsq_penalty_residual(job, s, feasible.origin, &residual));
    PYLSQ_TRY(split_diagonal(job, feasible.directions, penalty, residual, out));
    pylsq_precise_add(job->kernels, out->origin, 1, feasible.origin);
    return PYLSQ_OK;
}

/* A general L grades the columns of the standard form by itself, harmlessly; X's units do not. */
static bool is_graded(const pylsq_general_form *s, pylsq_precise penalized, pylsq_dense standard) {
    double least = HUGE_VAL, greatest = 0;
    for (size_t j = 0; j < s->n; j++) {
        const double size = penalized.diagonal ? pylsq_norm(dense_at(standard, 0, j), standard.rows)
                                               : s->sizes.high.data[j] / s->units.high.data[j];
        least = size > 0 ? fmin(least, size) : least;
        greatest = fmax(greatest, size);
    }
    return s->map.count || greatest > GRADED_FROM * least;
}

void pylsq_keep_directions(pylsq_spectrum *p, const double *flags) {
    const pylsq_precise directions = p->space.directions;
    size_t kept = 0;
    for (size_t k = 0; k < p->count; k++) {
        if (flags[k] == 0) {
            p->floor = hypot(p->floor, p->picard[k]);
            continue;
        }
        for (size_t j = 0; kept < k && j < directions.high.rows; j++)
            pylsq_set_entry(directions, j, kept, pylsq_entry(directions, j, k));
        p->values[kept] = p->values[k];
        p->picard[kept] = p->picard[k];
        p->cutoffs[kept++] = p->cutoffs[k];
    }
    p->space.directions.high.cols = p->count = kept;
}

/* A value is noise if it is tiny beside the terms of its direction, or if X has no rank left. */
static pylsq_status drop_noise(pylsq_job *job, const pylsq_general_form *s, pylsq_spectrum *p) {
    double *strengths = pylsq_take(job, p->count);
    PYLSQ_NEED(strengths && (p->blur = pylsq_take_zeros(job, s->n)));
    PYLSQ_TRY(pylsq_balanced_norms(job, s, p->space.directions, &p->cutoffs));
    const bool full_rank = s->svd.rank == s->n;
    size_t kept = 0;
    for (size_t k = 0; k < p->count; k++) {
        const double size = p->cutoffs[k] * s->svd.largest, strength = p->values[k] / size;
        const bool real = full_rank ? p->values[k] > 0 : strength > PYLSQ_RESOLUTION;
        strengths[k] = k < p->free ? HUGE_VAL : real ? strength : 0;
        p->cutoffs[k] = k < p->free || full_rank ? 0 : s->problem->rcond * size;
        kept += strengths[k] > 0;
    }
    for (; kept > size_max(s->svd.above_noise, p->free); kept--) {
        size_t weakest = p->count;
        for (size_t k = p->free; k < p->count; k++)
            if (strengths[k] > 0 && (weakest == p->count || strengths[k] < strengths[weakest]))
                weakest = k;
        strengths[weakest] = 0;
    }
    for (size_t k = p->free; k < p->count; k++) {
        pylsq_precise seen;
        if (strengths[k] > 0)
            continue;
        if (k < s->problem->from.nobs)
            p->noise_cutoff = fmax(p->noise_cutoff, p->cutoffs[k]);
        PYLSQ_TRY(pylsq_to_user(job, s, pylsq_columns_of(p->space.directions, k, 1), &seen));
        double noise = p->values[k];
        for (size_t j = 0; k < s->problem->from.nobs && j < s->n; j++)
            noise = fmax(noise, DBL_EPSILON * s->norms[j] *
                                    fabs(*dense_at(p->space.directions.high, j, k)));
        for (size_t j = 0; j < s->n; j++)
            p->blur[j] = hypot(p->blur[j], noise * seen.high.data[j]);
    }
    pylsq_keep_directions(p, strengths);
    if (p->count >= s->problem->from.nobs)
        p->floor = 0;
    return PYLSQ_OK;
}

/* The free directions, and then penalized V less what the free ones can imitate of it. */
static pylsq_status find_directions(pylsq_job *job, const split *parts, pylsq_dense coupling,
                                    pylsq_precise v, pylsq_precise *directions) {
    const size_t free = parts->free.high.cols, count = v.high.cols;
    pylsq_precise own, imitated;
    PYLSQ_TRY(pylsq_multiply(job, parts->penalized, v, &own));
    PYLSQ_TRY(pylsq_precise_create(job, own.high.rows, free + count, own.low, directions));
    pylsq_precise_add(job->kernels, pylsq_columns_of(*directions, 0, free), 1, parts->free);
    pylsq_precise_add(job->kernels, pylsq_columns_of(*directions, free, count), 1, own);
    PYLSQ_TRY(pylsq_multiply(job, pylsq_precise_of(coupling), v, &imitated));
    PYLSQ_TRY(pylsq_multiply(job, parts->free, imitated, &imitated));
    pylsq_precise_add(job->kernels, pylsq_columns_of(*directions, free, count), -1, imitated);
    return PYLSQ_OK;
}

/* side is the misfit at the origin, with the free directions' part first. */
static pylsq_status project_side(pylsq_dense side, pylsq_dense u, pylsq_spectrum *p) {
    const pylsq_dense rest = dense_part(side, p->free, 0, u.rows, 1);
    const pylsq_dense picard = dense_real(p->picard + p->free, u.cols, 1, u.cols);
    memcpy(p->picard, side.data, p->free * sizeof(double));
    PYLSQ_TRY(pylsq_gemm(1, PYLSQ_ADJOINT, u, PYLSQ_PLAIN, rest, 0, picard));
    PYLSQ_TRY(pylsq_gemm(-1, PYLSQ_PLAIN, u, PYLSQ_PLAIN, picard, 1, rest));
    p->floor = pylsq_norm(rest.data, rest.rows);
    return PYLSQ_OK;
}

/* The SVD of `standard`, which is destroyed, without the empty columns that a diagonal `penalized`
 * has for the free directions. Rounding could give those a value that passes for a real one. */
static pylsq_status decompose_penalized(pylsq_job *job, const split *parts, pylsq_dense standard,
                                        bool graded, pylsq_svd svd) {
    const size_t all = standard.cols, kept = parts->penalized_count;
    if (!parts->penalized.diagonal || kept == all)
        return pylsq_decompose(job, standard, graded, svd);
    size_t *places = (size_t *)(void *)pylsq_take(job, all);
    PYLSQ_NEED(places);
    for (size_t j = 0, k = 0; k < kept; j++) {
        if (parts->penalized.high.data[j] == 0 && j - k < all - kept)
            continue;
        memmove(dense_at(standard, 0, k), dense_at(standard, 0, j), standard.rows * sizeof(double));
        places[k++] = j;
    }
    standard.cols = kept;
    svd.v.rows = svd.v.data ? kept : 0;
    PYLSQ_TRY(pylsq_decompose(job, standard, graded, svd));
    for (size_t j = 0; j < svd.v.cols; j++)
        for (size_t k = kept; k-- > 0 && places[k] != k;) {
            *dense_at(svd.v, places[k], j) = *dense_at(svd.v, k, j);
            *dense_at(svd.v, k, j) = 0;
        }
    return PYLSQ_OK;
}

/* R times the directions, with the part that the free ones imitate in the first rows. */
static pylsq_status find_image(pylsq_job *job, const pylsq_general_form *s, const pylsq_qr *free,
                               pylsq_precise directions, pylsq_precise *image) {
    PYLSQ_TRY(pylsq_multiply(job, s->r, pylsq_rounded(directions), image));
    return pylsq_qr_apply(job, free, PYLSQ_LEFT, PYLSQ_ADJOINT, image->high);
}

static pylsq_status find_seen(pylsq_job *job, const pylsq_general_form *s, const pylsq_qr *qr,
                              split *parts) {
    const size_t free = parts->free.high.cols;
    pylsq_precise image;
    if (s->svd.rank == s->n || s->map.count || s->problem->from.nobs <= free)
        return PYLSQ_OK;
    PYLSQ_TRY(find_image(job, s, qr, parts->penalized, &image));
    return pylsq_find_seen(job, s, parts->penalized,
                           dense_part(image.high, free, 0, image.high.rows - free, image.high.cols),
                           s->problem->from.nobs - free, &parts->seen);
}

static pylsq_status narrow_to_seen(pylsq_job *job, split *parts) {
    pylsq_precise span = parts->seen.span, copy;
    PYLSQ_TRY(pylsq_precise_copy(job, span, PYLSQ_PLAIN, false, &copy));
    PYLSQ_TRY(pylsq_orthonormalize(job, span, copy, &(pylsq_qr){0}, &span));
    parts->penalized_count = span.high.cols;
    return pylsq_multiply(job, parts->penalized, span, &parts->penalized);
}

pylsq_status pylsq_find_spectrum(pylsq_job *job, const pylsq_general_form *s,
                                 pylsq_subspace feasible, bool values_only, pylsq_spectrum *p) {
    split parts;
    pylsq_precise image, side, u = {0}, v = {0};
    pylsq_qr qr;
    *p = (pylsq_spectrum){0};
    PYLSQ_TRY(split_by_penalty(job, s, feasible, &parts));
    const bool hides_terms = !s->map.count && (pylsq_hides_terms(s, parts.free) ||
                                               pylsq_hides_terms(s, parts.penalized));
    PYLSQ_TRY(pylsq_split_undetermined(job, s, &parts.free, &p->undetermined));
    PYLSQ_TRY(pylsq_multiply(job, s->r, pylsq_rounded(parts.free), &image));
    PYLSQ_TRY(pylsq_orthonormalize(job, parts.free, image, &qr, &parts.free));
    PYLSQ_TRY(find_seen(job, s, &qr, &parts));
    if (parts.image.high.data)
        PYLSQ_TRY(straighten_fully(job, s, &parts));
    const size_t free = parts.free.high.cols, rows = s->r.high.rows - free;
    pylsq_restriction_info *info = s->problem->info;
    info->free = free;
    info->penalized = parts.penalized_count;
    info->count = size_min(size_min(rows, parts.penalized_count), s->problem->from.nobs - free);
    p->penalized = parts.penalized;
    if ((p->narrowed = parts.seen.span.high.cols))
        PYLSQ_TRY(narrow_to_seen(job, &parts));
    PYLSQ_TRY(find_image(job, s, &qr, parts.penalized, &image));
    PYLSQ_TRY(pylsq_misfit(job, s->problem->factor, parts.origin, &side));
    PYLSQ_TRY(pylsq_qr_apply(job, &qr, PYLSQ_LEFT, PYLSQ_ADJOINT, side.high));

    const size_t cols = image.high.cols, count = size_min(rows, parts.penalized_count);
    const pylsq_dense standard = dense_part(image.high, free, 0, rows, cols);
    p->free = free;
    p->count = free + count;
    p->doubtful = parts.skewed || parts.seen.doubtful;
    p->space.origin = parts.origin;
    PYLSQ_NEED((p->values = pylsq_take(job, p->count)) && (p->picard = pylsq_take(job, p->count)));
    for (size_t k = 0; k < free; k++)
        p->values[k] = 1;
    if (!values_only) {
        PYLSQ_TRY(pylsq_precise_create(job, rows, count, false, &u));
        PYLSQ_TRY(pylsq_precise_create(job, cols, count, false, &v));
    }
    p->graded = p->narrowed || is_graded(s, parts.penalized, standard);
    const bool graded = p->graded && (!values_only || cols <= GRADED_VALUES_UP_TO);
    PYLSQ_TRY(decompose_penalized(job, &parts, standard, graded,
                                  (pylsq_svd){p->values + free, u.high, v.high}));
    if (!values_only) {
        PYLSQ_TRY(project_side(side.high, u.high, p));
        PYLSQ_TRY(find_directions(job, &parts, dense_part(image.high, 0, 0, free, cols), v,
                                  &p->space.directions));
        PYLSQ_TRY(drop_noise(job, s, p));
        p->doubtful |= p->narrowed && p->count < free + count;
        p->doubtful |= hides_terms && p->count < free + info->count;
    }
    for (size_t k = 0; k < info->count; k++)
        info->values[k] = free + k < p->count ? p->values[free + k] * s->problem->from.unit : 0;
    return PYLSQ_OK;
}
