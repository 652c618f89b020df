/* Errors in x: the work on the rows between two ordinary fits.
 *
 * For given coefficients, each point (x, y) has a foot (x + delta, f(x + delta)) on the model, the
 * nearest in the metric of its errors. With d the model's slope there and r the correlation of the
 * errors, the next coefficients are those of the ordinary fit of
 *
 *     y + d delta   at   x + delta,   with variance   sy^2 + d^2 sx^2 - 2 d r sx sy.
 *
 * That is a Gauss-Newton step with the deltas eliminated: Boggs, Byrd and Schnabel (1987), SIAM J.
 * Sci. Stat. Comput. 8, 1052-1078. Several columns add their terms, and then r is 0. */
#ifndef PYLSQ_ADJUST_ADJUST_H
#define PYLSQ_ADJUST_ADJUST_H

#include "dense/sums.h"
#include "design/design.h"

/* Checked: in the rows that are used, all are finite, sigma > 0, x_sigma >= 0 and |xy_corr| < 1. */
typedef struct {
    pylsq_matrix x, x_sigma;        /* m x k */
    pylsq_matrix y, sigma, xy_corr; /* m x 1 */
    const unsigned char *skip;
} pylsq_points;

/* The rows of the next fit. Those that are left out have NaN for x. */
typedef struct {
    double *x; /* m x k, column-major */
    bool x_in_two_words;
    double *y; /* m, in two words */
    double *sigma;
} pylsq_tangents;

/* An element plus a change. */
static inline pylsq_sum pylsq_moved(const pylsq_matrix *view, size_t row, size_t col, double by) {
    const pylsq_sum sum = pylsq_exact_sum(pylsq_element(view, row, col), by);
    if (view->dtype != PYLSQ_TWO_WORDS)
        return sum;
    const pylsq_matrix rest = pylsq_low_words(*view);
    return pylsq_exact_sum(sum.high, sum.low + pylsq_element(&rest, row, col));
}

static inline void pylsq_put_words(double *array, size_t index, pylsq_sum value) {
    array[2 * index] = value.high;
    array[2 * index + 1] = value.low;
}

/* The model at any coefficients, and y less it. Either output may be NULL. The noise is ignored,
 * and a value that does not exist is NaN or infinite, not an error. */
pylsq_status pylsq_model_values(pylsq_job *job, const pylsq_rows *rows, pylsq_extended coef,
                                double *fitted, double *residuals);

/* values = V^-1 values, for the dense V of rows with no X: m x count, column-major. They are zero
 * in the rows that are left out. */
pylsq_status pylsq_solve_covariance(pylsq_job *job, const pylsq_rows *rows, double *values,
                                    size_t count);

/* For a model with these k slopes everywhere, and these residuals at the given x. */
pylsq_status pylsq_adjust_linear(pylsq_job *job, const pylsq_points *points, const double *slopes,
                                 const double *residuals, pylsq_tangents out, double *chi2);

/* A search for the feet on a curve. The caller evaluates the model, which may be its own function,
 * at the trial points of the rows that are pending, until none is. */
typedef struct {
    double *records;      /* m times pylsq_foot_size(k) */
    const double *rivals; /* NULL, or feet found earlier, which stay unless a nearer one is found */
    size_t *pending, count;
    double *x, *y;    /* in two words: room for m x k, row-major, and for m */
    bool rounds_x;    /* the model takes x in one word */
    double tolerance; /* of a foot, in standard deviations */
    double rounding;  /* the most that it does to a residual, likewise */
    size_t improved;  /* rows that beat their rival */
} pylsq_feet;

size_t pylsq_foot_size(size_t k);

/* From the `earlier` records, or from the points if that is NULL. With rivals, from this share of
 * each one's distance along a column instead. */
pylsq_status pylsq_start_feet(pylsq_job *job, const pylsq_points *points, pylsq_feet *feet,
                              const double *earlier, size_t column, double share);

/* residuals has `count` values and slopes is count x k, column-major. */
pylsq_status pylsq_move_feet(pylsq_job *job, const pylsq_points *points, pylsq_feet *feet,
                             const double *residuals, const double *slopes);

/* out.x is in two words. If a row has no foot, chi2 is infinite and *bad_row is the first. */
pylsq_status pylsq_tangents_at_feet(pylsq_job *job, const pylsq_points *points,
                                    const pylsq_feet *feet, pylsq_tangents out, double *chi2,
                                    size_t *bad_row);

/* The points that are used, about a centre and in units of their reach from it. */
typedef struct {
    double *data; /* PYLSQ_CLOUD_COLUMNS times padded(m) */
    size_t count; /* out, as are the units */
    double x_unit, y_unit;
} pylsq_cloud;

enum {
    PYLSQ_CLOUD_COLUMNS = 6
};

/* For a single x. */
pylsq_status pylsq_gather_cloud(pylsq_job *job, const pylsq_points *points, double x_centre,
                                double y_centre, pylsq_cloud *cloud);

/* What the best line at one angle shows of all the others: see angle.c. */
typedef struct {
    double offset, chi2, turned, mixed, crosswise;
} pylsq_probe;

/* The line passes through the centre, unless it has an offset. */
pylsq_probe pylsq_probe_angle(const pylsq_cloud *cloud, double angle, bool has_offset);

/* Rows between two looks for an interrupt, in a loop over single rows. */
enum {
    PYLSQ_POLLED_ROWS = 1 << 16
};

static inline pylsq_status pylsq_poll_at_row(pylsq_job *job, size_t row) {
    return (row + 1) % PYLSQ_POLLED_ROWS ? PYLSQ_OK : pylsq_job_poll(job);
}

#endif
