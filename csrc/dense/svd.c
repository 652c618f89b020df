/* The thin SVD. An ordinary one errs by a rounding of the largest singular value, which swamps the
 * columns in small units; Jacobi's method, after sorting the rows, does not. */
#include <math.h>
#include <stdlib.h>

#include "dense/dense.h"

typedef struct {
    double size, row;
} row_size;

static int larger_first(const void *left, const void *right) {
    const row_size *a = left, *b = right;
    return a->size != b->size ? (a->size < b->size ? 1 : -1) : a->row < b->row ? -1 : 1;
}

/* a is tall, and is destroyed. */
static pylsq_status by_jacobi(pylsq_job *job, pylsq_dense a, pylsq_svd svd) {
    row_size *order = (row_size *)(void *)pylsq_take_zeros(job, size_mul(2, a.rows));
    double *column = pylsq_take(job, a.rows);
    PYLSQ_NEED(order && column);
    for (size_t j = 0; j < a.cols; j++)
        for (size_t i = 0; i < a.rows; i++)
            order[i] = (row_size){fmax(order[i].size, fabs(*dense_at(a, i, j))), (double)i};
    qsort(order, a.rows, sizeof *order, larger_first);
    const int exponent = order->size > 0 ? ilogb(order->size) : 0;
    for (size_t j = 0; j < a.cols; j++) {
        for (size_t i = 0; i < a.rows; i++)
            column[i] = ldexp(*dense_at(a, (size_t)order[i].row, j), -exponent);
        pylsq_dense_copy(dense_real(column, a.rows, 1, a.rows), dense_part(a, 0, j, a.rows, 1));
    }
    PYLSQ_TRY(pylsq_gejsv(job, a, svd.values, svd.u, svd.v));
    for (size_t j = 0; j < a.cols; j++) {
        svd.values[j] = ldexp(svd.values[j], exponent);
        if (!svd.u.data)
            continue;
        for (size_t i = 0; i < a.rows; i++)
            column[(size_t)order[i].row] = *dense_at(svd.u, i, j);
        pylsq_dense_copy(dense_real(column, a.rows, 1, a.rows), dense_part(svd.u, 0, j, a.rows, 1));
    }
    return PYLSQ_OK;
}

static pylsq_status by_division(pylsq_job *job, pylsq_dense a, pylsq_svd svd) {
    const pylsq_dense vt = pylsq_take_dense(job, a.cols, a.cols, PYLSQ_REAL);
    PYLSQ_NEED(vt.data);
    PYLSQ_TRY(pylsq_gesdd(job, a, svd.values, svd.u, vt));
    pylsq_dense_copy_adjoint(vt, svd.v);
    return PYLSQ_OK;
}

pylsq_status pylsq_decompose(pylsq_job *job, pylsq_dense a, bool graded, pylsq_svd svd) {
    const size_t count = size_min(a.rows, a.cols);
    if (count == 0)
        return PYLSQ_OK;
    if (!graded && !svd.u.data)
        return pylsq_singular_values(job, a, svd.values);
    const pylsq_arena_mark mark = job->arena.top;
    const pylsq_dense tall = pylsq_take_dense(job, size_max(a.rows, a.cols), count, PYLSQ_REAL);
    PYLSQ_NEED(tall.data);
    if (a.rows < a.cols) {
        pylsq_dense_copy_adjoint(a, tall);
        svd = (pylsq_svd){svd.values, svd.v, svd.u};
    } else {
        pylsq_dense_copy(a, tall);
    }
    PYLSQ_TRY(graded ? by_jacobi(job, tall, svd) : by_division(job, tall, svd));
    pylsq_arena_rewind(&job->arena, mark);
    return PYLSQ_OK;
}
