/* Many y for one X = QR. Each has z = Q'y, and its coefficients are one affine map of z, which a
 * single general solve finds, whatever the rank and the penalty. */
#include <string.h>

#include "design/scan.h"
#include "many/bounds.h"
#include "many/powers.h"
#include "many/records.h"

enum {
    TASK_VALUES = 16384, /* of y */
    POLL_ABOVE = 32,     /* coefficients: with fewer, a task's searches are short */
    MOST_PER_TASK = 256
};

typedef struct {
    const pylsq_many *many;
    pylsq_grid grid;
    size_t per_task;
    pylsq_design design;
    pylsq_dense q, r, map;    /* coef = base->coef + map z; no map for plain back-substitution */
    double map_growth;        /* of the rounding of y, on its way through the map */
    const double *constant;   /* whitened, of unit norm */
    const pylsq_result *base; /* the fit of y = 0, at a scale of 1 */
    pylsq_outcome outcome;
    pylsq_map to_powers;
    bool searches;        /* each y has a tableau of its own, for its bounds */
    double *power_errors; /* at a scale of 1 */
} shared;

static pylsq_records own_record(const shared *s, size_t index) {
    pylsq_records all = s->many->out;
    all.r = NULL;
    return pylsq_record_at(all, s->design.n, index);
}

/* A row that is dropped for a NaN in X is still at fault if its y is infinite. */
static bool drops_infinity(const pylsq_rows *rows, size_t side) {
    for (size_t i = 0; rows->skip && i < rows->x.rows; i++)
        if (rows->skip[i] && isinf(pylsq_element(&rows->x, i, side)))
            return true;
    return false;
}

/* Loads y's that are evenly spaced, as if they were the columns of a design. Those that are not
 * finite become zero. */
static void load_sides(const shared *s, const pylsq_kernels *kernels, size_t first,
                       pylsq_block block, double *scratch) {
    pylsq_design sides = s->design;
    sides.rows.x = s->many->rows.y;
    sides.rows.x.data = (const char *)sides.rows.x.data + pylsq_place_in_grid(s->grid, first, 0).y;
    sides.rows.x.col_stride = s->grid.strides[s->grid.axes - 1].y;
    sides.rows.x.cols = block.cols;
    sides.rows.intercept = false;
    sides.rows.y.cols = 0;
    sides.n = block.cols;
    pylsq_design_source(&sides).load(&sides, kernels, (pylsq_span){0, sides.m, NULL, scratch},
                                     block);
    for (size_t k = 0; k < block.cols; k++) {
        double *y = block.data + k * block.ld;
        const double size = kernels->magnitude(y, block.rows) * sides.unit;
        const bool usable = (size == 0 || pylsq_is_within(size, PYLSQ_MOST_TO_SUM)) &&
                            !drops_infinity(&sides.rows, k);
        s->many->out.outcomes[first + k] =
            (unsigned char)(usable ? s->outcome : PYLSQ_NEEDS_OWN_ROWS);
        if (!usable)
            memset(y, 0, block.rows * sizeof(double));
        for (size_t i = 0; sides.unit != 1 && i < block.rows; i++)
            y[i] *= sides.unit;
    }
}

static double centred_norm_of(const shared *s, const double *restrict y, double *restrict centred,
                              double *y_norm) {
    const double mean = pylsq_dot(s->constant, y, s->design.m);
    for (size_t i = 0; i < s->design.m; i++)
        centred[i] = y[i] - mean * s->constant[i];
    const double centred_norm = pylsq_norm(centred, s->design.m);
    *y_norm = centred_norm + fabs(mean); /* or a little less */
    return centred_norm;
}

static pylsq_status find_coefficients(const shared *s, pylsq_dense z, pylsq_dense coef,
                                      pylsq_dense misfit) {
    if (!s->map.data) {
        pylsq_dense_copy(z, coef);
        return pylsq_trsm(PYLSQ_LEFT, PYLSQ_PLAIN, s->r, coef);
    }
    for (size_t k = 0; k < coef.cols; k++)
        memcpy(dense_at(coef, 0, k), s->base->fit.coef, coef.rows * sizeof(double));
    PYLSQ_TRY(pylsq_gemm(1, PYLSQ_PLAIN, s->map, PYLSQ_PLAIN, z, 1, coef));
    pylsq_dense_copy(z, misfit);
    return pylsq_gemm(-1, PYLSQ_PLAIN, s->r, PYLSQ_PLAIN, coef, 1, misfit);
}

/* Also completes the record of a curve. */
static bool needs_own_rows(const shared *s, pylsq_records record, double y_norm, double norm,
                           double scale) {
    double size = y_norm;
    for (size_t j = 0; j < s->design.n; j++)
        size += fabs(record.coef[j]) * s->base->column_norms[j];
    pylsq_rounding rounding = {.size = size + s->map_growth * y_norm,
                               .cond = s->base->inverse_norm,
                               .residual_norm = norm,
                               .scale = scale};
    if (!(size <= DBL_MAX))
        return true;
    if (record.power_coef &&
        !pylsq_record_powers(&s->to_powers, s->power_errors, &rounding, record, s->design.n))
        return true;
    if (!pylsq_rounding_matters(&rounding))
        return false;
    rounding.centred_norm = record.figures[PYLSQ_FIGURE_CENTRED_NORM];
    rounding.data_rounding =
        pylsq_data_rounding(size, pylsq_rows_have_certain_noise(&s->many->rows));
    return pylsq_is_worth_refining(&rounding);
}

/* For a y whose coefficients are not bounded, or not yet. */
static bool complete_record(const shared *s, pylsq_records record, double y_norm) {
    const pylsq_fit *base = &s->base->fit;
    const size_t n = s->design.n;
    const double norm = base->dof == 0 ? 0
                        : s->map.data  ? hypot(record.z[n], pylsq_norm(record.std_error, n))
                                       : record.z[n];
    const double scale = pylsq_rows_know_scale(&s->many->rows) ? 1 : norm / sqrt(base->dof);
    for (size_t j = 0; j < n; j++)
        record.std_error[j] = base->std_error[j] * scale;
    record.figures[PYLSQ_FIGURE_RESIDUAL_NORM] = norm;
    record.figures[PYLSQ_FIGURE_DOF] = base->dof;
    return !needs_own_rows(s, record, y_norm, norm, scale);
}

static pylsq_status run_task(void *context, const pylsq_worker *worker, size_t task) {
    const shared *s = context;
    const pylsq_fit *base = &s->base->fit;
    const size_t m = s->design.m, n = s->design.n, first = task * s->per_task;
    const size_t count = size_min(s->per_task, s->many->count - first);
    const pylsq_block block = pylsq_block_at(worker->scratch, m, count);
    double *spare = block.data + count * block.ld;
    const pylsq_records out = own_record(s, first);
    const pylsq_dense y = dense_real(block.data, m, count, block.ld);
    const pylsq_dense z = dense_real(out.z, n, count, n + 1),
                      coef = dense_real(out.coef, n, count, n);
    const pylsq_dense misfit = dense_real(out.std_error, n, count, n);
    double y_norms[MOST_PER_TASK];
    const size_t length = s->grid.strides[s->grid.axes - 1].count;
    for (size_t k = 0, run; k < count; k += run) {
        run = size_min(count - k, length - (first + k) % length);
        load_sides(s, worker->job->kernels, first + k,
                   (pylsq_block){block.data + k * block.ld, block.rows, run, block.ld}, spare);
    }
    if (!memchr(out.outcomes, (int)s->outcome, count))
        return PYLSQ_OK;
    for (size_t k = 0; k < count; k++)
        out.figures[k * PYLSQ_FIGURES + PYLSQ_FIGURE_CENTRED_NORM] =
            centred_norm_of(s, dense_at(y, 0, k), spare, y_norms + k);
    PYLSQ_TRY(pylsq_gemm(1, PYLSQ_ADJOINT, s->q, PYLSQ_PLAIN, y, 0, z));
    PYLSQ_TRY(pylsq_gemm(-1, PYLSQ_PLAIN, s->q, PYLSQ_PLAIN, z, 1, y));
    if (!s->searches)
        PYLSQ_TRY(find_coefficients(s, z, coef, misfit));

    for (size_t k = 0; k < count; k++) {
        pylsq_records record = own_record(s, first + k);
        record.r = s->many->out.r;
        record.z[n] = pylsq_norm(dense_at(y, 0, k), m);
        record.figures[PYLSQ_FIGURE_NOBS] = (double)base->nobs;
        record.figures[PYLSQ_FIGURE_LOG_DET] = base->log_det;
        record.figures[PYLSQ_FIGURE_RANK] = (double)base->rank;
        if (*record.outcomes == PYLSQ_NEEDS_OWN_ROWS)
            continue;
        bool sound = s->searches || complete_record(s, record, y_norms[k]);
        if (sound && pylsq_many_are_bounded(s->many)) {
            const double cond = base->rank == n ? s->base->inverse_norm : HUGE_VAL;
            sound = pylsq_record_bounded(s->many, cond, record, spare);
            PYLSQ_TRY(n > POLL_ABOVE ? pylsq_worker_poll(worker) : PYLSQ_OK);
        }
        if (!sound)
            *record.outcomes = PYLSQ_NEEDS_OWN_ROWS;
    }
    return PYLSQ_OK;
}

static pylsq_status load_all(pylsq_job *job, pylsq_design *design, pylsq_dense *rows) {
    const pylsq_source source = pylsq_design_source(design);
    pylsq_factor factor;
    const pylsq_status status = pylsq_reduce_wide(job, &source, &factor);
    if (status == PYLSQ_ERR_RANGE)
        PYLSQ_TRY(pylsq_design_scan(job, design));
    *rows = dense_part(factor.r, 0, 0, design->m, design->n);
    return status;
}

static pylsq_status factor_design(pylsq_job *job, const pylsq_rows *rows, shared *s,
                                  pylsq_triangle *triangle) {
    pylsq_dense x, ones;
    pylsq_precise q;
    pylsq_qr qr;
    PYLSQ_TRY(pylsq_design_prepare(job, rows, &s->design));
    PYLSQ_TRY(load_all(job, &s->design, &x));
    const size_t m = x.rows, n = x.cols;
    PYLSQ_TRY(pylsq_precise_create(job, m, n, false, &q));
    *triangle = (pylsq_triangle){.n = n,
                                 .nobs = s->design.nobs,
                                 .intercept = rows->intercept,
                                 .known_scale = true,
                                 .log_det = s->design.log_det};
    PYLSQ_TRY(pylsq_triangle_take(job, triangle));
    s->r = dense_part(pylsq_triangle_of_model(triangle), 0, 0, n, n);
    PYLSQ_TRY(pylsq_qr_factor(job, x, &qr));
    for (size_t j = 0; j < n; j++)
        for (size_t i = 0; i <= j; i++)
            *dense_at(s->r, i, j) = *dense_at(x, i, j) * s->design.unit;
    PYLSQ_TRY(pylsq_qr_form(job, &qr, s->q = q.high));

    pylsq_design constant = s->design;
    constant.rows.intercept = true;
    constant.rows.x.cols = 0;
    constant.n = 1;
    PYLSQ_TRY(load_all(job, &constant, &ones));
    const double length = pylsq_norm(s->constant = ones.data, m);
    for (size_t i = 0; i < m; i++)
        ones.data[i] /= length;
    const pylsq_dense r = pylsq_triangle_matrix(triangle);
    return isnan(job->kernels->magnitude(r.data, r.ld * r.cols)) ? PYLSQ_ERR_RANGE : PYLSQ_OK;
}

/* F (R F)'. It is rounded as a whole, so the condition number magnifies all of y through it, and by
 * the size of F, though a penalty leaves smaller standard errors. */
static pylsq_status find_map(pylsq_job *job, shared *s) {
    const size_t n = s->design.n, k = s->base->shape.directions;
    const pylsq_dense f = dense_real(s->base->inverse_factor, n, k, n);
    const pylsq_dense image = pylsq_take_dense(job, n, k, PYLSQ_REAL);
    s->map = pylsq_take_dense(job, n, n, PYLSQ_REAL);
    double *norms = pylsq_take(job, n), shrinkage = 1;
    PYLSQ_NEED(image.data && s->map.data && norms);
    pylsq_row_norms(f.data, n, k, norms);
    for (size_t j = 0; j < n; j++)
        if (s->base->fit.std_error[j] > 0)
            shrinkage = fmax(shrinkage, norms[j] / s->base->fit.std_error[j]);
    s->map_growth = s->base->inverse_norm * shrinkage;
    PYLSQ_TRY(pylsq_gemm(1, PYLSQ_PLAIN, s->r, PYLSQ_PLAIN, f, 0, image));
    return pylsq_gemm(1, PYLSQ_PLAIN, f, PYLSQ_ADJOINT, image, 0, s->map);
}

static pylsq_status find_powers(pylsq_job *job, shared *s) {
    const size_t n = s->design.n;
    PYLSQ_TRY(pylsq_many_map(job, s->many->basis, &s->to_powers));
    PYLSQ_NEED(s->power_errors = pylsq_take(job, 2 * n));
    pylsq_unit_errors_in_powers(&s->to_powers, (pylsq_upper){s->base->inverse_factor, n, 1, n},
                                s->power_errors + n, s->power_errors);
    return PYLSQ_OK;
}

/* Not if it would keep too few digits, if the columns may only look dependent about zero, if a weak
 * penalty leaves nothing but residuals that cancel, or if powers of x are to be made small. */
static bool can_be_shared(const shared *s, bool is_penalized) {
    const pylsq_many *many = s->many;
    const pylsq_result *base = s->base;
    const pylsq_rows *rows = &many->rows;
    const bool is_short = base->fit.rank < base->fit.n;
    if (s->searches) /* a search judges its own free columns */
        return !(is_short && rows->x.dtype == PYLSQ_TWO_WORDS);
    return base->inverse_norm * DBL_EPSILON <= PYLSQ_MANY_TOLERANCE &&
           base->largest_dropped < PYLSQ_LEAST_RCOND / 2 &&
           !(is_short && rows->x.dtype == PYLSQ_TWO_WORDS) &&
           !(many->out.power_coef && (is_short || is_penalized)) &&
           !(base->fit.dof > 0 && base->fit.dof < PYLSQ_LEAST_DOF);
}

static pylsq_status run(pylsq_job *job, shared *s, pylsq_result **base) {
    static const double ZERO = 0;
    const pylsq_many *many = s->many;
    pylsq_rows rows = many->rows;
    const size_t m = rows.x.rows, n = pylsq_rows_terms(&rows);
    rows.y = (pylsq_matrix){&ZERO, m, 1, 0, 0, PYLSQ_FLOAT64};
    pylsq_triangle triangle = {0};
    pylsq_restriction unbounded = many->penalty ? *many->penalty : (pylsq_restriction){0};
    unbounded.lower = unbounded.upper = NULL;
    const bool is_penalized = unbounded.kind != PYLSQ_NO_PENALTY;
    s->searches = pylsq_many_are_bounded(many) && !many->out.power_coef;
    pylsq_status status = many->drop_nan ? pylsq_skip_missing(job, &rows) : PYLSQ_OK;
    if (status == PYLSQ_OK)
        status = factor_design(job, &rows, s, &triangle);
    if (status == PYLSQ_OK)
        status =
            pylsq_solve_one(job, &triangle, NULL, is_penalized ? &unbounded : NULL, NULL, base);
    if (*base)
        (*base)->fit.imprecise = false; /* each y is judged for itself */
    PYLSQ_TRY(pylsq_judge(status, s->base = *base, triangle.nobs, n, &s->outcome));
    if (!s->base || s->outcome == PYLSQ_TOO_FEW_ROWS || !can_be_shared(s, is_penalized)) {
        memset(many->out.outcomes, PYLSQ_NEEDS_OWN_ROWS, many->count);
        return PYLSQ_OK;
    }
    double figures[PYLSQ_FIGURES], *column = pylsq_take(job, n + 1);
    PYLSQ_NEED(column);
    PYLSQ_TRY(pylsq_record_triangle(
        job, (pylsq_records){.r = many->out.r, .z = column, .figures = figures}, &triangle));
    if (!s->searches && (s->base->restricted || s->base->row_space))
        PYLSQ_TRY(find_map(job, s));
    if (many->out.power_coef)
        PYLSQ_TRY(find_powers(job, s));
    s->per_task = size_min(size_max(TASK_VALUES / m, 4), MOST_PER_TASK);
    const pylsq_tasks tasks = {
        ceil_div(many->count, s->per_task),
        (double)many->count * (double)(m + n * (s->searches ? n + 8 : 1)) *
            (4 * (double)n + PYLSQ_READ_FLOPS),
        pylsq_block_size(padded(m), s->per_task + 1) + pylsq_bounded_work_size(many), s};
    return pylsq_parallel_for(job, tasks, run_task);
}

pylsq_status pylsq_fit_shared(pylsq_job *job, const pylsq_many *many, pylsq_grid grid) {
    if (many->rows.x.rows < pylsq_rows_terms(&many->rows))
        return PYLSQ_ERR_ARGUMENT;
    pylsq_result *base = NULL;
    const pylsq_status status = run(job, &(shared){.many = many, .grid = grid}, &base);
    pylsq_release(base);
    return status;
}
