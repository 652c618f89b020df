/* A problem's record among many, and the general path that fills it. */
#ifndef PYLSQ_MANY_RECORDS_H
#define PYLSQ_MANY_RECORDS_H

#include "many/many.h"

static inline size_t pylsq_packed_size(size_t n) {
    return n * (n + 1) / 2;
}

static inline pylsq_records pylsq_record_at(pylsq_records all, size_t n, size_t i) {
    const size_t triangle = all.triangle_of ? (size_t)all.triangle_of[i] : i;
    return (pylsq_records){.coef = all.coef + i * n,
                           .std_error = all.std_error + i * n,
                           .r = all.r ? all.r + triangle * pylsq_packed_size(n) : NULL,
                           .z = all.z + i * (n + 1),
                           .figures = all.figures + i * PYLSQ_FIGURES,
                           .outcomes = all.outcomes + i,
                           .coef_low = all.coef_low + i * n,
                           .power_coef = all.power_coef ? all.power_coef + i * n : NULL,
                           .power_error = all.power_error ? all.power_error + i * n : NULL};
}

/* Of one problem of a stack, which has this many rows. */
static inline pylsq_place pylsq_place_in_grid(pylsq_grid grid, size_t index, size_t rows) {
    pylsq_place place = {.count = rows};
    for (size_t axis = grid.axes; axis-- > 0;) {
        const pylsq_place stride = grid.strides[axis];
        const ptrdiff_t i = (ptrdiff_t)(axis ? index % stride.count : index);
        index = axis ? index / stride.count : 0;
        place.x += i * stride.x, place.y += i * stride.y;
        place.noise += i * stride.noise, place.skip += i * stride.skip;
    }
    return place;
}

/* Of rows first .. first + count, among rows that all problems share. */
static inline pylsq_place pylsq_place_of_rows(const pylsq_rows *rows, size_t first, size_t count) {
    const ptrdiff_t row = (ptrdiff_t)first;
    return (pylsq_place){row * rows->x.row_stride, row * rows->y.row_stride,
                         row * rows->noise_values.row_stride, row, count};
}

void pylsq_record_failure(pylsq_records record, size_t n, pylsq_outcome outcome);
pylsq_status pylsq_record_triangle(pylsq_job *job, pylsq_records record,
                                   const pylsq_triangle *triangle);

/* Sets the triangle's values, in the job's arena, and its nobs and log_det. */
pylsq_status pylsq_unpack_triangle(pylsq_job *job, pylsq_records record, pylsq_triangle *triangle);

/* The outcome of a problem whose general path ended in this status, or the status itself if it is
 * the whole call's. result is NULL unless that status is PYLSQ_OK. */
pylsq_status pylsq_judge(pylsq_status status, const pylsq_result *result, size_t nobs, size_t n,
                         pylsq_outcome *outcome);

/* pylsq_triangle_solve for a problem among many. at_bound is for bounds, as in the info. */
pylsq_status pylsq_solve_one(pylsq_job *job, const pylsq_triangle *triangle, const pylsq_rows *rows,
                             const pylsq_restriction *penalty, signed char *at_bound,
                             pylsq_result **result);

/* The general path, from a triangle that was made with this status. */
pylsq_status pylsq_record_solution(pylsq_job *job, const pylsq_many *many, pylsq_status status,
                                   const pylsq_triangle *triangle, const pylsq_rows *rows,
                                   pylsq_records record);

/* The same from the problem's rows. */
pylsq_status pylsq_record_from_rows(pylsq_job *job, const pylsq_many *many, pylsq_place place,
                                    size_t index);

/* A job without threads or a monitor, for one problem within a task. */
void pylsq_begin_own_job(pylsq_job *job, const pylsq_worker *worker);

#endif
