#include "reduce/origin.h"

#include <math.h>
#include <string.h>

static const double GREATEST_ORIGIN = 1e290; /* so that no difference overflows */

bool pylsq_leads_with_ones(const pylsq_rows *rows) {
    if (rows->intercept || rows->basis_ || rows->x.cols == 0)
        return rows->intercept;
    for (size_t i = 0; i < rows->x.rows; i++)
        if (pylsq_element(&rows->x, i, 0) != 1 && pylsq_row_is_used(rows, i))
            return false;
    return true;
}

/* About a light row, the heavy ones could grow without bound. m if none is used. */
static size_t heaviest_row(const pylsq_design *design) {
    const pylsq_rows *rows = &design->rows;
    const double sign = design->varying == PYLSQ_NOISE_SIGMA ? -1 : 1;
    size_t heaviest = design->m;
    double best = -HUGE_VAL;
    for (size_t i = 0; i < design->m; i++) {
        if (rows->skip && rows->skip[i])
            continue;
        if (design->varying == PYLSQ_NOISE_EQUAL)
            return i;
        const double weight = sign * pylsq_element(&rows->noise_values, i, 0);
        heaviest = weight > best ? i : heaviest;
        best = weight > best ? weight : best;
    }
    return heaviest;
}

static void choose_origin(const pylsq_design *design, double *origin) {
    const pylsq_rows *rows = &design->rows;
    const size_t row = pylsq_leads_with_ones(rows) ? heaviest_row(design) : design->m;
    memset(origin, 0, (design->n + 1) * sizeof(double));
    for (size_t j = 1; row < design->m && j <= design->n; j++) {
        const double value = j < design->n ? pylsq_element(&rows->x, row, j - rows->intercept)
                                           : pylsq_element(&rows->y, row, 0);
        const double loaded = value * (design->column_scale ? design->column_scale[j] : 1);
        origin[j] = fabs(loaded) < GREATEST_ORIGIN ? loaded : 0;
    }
}

pylsq_status pylsq_reduce_about_origin(pylsq_job *job, const pylsq_design *design, double *origin,
                                       pylsq_factor *factor) {
    pylsq_design shifted = *design;
    choose_origin(design, origin);
    shifted.origin = pylsq_norm(origin, design->n + 1) > 0 ? origin : NULL;
    const pylsq_source source = pylsq_design_source(&shifted);
    PYLSQ_TRY(pylsq_reduce_householder(job, &source, factor));
    for (size_t j = 1; design->column_scale && j <= design->n; j++)
        origin[j] /= design->column_scale[0]; /* the ones are loaded as that */
    return PYLSQ_OK;
}

void pylsq_move_origin(pylsq_dense r, const double *from, const double *to) {
    for (size_t j = 1; j < r.cols; j++)
        *dense_at(r, 0, j) =
            fma(*r.data, (from ? from[j] : 0) - (to ? to[j] : 0), *dense_at(r, 0, j));
}
