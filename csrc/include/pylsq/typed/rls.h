/* Include <pylsq/rls.h>, not this. PYLSQ_TYPED(rls) is pylsq_rls where PYLSQ_SCALAR is double, and
 * pylsqf_rls where it is float. No two calls on one estimator may overlap. */

/* Zero-initialise; zero is every default. */
typedef struct {
    PYLSQ_SCALAR forgetting; /* in (0, 1]; 0 means 1 */
    /* Forgetting and updating stop in any direction whose amplitude, relative to its column, falls
     * below this. 0 means 1e-6 in double and 2.5e-4 in float, or 1e-12 and 1e-5 without
     * forgetting. Set it above your sensor noise. */
    PYLSQ_SCALAR min_excitation;
    /* The textbook start: P = p0 I, or p0_matrix (n x n, positive definite), around coef0 (n, or
     * NULL for zeros). With neither, the start is exact: there is no prior. */
    PYLSQ_SCALAR p0;
    const PYLSQ_SCALAR *p0_matrix, *coef0;
} PYLSQ_TYPED(rls_options);

/* Read-only. Members that end in an underscore are private. */
typedef struct {
    size_t n;
    PYLSQ_SCALAR forgetting, min_excitation;
    bool excited; /* false if wind-up protection held a direction in the last update */
    /* coef: the n coefficients, always finite and always at this address. */
    PYLSQ_RLS_LAYOUT_(PYLSQ_PART_MEMBER_, 0)
    PYLSQ_SCALAR memory_[2];
    unsigned char version_, age_;
    bool has_default_level_;
} PYLSQ_TYPED(rls);

/* memory holds size >= PYLSQ_RLS_SIZE(n) values, and belongs to the estimator from here on. options
 * may be NULL, and must not point into memory. Calling it again starts afresh; if that fails,
 * the old state may be lost. */
PYLSQ_API pylsq_status PYLSQ_TYPED(rls_init)(PYLSQ_TYPED(rls) * rls, size_t n,
                                             const PYLSQ_TYPED(rls_options) * options,
                                             PYLSQ_SCALAR *memory, size_t size);

/* Goes on from a batch fit of full rank, in place of all rows so far. triangle is R, n x n,
 * row-major and upper triangular, with R'R = X'WX. */
PYLSQ_API pylsq_status PYLSQ_TYPED(rls_resume)(PYLSQ_TYPED(rls) * rls, const PYLSQ_SCALAR *triangle,
                                               const PYLSQ_SCALAR *coef, PYLSQ_SCALAR chi2,
                                               size_t nobs);

/* *copy becomes an estimator in the same state, on other memory of PYLSQ_RLS_SIZE(n) values. */
PYLSQ_API void PYLSQ_TYPED(rls_copy)(PYLSQ_TYPED(rls) * copy, const PYLSQ_TYPED(rls) * rls,
                                     PYLSQ_SCALAR *memory);

/* Takes in the row x (n values) and y. *innovation = y - x a from before the update, unless it is
 * NULL. A weight of zero changes nothing. Nor does a refusal: PYLSQ_ERR_NAN, PYLSQ_ERR_INFINITY,
 * PYLSQ_ERR_NOISE for a negative weight, or PYLSQ_ERR_RANGE if the state would overflow. */
PYLSQ_API pylsq_status PYLSQ_TYPED(rls_update)(PYLSQ_TYPED(rls) * rls, const PYLSQ_SCALAR *x,
                                               PYLSQ_SCALAR y, PYLSQ_SCALAR weight,
                                               PYLSQ_SCALAR *innovation);

/* From the next row on; in (0, 1], or PYLSQ_ERR_ARGUMENT. A default min_excitation follows it. */
PYLSQ_API pylsq_status PYLSQ_TYPED(rls_set_forgetting)(PYLSQ_TYPED(rls) * rls,
                                                       PYLSQ_SCALAR forgetting);

/* For a known change of the plant: multiplies the information by a factor in (0, 1], and so divides
 * P and the covariance by it. The coefficients and the scale stay. */
PYLSQ_API pylsq_status PYLSQ_TYPED(rls_forget)(PYLSQ_TYPED(rls) * rls, PYLSQ_SCALAR factor);

/* x a. */
PYLSQ_API PYLSQ_SCALAR PYLSQ_TYPED(rls_predict)(const PYLSQ_TYPED(rls) * rls,
                                                const PYLSQ_SCALAR *x);

/* Whether n independent rows have come, or there is a prior. Until then P and the errors are NaN.
 */
PYLSQ_API bool PYLSQ_TYPED(rls_determined)(const PYLSQ_TYPED(rls) * rls);

/* K, n values: the last update changed a by K times its innovation. */
PYLSQ_API void PYLSQ_TYPED(rls_gain)(const PYLSQ_TYPED(rls) * rls, PYLSQ_SCALAR *gain);

/* The noise of a row of weight 1: scale^2 = J / (S - n c), where J is the minimised objective and
 * S = sum forgetting^(k-i). c is 1 without forgetting, and else about 1/2. NaN until S > n c. */
PYLSQ_API PYLSQ_SCALAR PYLSQ_TYPED(rls_scale)(const PYLSQ_TYPED(rls) * rls);

/* P, n x n: the inverse of the information matrix. */
PYLSQ_API void PYLSQ_TYPED(rls_inverse_information)(PYLSQ_TYPED(rls) * rls, PYLSQ_SCALAR *p);

/* cov a, n x n, which is about c scale^2 P; the n roots of its diagonal; and sqrt(x cov x'). These
 * are exact for the exact start without forgetting, and otherwise close. */
PYLSQ_API void PYLSQ_TYPED(rls_covariance)(PYLSQ_TYPED(rls) * rls, PYLSQ_SCALAR *cov);
PYLSQ_API void PYLSQ_TYPED(rls_std_error)(PYLSQ_TYPED(rls) * rls, PYLSQ_SCALAR *std_error);
PYLSQ_API PYLSQ_SCALAR PYLSQ_TYPED(rls_predict_std_error)(PYLSQ_TYPED(rls) * rls,
                                                          const PYLSQ_SCALAR *x);
