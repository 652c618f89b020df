/* Include <pylsq/kalman.h>, not this. PYLSQ_TYPED(kalman) is pylsq_kalman where PYLSQ_SCALAR is
 * double, and pylsqf_kalman where it is float. No two calls on one filter may overlap. */

typedef struct {
    size_t states, sensors, inputs;
    const PYLSQ_SCALAR *A, *B, *C, *Q, *R; /* B may be NULL if there are no inputs */
    const PYLSQ_SCALAR *x0, *P0;           /* the state one step before the first measurement */
} PYLSQ_TYPED(kalman_model);

/* Read-only. Members that end in an underscore are private. */
typedef struct {
    size_t states, sensors, inputs;
    PYLSQ_SCALAR loglik; /* the sum over all updates so far */
    /* Always at the same addresses:
     *     x           n      the estimate
     *     gain        n x p  K of the last update; a missing sensor's column is zero
     *     innovation  p      y - C x from before the last update; NaN for a missing sensor */
    PYLSQ_KALMAN_LAYOUT_(PYLSQ_PART_MEMBER_, 0, 0, 0)
    PYLSQ_SCALAR loglik_low_;
} PYLSQ_TYPED(kalman);

/* memory holds size >= PYLSQ_KALMAN_SIZE(n, p, m) values, and belongs to the filter from here on.
 * The model must not point into it. If a second call on the same memory fails, the old state is
 * lost. */
PYLSQ_API pylsq_status PYLSQ_TYPED(kalman_init)(PYLSQ_TYPED(kalman) * filter,
                                                const PYLSQ_TYPED(kalman_model) * model,
                                                PYLSQ_SCALAR *memory, size_t size);

/* *copy becomes a filter in the same state, on other memory of the same size. */
PYLSQ_API void PYLSQ_TYPED(kalman_copy)(PYLSQ_TYPED(kalman) * copy,
                                        const PYLSQ_TYPED(kalman) * filter, PYLSQ_SCALAR *memory);

/* A refusal by any call below changes nothing. */

/* Replaces a matrix or the state. PYLSQ_ERR_NAN, _INFINITY, _ASYMMETRIC, _INDEFINITE or _RANGE. */
PYLSQ_API pylsq_status PYLSQ_TYPED(kalman_set)(PYLSQ_TYPED(kalman) * filter, pylsq_kalman_part part,
                                               const PYLSQ_SCALAR *values);

/* x = A x + B u and P = A P A' + Q. u is m values, or NULL for zeros. PYLSQ_ERR_NAN, _INFINITY, or
 * _RANGE if the state would overflow. */
PYLSQ_API pylsq_status PYLSQ_TYPED(kalman_predict)(PYLSQ_TYPED(kalman) * filter,
                                                   const PYLSQ_SCALAR *u);

/* With S = C P C' + R and K = P C' S^-1: x += K (y - C x) and P -= K C P. y is p values, of which a
 * NaN is a missing sensor. PYLSQ_ERR_INFINITY, _RANGE, or _SINGULAR if S is. */
PYLSQ_API pylsq_status PYLSQ_TYPED(kalman_update)(PYLSQ_TYPED(kalman) * filter,
                                                  const PYLSQ_SCALAR *y);

/* predict and then update: both or neither. */
PYLSQ_API pylsq_status PYLSQ_TYPED(kalman_step)(PYLSQ_TYPED(kalman) * filter, const PYLSQ_SCALAR *y,
                                                const PYLSQ_SCALAR *u);

/* P, n x n. */
PYLSQ_API void PYLSQ_TYPED(kalman_covariance)(const PYLSQ_TYPED(kalman) * filter, PYLSQ_SCALAR *p);
