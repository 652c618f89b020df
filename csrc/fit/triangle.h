/* pylsq_triangle, for the parts of the library that keep or make one. */
#ifndef PYLSQ_FIT_TRIANGLE_H
#define PYLSQ_FIT_TRIANGLE_H

#include "fit/rows.h"
#include "pylsq/triangle.h"

enum {
    PYLSQ_BASELINE_SIZE = 2 * 8 /* two padded columns */
};

struct pylsq_triangle {
    size_t n, nobs;
    bool intercept, known_scale;
    double log_det;
    double *r;                            /* of the whitened [X y], with ld = padded(n + 1) */
    double baseline[PYLSQ_BASELINE_SIZE]; /* of the whitened [1 y], for r2 */
    double *origin;                       /* NULL, or the n + 1 values that r is about */
};

static inline pylsq_dense pylsq_triangle_matrix(const pylsq_triangle *triangle) {
    return dense_real(triangle->r, triangle->n + 1, triangle->n + 1, padded(triangle->n + 1));
}

/* Entry j of the first row, about zero. */
static inline double pylsq_triangle_top(const pylsq_triangle *triangle, size_t j) {
    const double entry = *dense_at(pylsq_triangle_matrix(triangle), 0, j);
    return triangle->origin ? fma(*triangle->r, triangle->origin[j], entry) : entry;
}

static inline pylsq_dense pylsq_triangle_baseline(const pylsq_triangle *triangle) {
    return dense_real(triangle->baseline, 2, 2, padded(2));
}

/* The triangle of these rows alone, in the job's arena. */
pylsq_status pylsq_triangle_reduce(pylsq_job *job, const pylsq_rows *rows,
                                   pylsq_triangle *triangle);

/* rows is NULL, or those of the triangle, with independent noise, to refine from. */
pylsq_status pylsq_triangle_solve(pylsq_job *job, const pylsq_triangle *triangle,
                                  const pylsq_rows *rows, double rcond, pylsq_request request,
                                  pylsq_result **result);

/* The same without rows, as a call of its own. */
pylsq_status pylsq_triangle_fit_as_requested(const pylsq_triangle *triangle, double rcond,
                                             pylsq_request request, pylsq_monitor *monitor,
                                             pylsq_result **result);

#endif
