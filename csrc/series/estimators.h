/* Both precisions of each estimator behind one interface, for bindings that choose at run time.
 * Arrays are in the estimator's precision, and scalars are double. */
#ifndef PYLSQ_SERIES_ESTIMATORS_H
#define PYLSQ_SERIES_ESTIMATORS_H

#include "pylsq/kalman.h"
#include "pylsq/rls.h"
#include "pylsq/rows.h"

typedef union {
    pylsq_rls in_double;
    pylsqf_rls in_float;
} pylsq_any_rls;

typedef union {
    pylsq_kalman in_double;
    pylsqf_kalman in_float;
} pylsq_any_kalman;

/* A piece of the state that steps change. Copying all of them is as good as copying the whole. */
typedef struct {
    const char *name; /* NULL after the last */
    void *values;
    size_t count;
    enum {
        PYLSQ_REALS,
        PYLSQ_FLAG,
        PYLSQ_COUNTER /* one byte */
    } type;
} pylsq_piece;

enum {
    PYLSQ_MOST_PIECES = 16
};

typedef struct {
    double forgetting, min_excitation, p0;
    const void *p0_matrix, *coef0;
} pylsq_any_rls_options;

typedef struct {
    double forgetting, min_excitation, scale;
    bool determined, excited;
} pylsq_rls_readings;

typedef enum {
    PYLSQ_RLS_GAIN,
    PYLSQ_RLS_STD_ERROR,
    PYLSQ_RLS_INVERSE_INFORMATION,
    PYLSQ_RLS_COVARIANCE
} pylsq_rls_array;

typedef struct {
    pylsq_rows rows; /* noise is equal, or weights */
    bool drop_nan;
    void *coef, *innovations, *gain, *std_error, *predict_std_error; /* out; each may be NULL */
    size_t failed_row;                                               /* out */
} pylsq_rls_series;

/* coef is at the start of the memory. */
typedef struct {
    pylsq_status (*init)(pylsq_any_rls *rls, size_t n, const pylsq_any_rls_options *options,
                         void *memory);
    pylsq_status (*resume)(pylsq_any_rls *rls, const void *triangle, const void *coef, double chi2,
                           size_t nobs);
    void (*copy)(pylsq_any_rls *copy, const pylsq_any_rls *rls, void *memory);
    void (*list_pieces)(pylsq_any_rls *rls, pylsq_piece *pieces);
    pylsq_status (*update)(pylsq_any_rls *rls, const void *x, double y, double weight,
                           double *innovation);
    pylsq_status (*set_forgetting)(pylsq_any_rls *rls, double forgetting);
    pylsq_status (*forget)(pylsq_any_rls *rls, double factor);
    double (*predict)(pylsq_any_rls *rls, const void *x, bool std_error);
    pylsq_rls_readings (*read)(const pylsq_any_rls *rls);
    void (*read_array)(pylsq_any_rls *rls, pylsq_rls_array which, void *values);
    /* One result per row of x, NaN for a row with a NaN. */
    pylsq_status (*predict_rows)(pylsq_any_rls *rls, const pylsq_matrix *x, bool std_error,
                                 void *results, size_t *failed_row);
    /* Stops at the first row that is refused, so pass a copy if those before must not count. */
    pylsq_status (*run)(pylsq_job *job, pylsq_any_rls *rls, pylsq_rls_series *series);
} pylsq_rls_methods;

enum {
    PYLSQ_MODEL_PARTS = PYLSQ_KALMAN_R + 1
};

typedef struct {
    size_t count;                 /* of series */
    pylsq_matrix y, u;            /* of the first series: steps x p, and steps x m or no data */
    ptrdiff_t y_stride, u_stride; /* bytes from one series to the next */
    const void *varying[PYLSQ_MODEL_PARTS]; /* NULL, or one contiguous matrix per step */
    bool constant[PYLSQ_MODEL_PARTS];       /* there is only one, for all steps */
    bool smooth;                            /* in double only */
    /* Out, for each series and step. If x is NULL, only the log-likelihood is found. */
    void *x, *p, *innovations, *gain, *nis;
    bool *rejected;
    double *loglik; /* out, for each series */
    /* Out: whether rounding outweighed the noise, and where it first did. */
    bool imprecise;
    size_t imprecise_series, imprecise_step;
    /* Out: the first failure. The part is PYLSQ_MODEL_PARTS if the step itself was refused. */
    size_t failed_series, failed_step, failed_part;
} pylsq_kalman_series;

typedef struct {
    double loglik, nis, gate;
    const void *gain, *innovation;
    bool rejected;
} pylsq_kalman_readings;

/* x is at the start of the memory. */
typedef struct {
    /* All matrices start as zeros, for `set` to replace. */
    pylsq_status (*init)(pylsq_any_kalman *filter, size_t n, size_t p, size_t m, const void *zeros,
                         void *memory);
    pylsq_status (*set)(pylsq_any_kalman *filter, pylsq_kalman_part part, const void *values);
    pylsq_status (*set_gate)(pylsq_any_kalman *filter, double probability);
    void (*set_diffuse)(pylsq_any_kalman *filter);
    /* Besides what the three above restore. */
    void (*list_pieces)(pylsq_any_kalman *filter, pylsq_piece *pieces);
    /* y is NULL for no update. */
    pylsq_status (*step)(pylsq_any_kalman *filter, bool predict, const void *y, const void *u);
    pylsq_status (*predict_with)(pylsq_any_kalman *filter, const void *u, const void *x,
                                 const void *a);
    /* The four arrays of a reading, in their order. memory is of the size that it needs. */
    pylsq_status (*update_with)(pylsq_any_kalman *filter, size_t count, const void *const *arrays,
                                void *memory);
    bool (*is_imprecise)(const pylsq_any_kalman *filter);
    pylsq_kalman_readings (*read)(const pylsq_any_kalman *filter);
    void (*covariance)(const pylsq_any_kalman *filter, void *p);
    /* Each series starts from the filter's state, which is left as it is. */
    pylsq_status (*run)(pylsq_job *job, const pylsq_any_kalman *filter,
                        pylsq_kalman_series *series);
} pylsq_kalman_methods;

extern const pylsq_rls_methods pylsq_any_rls_methods, pylsqf_any_rls_methods;
extern const pylsq_kalman_methods pylsq_any_kalman_methods, pylsqf_any_kalman_methods;

#endif
