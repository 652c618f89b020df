/* pylsq_triangle, for the parts of the library that keep or make one. */
#ifndef PYLSQ_FIT_TRIANGLE_H
#define PYLSQ_FIT_TRIANGLE_H

#include "fit/rows.h"
#include "pylsq/triangle.h"

enum {
    PYLSQ_BASELINE_SIZE = 2 * 8 /* two padded columns */
};

/* r is of the whitened [1 X y] less an origin, as in reduce/origin.h, with or without an intercept.
 * Rows whose origin is zero may have zeros in the place of those ones. */
struct pylsq_triangle {
    size_t n, nobs;
    bool intercept, known_scale;
    bool two_words; /* some rows had them, so their rounding is no excuse for the residuals */
    double log_det;
    double *r;                            /* with ld = padded(its order) */
    double baseline[PYLSQ_BASELINE_SIZE]; /* of the whitened [1 y], for r2 */
    double *origin;                       /* one value for each column of r; NULL for zeros */
    const pylsq_basis *basis;             /* NULL, or the one whose columns X holds */
};

static inline pylsq_dense pylsq_triangle_matrix(const pylsq_triangle *triangle) {
    const size_t order = triangle->n + 2 - triangle->intercept;
    return dense_real(triangle->r, order, order, padded(order));
}

/* The part for [X y] and any intercept: all there is, if the ones are zeros. */
static inline pylsq_dense pylsq_triangle_of_model(const pylsq_triangle *triangle) {
    const size_t first = !triangle->intercept;
    return dense_part(pylsq_triangle_matrix(triangle), first, first, triangle->n + 1,
                      triangle->n + 1);
}

/* Entry j of the first row, about zero. */
static inline double pylsq_triangle_top(const pylsq_triangle *triangle, size_t j) {
    const double entry = *dense_at(pylsq_triangle_matrix(triangle), 0, j);
    return triangle->origin ? fma(*triangle->r, triangle->origin[j], entry) : entry;
}

static inline pylsq_dense pylsq_triangle_baseline(const pylsq_triangle *triangle) {
    return dense_real(triangle->baseline, 2, 2, padded(2));
}

/* Gives a triangle whose n and intercept are set an r of zeros, in the job's arena. */
pylsq_status pylsq_triangle_take(pylsq_job *job, pylsq_triangle *triangle);

/* Sets the baseline from r, which must have its ones. */
void pylsq_triangle_find_baseline(pylsq_triangle *triangle);

/* The triangle of these rows alone, in the job's arena. */
pylsq_status pylsq_triangle_reduce(pylsq_job *job, const pylsq_rows *rows,
                                   pylsq_triangle *triangle);

/* rows is NULL, or those of the triangle, with independent noise, to refine from. */
pylsq_status pylsq_triangle_solve(pylsq_job *job, const pylsq_triangle *triangle,
                                  const pylsq_rows *rows, double rcond, pylsq_request request,
                                  pylsq_result **result);

/* The same without rows, as a call of its own. */
pylsq_status pylsq_triangle_fit_as_requested(pylsq_job *job, const pylsq_triangle *triangle,
                                             double rcond, pylsq_request request,
                                             pylsq_result **result);

#endif
