/* pylsq_fit_rows for callers that go back to the rows later. */
#ifndef PYLSQ_FIT_ROWS_H
#define PYLSQ_FIT_ROWS_H

#include "describe/result.h"

/* For a dense covariance, covariance_root is NULL or m x m, and receives its factor. */
pylsq_status pylsq_fit_keeping_root(const pylsq_rows *rows, const pylsq_fit_options *options,
                                    double *covariance_root, pylsq_monitor *monitor,
                                    pylsq_result **result);

/* 0 is the default; false if rcond is not in [0, 1). */
static inline bool pylsq_resolve_rcond(double *rcond) {
    *rcond = *rcond == 0 ? PYLSQ_DEFAULT_RCOND : *rcond;
    return *rcond > 0 && *rcond < 1;
}

#endif
