# A C result: the coefficients, and all that follows from the triangle alone.

CAUSES = (  # in the order of their bits in solve/estimate.h; saved files hold these names
    "unrecorded", "rcond", "stalled", "least_norm", "offset", "weak_direction", "lost_direction",
    "near_dependence", "few_rows", "cancellation", "close_constraints", "unmet_constraint",
    "unsettled")

COV_TYPES = ("classical", "HC0", "HC1", "HC2", "HC3", "HAC", "cluster")  # in the order of pylsq_cov_type


cdef class Result:
    cdef pylsq_result *result

    def __init__(self):
        raise TypeError(f"a {type(self).__name__} comes from a fit, or from restoring one")

    def __dealloc__(self):
        pylsq_fit_free(<pylsq_fit *>self.result)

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
    def causes(self):
        """Why the coefficients may have no correct digits."""
        return [name for bit, name in enumerate(CAUSES) if self.result.causes & (1 << bit)]

    @property
    def imprecise(self):
        return self.result.fit.imprecise

    @property
    def determined(self):
        """The dimension of what the data, the penalty and the constraints determine."""
        return self.result.shape.span

    @property
    def directions(self):
        """The dimension of the subspace that the fit was found in."""
        return self.result.shape.directions

    @property
    def trustworthy(self):
        return self.result.fit.converged and self.result.shape.span == self.result.fit.n

    @property
    def conditioning(self):
        return self.result.inverse_norm

    @property
    def intercept(self):
        return self.result.intercept

    @property
    def clusters(self):
        return self.result.fit.clusters

    @property
    def hac_lags(self):
        return self.result.hac_lags

    # Copies, so that keeping one does not keep the residuals.
    @property
    def coef(self):
        return filled_from(new_vector(self.result.fit.n), self.result.fit.coef)

    @property
    def coef_low(self):
        return filled_from(new_vector(self.result.fit.n), self.result.coef_low)

    @property
    def stderr(self):
        return filled_from(new_vector(self.result.fit.n), self.result.fit.std_error)

    @property
    def estimable(self):
        return filled_from(new_vector(self.result.fit.n, cnp.NPY_BOOL), self.result.fit.estimable)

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
        end_call(&call, pylsq_result_correlation(&call.job, self.result, target, unused))
        return corr

    def singular_values(self):
        cdef Call call
        cdef cnp.ndarray values = new_vector(self.result.shape.height)
        cdef double *target = doubles(values)
        begin_call(&call, <double>self.result.shape.height ** 2 * self.result.fit.n)
        end_call(&call, pylsq_result_singular_values(&call.job, self.result, target))
        return values

    def r_factor(self):
        """R, with R'R = X'WX."""
        return copy_out(self.result.r_factor, self.result.shape.height, self.result.fit.n)

    def inverse_factor(self):
        """F, with X FF' X' the whitened hat matrix."""
        return copy_out(self.result.inverse_factor, self.result.fit.n, self.result.shape.directions)

    def cov_factor(self):
        """G, with GG' the covariance."""
        factor = copy_out(self.result.cov_factor, self.result.fit.n, self.result.shape.cov_columns)
        return self.result.cov_scale * factor

    def inflation(self):
        """How much wider each classical error is than if its column stood alone."""
        cdef size_t n = self.result.fit.n
        cdef cnp.ndarray norms = new_vector(n)
        pylsq_row_norms(
            self.result.inverse_factor, n, self.result.shape.directions, doubles(norms))
        return norms * filled_from(new_vector(n), self.result.column_norms)

    def scaled_cond_bound(self, double safe_size):
        """Of the design with unit columns; infinite if a column is larger or smaller than is safe."""
        cdef size_t n = self.result.fit.n, j, k
        cdef double total = 0, size, entry
        for j in range(n):
            size = self.result.column_norms[j]
            if not 1 / safe_size < size < safe_size:
                return INFINITY
            for k in range(self.result.shape.directions):
                entry = self.result.inverse_factor[k * n + j] * size
                total += entry * entry
        return sqrt(n * total)

    def hold(self, lower, upper, at_bound):
        """For a result that no one else holds yet; see pylsq_result_hold."""
        cdef pylsq_restriction given
        shape = (self.result.fit.n,)
        arrays = checked(lower, shape), checked(upper, shape), checked(at_bound, shape, cnp.NPY_INT8)
        given.lower, given.upper = doubles(arrays[0]), doubles(arrays[1])
        pylsq_result_hold(self.result, &given, <signed char *>doubles(arrays[2]))

    def in_powers(self, Basis basis not None, size_t index):
        """With 1, x, x^2 ... in the place of this set of polynomials."""
        if index >= basis.basis.count or basis.basis.n != self.result.fit.n:
            raise ValueError("the basis does not go with this fit")
        return self.mapped(basis.basis.sets + index)

    cdef Result mapped(self, const pylsq_terms *terms):
        cdef Call call
        cdef Result shown = Result.__new__(Result)
        if not pylsq_terms_map_to_powers(terms):
            raise ValueError("these terms are not polynomials")
        begin_call(&call, <double>terms.count ** 2 * self.result.fit.n)
        if retake_gil(&call, pylsq_result_in_powers(&call.job, self.result, terms, &shown.result)) == PYLSQ_ERR_RANGE:
            raise LinAlgError(
                "the coefficients of the powers of x are beyond the range of float64; give x in "
                "other units, or fit in a pylsq.basis.Chebyshev")
        if not shown.result:
            raise MemoryError(pylsq_status_message(PYLSQ_ERR_MEMORY).decode())
        return shown

    def predict(self, x, bint with_errors, Basis basis=None, unsigned order=0, factor=None):
        """With a factor G, the errors are those of the covariance scale^2 GG'."""
        cdef Call call
        cdef pylsq_result result = self.result[0]
        if factor is not None:
            factor = checked(factor, (result.fit.n, factor.shape[1]))
            result.cov_factor = doubles(factor)
            result.shape.cov_columns = factor.shape[1]
        cdef pylsq_rows rows
        cdef pylsq_basis derivative
        memset(&rows, 0, sizeof(rows))
        rows.x = view_of(x)
        rows.intercept = self.result.intercept
        if basis is not None:
            basis.attach(&rows, &derivative, order)
        require_memory((1.0 + with_errors) * rows.x.rows)
        cdef cnp.ndarray value = new_vector(rows.x.rows)
        cdef cnp.ndarray stderr = new_vector(rows.x.rows) if with_errors else None
        cdef double *values = doubles(value)
        cdef double *errors = doubles(stderr)
        cdef double work = <double>rows.x.rows * (self.result.fit.n + 2) ** 2
        cdef pylsq_job *job = begin_call(&call, work, basis is not None)
        end_call(&call, pylsq_result_predict(job, &result, &rows, values, errors), &rows)
        return value, stderr
