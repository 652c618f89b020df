/* The kernels for covariances kept as U D U', and their operands. Here a matrix is a list of lines,
 * `ld` apart and padded with zeros to whole vectors, and to a multiple of 4. */
#ifndef PYLSQ_KERNELS_FACTOR_TYPES_H
#define PYLSQ_KERNELS_FACTOR_TYPES_H

#include <stdbool.h>
#include <stddef.h>

typedef struct {
    double *data;
    size_t ld;
} pylsq_lines;

/* out = a b, row by row. a has no padding, and entry (i, k) at a[i * down + k * across]. */
typedef struct {
    pylsq_lines out, b;
    const double *a;
    size_t down, across, inner, cols;
    bool a_is_upper, b_is_upper; /* their zeros are there, but most are skipped */
    bool lower_only;             /* out is not needed above its diagonal */
} pylsq_operands;

/* Line j of u is column j of U, with its 1, after `riders` entries. Those belong to variables that
 * are expressed in U's coordinates but have no column of their own. riders is padded like a line.
 */
typedef struct {
    pylsq_lines u;
    double *d;
    size_t n, riders;
} pylsq_factor;

/* The covariance W diag(weights) W'. The riders' rows of W come first, and rows of zeros pad it. */
typedef struct {
    pylsq_lines w;
    const double *weights;
    size_t width;
    double *scaled; /* scratch for four rows */
} pylsq_spread;

typedef struct pylsq_factor_kernels {
    /* Rows first .. end of a product. */
    void (*multiply)(const pylsq_operands *of, size_t first, size_t end);
    /* Each line times a vector, for `count` rounded up to 4. If is_upper, line j ends at j. */
    void (*dots)(pylsq_lines lines, size_t count, const double *with, size_t length, bool is_upper,
                 double *out);
    /* Adds that covariance to four columns of the factor, from `first` on. The later columns must
     * be done. What is left for the earlier ones, and for the riders, stays in W. */
    void (*add_spread)(const pylsq_spread *from, const pylsq_factor *factor, size_t first);
    /* From p_h = 0, for each column u of U in turn: u, p_h = u + shift p_h, p_h + v u. */
    void (*shift_columns)(const pylsq_factor *factor, const double *shifts, const double *v,
                          double *p_h);
} pylsq_factor_kernels;

#endif
