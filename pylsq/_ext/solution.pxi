# A fit's C result, with the rows' worth of arrays that it keeps.

COV_TYPES = ("classical", "HC0", "HC1", "HC2", "HC3", "HAC")  # in the order of pylsq_cov_type


cdef inline double work_of(const pylsq_rows *rows) noexcept:
    cdef double m = rows.x.rows, n = rows.x.cols + 2
    return m * n * (n + (m if rows.noise == PYLSQ_NOISE_COVARIANCE else 0))


cdef class Solution:
    cdef pylsq_result *result
    cdef size_t m
    cdef cnp.ndarray outputs  # fitted values, then residuals
    cdef cnp.ndarray skip
    cdef pylsq_noise noise
    cdef cnp.ndarray noise_values  # weights, sigma, or the factor of y_cov
    cdef pylsq_cov_type cov_code

    def __init__(self):
        raise TypeError("a Solution comes from fit or restore")

    def __dealloc__(self):
        pylsq_fit_free(<pylsq_fit *>self.result)

    cdef int solve(self, pylsq_rows *rows, pylsq_fit_options *options, bint drop_nan) except -1:
        cdef Call call
        self.m = rows.x.rows
        self.cov_code = options.cov_type
        self.outputs = new_matrix(2, self.m)
        options.fitted = doubles(self.outputs)
        options.residuals = options.fitted + self.m
        cdef double *root = NULL
        if rows.noise == PYLSQ_NOISE_COVARIANCE:
            self.noise_values = new_matrix(self.m, self.m)
            root = doubles(self.noise_values)

        cdef pylsq_status status = pylsq_fit_keeping_root(
            rows, options, root, begin_call(&call, work_of(rows)), &self.result)
        if retake_gil(&call, status) == PYLSQ_ERR_NAN and drop_nan:
            self.mark_missing(rows)
            status = pylsq_fit_keeping_root(
                rows, options, root, begin_call(&call, work_of(rows)), &self.result)
        if retake_gil(&call, status) == PYLSQ_ERR_ARGUMENT and options.fixed_lags:
            raise ValueError(f"hac_lags is {options.hac_lags}, but must be below the rows used")
        return end_call(&call, status, rows)

    cdef int mark_missing(self, pylsq_rows *rows) except -1:
        cdef Call call
        cdef cnp.ndarray missing = new_vector(self.m, cnp.NPY_BOOL)
        cdef unsigned char *flags = <unsigned char *>cnp.PyArray_DATA(missing)
        end_call(&call, pylsq_find_missing(rows, flags, begin_call(&call, work_of(rows))), rows)
        self.skip = missing
        rows.skip = flags
        return 0

    cdef const double *recall_rows(self, pylsq_rows *rows) except? NULL:
        """All but x, with the residuals as y. Returns the factor of y_cov, if any."""
        memset(rows, 0, sizeof(pylsq_rows))
        rows.y = view_of(self.residuals)
        rows.intercept = self.result.intercept
        rows.skip = <unsigned char *>doubles(self.skip)
        rows.noise = self.noise
        if self.noise == PYLSQ_NOISE_EQUAL:
            return NULL
        if self.noise_values is None:
            raise ValueError("this needs y_cov, which a copied or pickled fit leaves out; fit again")
        rows.noise_values = view_of(self.noise_values)
        return doubles(self.noise_values) if self.noise == PYLSQ_NOISE_COVARIANCE else NULL

    @property
    def n(self):
        return self.result.fit.n

    @property
    def nobs(self):
        return self.result.fit.nobs

    @property
    def rank(self):
        return self.result.fit.rank

    @property
    def dof(self):
        return self.result.fit.dof

    @property
    def scale(self):
        return self.result.fit.scale

    @property
    def residual_norm(self):
        return self.result.residual_norm

    @property
    def log_det(self):
        return self.result.fit.log_det

    @property
    def known_scale(self):
        return self.result.fit.known_scale

    @property
    def converged(self):
        return self.result.fit.converged

    @property
    def trustworthy(self):
        return self.result.fit.converged and self.result.fit.rank == self.result.fit.n

    @property
    def intercept(self):
        return self.result.intercept

    @property
    def cov_type(self):
        return COV_TYPES[<int>self.cov_code]

    @property
    def hac_lags(self):
        return self.result.hac_lags

    @property
    def noise_keyword(self):
        return NOISE_KEYWORDS[<int>self.noise]

    @property
    def row_noise(self):
        return None if self.noise == PYLSQ_NOISE_COVARIANCE else self.noise_values

    # Copies, so that keeping one does not keep the residuals.
    @property
    def coef(self):
        return filled_from(new_vector(self.result.fit.n), self.result.fit.coef)

    @property
    def stderr(self):
        return filled_from(new_vector(self.result.fit.n), self.result.fit.std_error)

    @property
    def estimable(self):
        return filled_from(new_vector(self.result.fit.n, cnp.NPY_BOOL), self.result.fit.estimable)

    @property
    def fitted(self):
        return frozen_view(doubles(self.outputs), self.m, self)

    @property
    def residuals(self):
        return frozen_view(doubles(self.outputs) + self.m, self.m, self)

    def covariance(self):
        cdef Call call
        cdef size_t n = self.result.fit.n
        cdef cnp.ndarray cov = new_matrix(n, n)
        cdef double *target = doubles(cov)
        begin_call(&call, <double>n * n * n)
        end_call(&call, pylsq_fit_covariance(&self.result.fit, target))
        return cov

    def correlation(self):
        cdef Call call
        cdef size_t n = self.result.fit.n
        cdef cnp.ndarray corr = new_matrix(n, n), deviations = new_vector(n)
        cdef double *target = doubles(corr)
        cdef double *unused = doubles(deviations)
        begin_call(&call, <double>n * n * n)
        end_call(&call, pylsq_result_correlation(self.result, target, unused))
        return corr

    def singular_values(self):
        cdef Call call
        cdef cnp.ndarray values = new_vector(self.result.height)
        cdef double *target = doubles(values)
        begin_call(&call, <double>self.result.height ** 2 * self.result.fit.n)
        end_call(&call, pylsq_result_singular_values(self.result, target))
        return values

    def design_root(self):
        return copy_out(self.result.design_root, self.result.height, self.result.fit.n)

    def inflation(self):
        """How much wider each classical error is than if its column stood alone."""
        cdef size_t n = self.result.fit.n
        cdef cnp.ndarray norms = new_vector(n)
        pylsq_root_row_norms(self.result.inverse_root, n, self.result.fit.rank, doubles(norms))
        return norms * filled_from(new_vector(n), self.result.column_norms)

    def predict(self, x, bint with_errors):
        cdef Call call
        cdef pylsq_matrix view = view_of(x)
        require_memory((1.0 + with_errors) * view.rows)
        cdef cnp.ndarray value = new_vector(view.rows)
        cdef cnp.ndarray stderr = new_vector(view.rows) if with_errors else None
        cdef double *values = doubles(value)
        cdef double *errors = doubles(stderr)
        cdef double work = <double>view.rows * (view.cols + 2) ** 2
        end_call(&call, pylsq_fit_predict(
            &self.result.fit, &view, values, errors, begin_call(&call, work)))
        return value, stderr

    def influence(self, x):
        cdef Call call
        cdef size_t foreign_row = self.m
        cdef pylsq_rows rows
        cdef const double *root = self.recall_rows(&rows)
        rows.x = view_of(x)
        arrays = new_vector(self.m), new_vector(self.m), new_vector(self.m)
        cdef pylsq_influence out = pylsq_influence(
            doubles(arrays[0]), doubles(arrays[1]), doubles(arrays[2]))
        cdef const double *fitted = doubles(self.outputs)
        begin_call(&call, work_of(&rows))
        end_call(&call, pylsq_find_foreign_row(self.result, &rows, fitted, &foreign_row))
        if foreign_row < self.m:
            raise ValueError(f"X is not the design that was fitted: row {foreign_row} differs")
        end_call(&call, pylsq_find_influence(
            self.result, &rows, root, out, begin_call(&call, work_of(&rows))), &rows)
        return arrays

    def agreement(self):
        cdef Call call
        cdef pylsq_rows rows
        cdef pylsq_agreement out
        cdef const double *root = self.recall_rows(&rows)
        rows.x = view_of(self.fitted)
        end_call(&call, pylsq_find_agreement(
            &rows, root, &out, begin_call(&call, work_of(&rows))), &rows)
        return out.y_norm, out.spread_norm, out.pearson


def fit_plain(x, y, intercept):
    """The fit with no options, or None unless the arguments are already as the C core wants."""
    if not (is_readable(x) and is_readable(y) and (intercept is True or intercept is False)):
        return None
    if cnp.PyArray_NDIM(<cnp.ndarray>x) != 2 or cnp.PyArray_NDIM(<cnp.ndarray>y) != 1:
        return None
    cdef pylsq_rows rows
    cdef pylsq_fit_options options
    memset(&rows, 0, sizeof(rows))
    memset(&options, 0, sizeof(options))
    rows.x = view_from_axis(<cnp.ndarray>x, 0)
    rows.y = view_from_axis(<cnp.ndarray>y, 0)
    rows.intercept = intercept is True
    if rows.x.rows != rows.y.rows or rows.x.rows == 0 or rows.x.cols == 0:
        return None
    cdef Solution solution = Solution.__new__(Solution)
    solution.solve(&rows, &options, False)
    return solution


def fit(x, y, bint intercept, noise_keyword, noise_values, bint rescale, cnp.ndarray skip,
        bint drop_nan, double rcond, cov_type, hac_lags):
    """The solution keeps `skip`, weights and sigma, so they must be the caller's own copies."""
    cdef pylsq_rows rows
    cdef pylsq_fit_options options
    cdef Solution solution = Solution.__new__(Solution)
    memset(&rows, 0, sizeof(rows))
    memset(&options, 0, sizeof(options))
    rows.x = view_of(x)
    rows.y = view_of(y)
    rows.intercept = intercept
    rows.rescale = rescale
    solution.noise = rows.noise = <pylsq_noise><int>NOISE_KEYWORDS.index(noise_keyword)
    if rows.noise != PYLSQ_NOISE_EQUAL:
        rows.noise_values = view_of(noise_values)
        solution.noise_values = noise_values
    if skip is not None:
        solution.skip = checked(skip, (rows.x.rows,), cnp.NPY_BOOL)
        rows.skip = <unsigned char *>doubles(solution.skip)
    options.rcond = rcond
    options.cov_type = <pylsq_cov_type><int>COV_TYPES.index(cov_type)
    options.fixed_lags = hac_lags is not None
    options.hac_lags = hac_lags or 0
    solution.solve(&rows, &options, drop_nan)
    return solution
