/* Many small problems at once, one in each lane of a vector. Arrays of "lane values" hold, for each
 * value, kernels->lanes doubles side by side. No lane can affect another, to the bit. */
#ifndef PYLSQ_KERNELS_LANE_TYPES_H
#define PYLSQ_KERNELS_LANE_TYPES_H

#include <float.h>

#include "pylsq/rows.h"

enum {
    PYLSQ_MAX_LANES = 8
};

#define PYLSQ_MANY_TOLERANCE 1e-8 /* a problem that may lose more is refined from its rows */
#define PYLSQ_LEAST_DOF 1e-6 /* and one whose penalty leaves fewer, since its residuals cancel */

/* Three roundings over a hundredth of a standard error, for the bound in solve/rounding.h. */
#define PYLSQ_ROUNDING_OVER_SHARE (3 * DBL_EPSILON / 0.01)

/* A private dtype, for integers that a double cannot hold: each element is the nearest double and
 * then the rest. Whatever does not ask for the rest reads it as PYLSQ_FLOAT64. */
#define PYLSQ_TWO_WORDS ((pylsq_dtype)2)

static inline pylsq_matrix pylsq_low_words(pylsq_matrix view) {
    view.data = (const double *)view.data + 1;
    return view;
}

/* Memory that will be read next, for an arithmetic-bound loop to fetch meanwhile. */
typedef struct {
    const char *start;
    size_t bytes;
} pylsq_upcoming;

/* Where one problem's first row is, in bytes from that of the views, and how many it has. That row
 * must exist even if there are none. */
typedef struct {
    ptrdiff_t x, y, noise, skip;
    size_t count;
} pylsq_place;

typedef struct {
    const pylsq_rows *rows; /* the strides and kinds that all problems share */
    bool drop_nan;
    bool counts_faults; /* or else a bad row shows only as a doubtful solution */
    bool shifts;        /* as in the model */
    ptrdiff_t step;     /* 1, or -1 to go back through the rows */
    pylsq_place places[PYLSQ_MAX_LANES];
    pylsq_upcoming next_x, next_y; /* optional: of the problems that come next */
} pylsq_lane_rows;

/* A state is the n x (n + 1) triangle of [X y] by rows, and then these. If it shifts, n + 1 values
 * follow: the root of the heaviest row's weight, and the rest of that row. It starts as zeros. */
enum {
    PYLSQ_LANE_CHI2,     /* the square of the triangle's corner */
    PYLSQ_LANE_CONSTANT, /* without an intercept: the same three values for [1 y] */
    PYLSQ_LANE_CONSTANT_CHI2 = PYLSQ_LANE_CONSTANT + 2,
    PYLSQ_LANE_NOBS,
    PYLSQ_LANE_LOG_DET,
    PYLSQ_LANE_BAD_ROWS,     /* not finite, or with noise that is no noise */
    PYLSQ_LANE_EXTREME_ROWS, /* too large or too small to square */
    PYLSQ_LANE_TAIL
};

static inline size_t pylsq_lane_state_size(size_t n, bool shifts) {
    return (n + shifts) * (n + 1) + PYLSQ_LANE_TAIL;
}

/* A solution is the n coefficients, their n standard errors, and then these. */
enum {
    PYLSQ_LANE_CORNER,
    PYLSQ_LANE_RESIDUAL_NORM,
    PYLSQ_LANE_CENTRED_NORM, /* of y about its best constant */
    PYLSQ_LANE_DOF,
    PYLSQ_LANE_FULL_RANK, /* 1 if that is proved, or else 0 */
    PYLSQ_LANE_ACCURATE,  /* likewise, for 8 digits of each coefficient or of its error */
    PYLSQ_LANE_SOUND,     /* likewise, for both, with no extreme row and no rounding that matters */
    PYLSQ_LANE_SIZE,      /* these three as in solve/rounding.h */
    PYLSQ_LANE_COND,
    PYLSQ_LANE_SCALE,
    PYLSQ_LANE_FIGURES
};

typedef struct {
    size_t n;
    bool intercept, known_scale;
    bool shifts;           /* about an origin, as in reduce/origin.h: only to fold and merge */
    double greatest_cond;  /* that proves full rank */
    const double *penalty; /* NULL, or the state of the rows sqrt(beta) [L, L prior] */
} pylsq_lane_model;

/* Rows that are folded at once. It does not depend on the problems, so neither do the results. */
static inline size_t pylsq_lane_block_rows(size_t n) {
    return n <= 8 ? 64 : n <= 16 ? 40 : 24;
}

/* Lane values of work for any of the lane kernels. */
static inline size_t pylsq_lane_work_size(size_t n) {
    return pylsq_lane_block_rows(n) * (n + 3) + 3 * pylsq_lane_state_size(n, true);
}

#endif
