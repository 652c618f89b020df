/* Include <pylsq/kalman.h>, not this. PYLSQ_TYPED(kalman) is pylsq_kalman where PYLSQ_SCALAR is
 * double, and pylsqf_kalman where it is float. No two calls on one filter may overlap. */

typedef struct {
    size_t states, sensors, inputs;
    const PYLSQ_SCALAR *A, *B, *C, *Q, *R; /* B may be NULL if there are no inputs */
    const PYLSQ_SCALAR *x0, *P0;           /* the state one step before the first measurement */
} PYLSQ_TYPED(kalman_model);

/* Sensors for one update. */
typedef struct {
    size_t count;
    const PYLSQ_SCALAR *y;         /* count values; NaN is a missing sensor */
    const PYLSQ_SCALAR *predicted; /* the extended filter's h(x), or NULL for C x */
    const PYLSQ_SCALAR *C, *R;     /* count x n and count x count; NULL for the filter's own */
} PYLSQ_TYPED(kalman_reading);

/* Read-only. Members that end in an underscore are private. */
typedef struct {
    size_t states, sensors, inputs;
    PYLSQ_SCALAR loglik; /* the sum over all updates so far; minus infinity if that overflows */
    /* Always at the same addresses:
     *     x           n      the estimate
     *     gain        n x p  K of the last update; a missing sensor's column is zero
     *     innovation  p      y - C x from before the last update; NaN for a missing sensor */
    PYLSQ_KALMAN_LAYOUT_(PYLSQ_PART_MEMBER_, 0, 0, 0)
    PYLSQ_SCALAR loglik_low_;
    PYLSQ_SCALAR nis;  /* innovation' S^-1 innovation of the last update; NaN if it had no sensor */
    PYLSQ_SCALAR gate; /* as set, or 0 */
    bool rejected;     /* the gate left out the last update's reading, and its gain is zero */
    bool imprecise;    /* rounding outweighed the noise in the last prediction or the last update */
    bool independent_; /* R is diagonal */
    unsigned char lost_, rejections_;
    PYLSQ_SCALAR untested_;
    /* Only their setters name the gate's and the diffuse start's code, so it need not be linked. */
    pylsq_status (*gated_)(void *filter, void *step), (*diffuse_)(void *filter, void *step);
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

/* Forgets all about the state: P becomes the limit of k I as k grows, until it is set again. */
PYLSQ_API void PYLSQ_TYPED(kalman_set_diffuse)(PYLSQ_TYPED(kalman) * filter);

/* Leaves out readings whose nis is beyond this quantile of chi-squared, such as 0.999; 0 is for no
 * gate. After PYLSQ_KALMAN_PATIENCE rejections the gate is open, until a reading of what was
 * rejected passes. PYLSQ_ERR_ARGUMENT unless 0 <= probability < 1. */
PYLSQ_API pylsq_status PYLSQ_TYPED(kalman_set_gate)(PYLSQ_TYPED(kalman) * filter,
                                                    PYLSQ_SCALAR probability);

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

/* kalman_predict with this A, or the filter's own if NULL, for this step alone. Unless x is NULL,
 * it is the extended filter's f(x, u), A is its Jacobian, and u must be NULL. */
PYLSQ_API pylsq_status PYLSQ_TYPED(kalman_predict_with)(PYLSQ_TYPED(kalman) * filter,
                                                        const PYLSQ_SCALAR *u,
                                                        const PYLSQ_SCALAR *x,
                                                        const PYLSQ_SCALAR *A);

/* kalman_update with other sensors, or the extended filter's. If they are as many as the filter's
 * own, memory is not used and may be NULL. Otherwise C and R are both needed, and memory holds size
 * >= PYLSQ_KALMAN_READING_SIZE(n, count) values. It then begins with the gain, n x count, and the
 * innovation, while the filter's own show every sensor as missing. */
PYLSQ_API pylsq_status PYLSQ_TYPED(kalman_update_with)(PYLSQ_TYPED(kalman) * filter,
                                                       const PYLSQ_TYPED(kalman_reading) * reading,
                                                       PYLSQ_SCALAR *memory, size_t size);

/* P, n x n. After a diffuse start, it is infinite in what the readings have yet to determine. */
PYLSQ_API void PYLSQ_TYPED(kalman_covariance)(const PYLSQ_TYPED(kalman) * filter, PYLSQ_SCALAR *p);
