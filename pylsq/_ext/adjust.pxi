# Errors in x: the passes of csrc/adjust, between the fits that Python asks for.

def model_values(Rows rows not None, coef, coef_low=None, Basis basis=None, unsigned order=0):
    """The model or a derivative at any coefficients, and y less it. In double without `coef_low`."""
    cdef Call call
    cdef pylsq_basis attached
    cdef pylsq_rows read = rows.rows
    if basis is not None:
        basis.attach(&read, &attached, order)
    shape = (pylsq_rows_terms(&read),)
    cdef cnp.ndarray high = checked(coef, shape)
    cdef cnp.ndarray low = None if coef_low is None else checked(coef_low, shape)
    cdef cnp.ndarray outputs = new_matrix(2, read.x.rows)
    cdef pylsq_extended at = pylsq_extended(doubles(high), doubles(low))
    cdef double *fitted = doubles(outputs)
    end_call(&call, pylsq_model_values(rows.begin(&call), &read, at, fitted, fitted + read.x.rows))
    return outputs


def solve_covariance(Rows rows not None, values):
    """V^-1 values for the rows' y_cov, with zeros in the rows left out. `values` has columns."""
    cdef Call call
    cdef size_t count = values.shape[1]
    cdef cnp.ndarray solved = checked(values, (rows.rows.x.rows, count)).copy("F")
    cdef double *target = doubles(solved)
    if rows.rows.noise != PYLSQ_NOISE_COVARIANCE:
        raise ValueError("these rows have no y_cov")
    end_call(&call, pylsq_solve_covariance(rows.begin(&call), &rows.rows, target, count), &rows.rows)
    return solved


def at_given_x(Solution linearised not None, Solution first not None, outputs):
    """The result of one, with the noise of the other and these fitted values and residuals."""
    cdef Solution made = Solution.__new__(Solution)
    made.lender, made.is_lent, made.result = linearised, True, linearised.result
    made.m, made.skip, made.noise = first.m, first.skip, first.noise
    made.noise_values, made.noise_correlation = first.noise_values, first.noise_correlation
    made.outputs = checked(outputs.T, (first.m, 2)).T
    return made


cdef cnp.ndarray new_x_columns(size_t rows, size_t cols, bint two_words):
    return new_vector(rows * cols, cnp.NPY_COMPLEX128 if two_words else cnp.NPY_FLOAT64).reshape(cols, rows).T


@cython.final
cdef class Points:
    """x and y with their independent errors, which are checked already.

    `tangent_x`, `tangent_y` and `tangent_sigma` are the rows of the next fit, and are overwritten
    by each adjustment.
    """

    cdef pylsq_points points
    cdef pylsq_tangents tangents
    cdef tuple held
    cdef readonly cnp.ndarray tangent_x, tangent_y, tangent_sigma

    def __init__(self, Rows rows not None, x, x_sigma, xy_corr, bint x_in_two_words):
        if self.held is not None:
            raise RuntimeError("these points are set up already")
        self.points = pylsq_points(
            view_of(x), view_of(x_sigma), rows.rows.y, rows.rows.noise_values, view_of(xy_corr),
            rows.rows.skip)
        cdef size_t m = rows.rows.y.rows, k = self.points.x.cols
        if not (rows.rows.noise == PYLSQ_NOISE_SIGMA and x.shape == x_sigma.shape == (m, k)
                and xy_corr.shape == (m,)):
            raise ValueError("the shapes of the rows disagree")
        self.held = rows, rows.skip, x, x_sigma, xy_corr
        self.tangent_x = new_x_columns(m, k, x_in_two_words)
        self.tangent_y, self.tangent_sigma = new_vector(m, cnp.NPY_COMPLEX128), new_vector(m)
        self.tangents = pylsq_tangents(
            doubles(self.tangent_x), x_in_two_words, doubles(self.tangent_y), doubles(self.tangent_sigma))

    cdef pylsq_job *begin(self, Call *call, size_t rows) noexcept:
        return begin_call(call, 30.0 * rows * self.points.x.cols)

    def adjust_linear(self, slopes, residuals):
        """Returns chi2."""
        cdef Call call
        cdef double chi2
        cdef cnp.ndarray d = checked(slopes, (self.points.x.cols,))
        cdef cnp.ndarray r = checked(residuals, (self.points.x.rows,))
        cdef const double *own_slopes = doubles(d)
        cdef const double *own_residuals = doubles(r)
        end_call(&call, pylsq_adjust_linear(
            self.begin(&call, self.points.x.rows), &self.points, own_slopes, own_residuals,
            self.tangents, &chi2))
        return chi2


@cython.final
cdef class Feet:
    """A search, from the earlier feet or the points; or with a share, for feet nearer than those."""

    cdef pylsq_feet feet
    cdef Points of
    cdef cnp.ndarray records, rivals, pending, x, y

    def __init__(self, Points of not None, double tolerance, double rounding, bint rounds_x,
                 Feet earlier=None, size_t column=0, share=None):
        cdef Call call
        cdef size_t m = of.points.x.rows, k = of.points.x.cols
        if not (of.tangents.x_in_two_words and column < k and (earlier is None or earlier.of is of)):
            raise ValueError("these feet do not go with these points")
        self.of, self.records = of, new_matrix(m, pylsq_foot_size(k))
        self.rivals = None if share is None or earlier is None else earlier.records
        self.pending, self.y = new_vector(m, cnp.NPY_INTP), new_vector(m, cnp.NPY_COMPLEX128)
        self.x = new_vector(m * k, cnp.NPY_COMPLEX128).reshape(m, k)
        self.feet.records, self.feet.rivals = doubles(self.records), doubles(self.rivals)
        self.feet.pending = <size_t *>doubles(self.pending)
        self.feet.x, self.feet.y = doubles(self.x), doubles(self.y)
        self.feet.rounds_x, self.feet.tolerance, self.feet.rounding = rounds_x, tolerance, rounding
        cdef const double *start = NULL if earlier is None else earlier.feet.records
        cdef double part = share or 0
        end_call(&call, pylsq_start_feet(of.begin(&call, m), &of.points, &self.feet, start, column, part))

    def search(self, evaluate):
        """`evaluate(x, y)` gives y less the model, and its slopes. Returns the rivals beaten."""
        cdef Call call
        cdef cnp.ndarray r, d
        cdef const double *residuals
        cdef const double *slopes
        while count := self.feet.count:
            found = evaluate(self.x[:count], self.y[:count])
            r, d = checked(found[0], (count,)), checked(found[1], (count, self.of.points.x.cols))
            residuals, slopes = doubles(r), doubles(d)
            end_call(&call, pylsq_move_feet(
                self.of.begin(&call, self.feet.count), &self.of.points, &self.feet, residuals, slopes))
        self.rivals = self.pending = self.x = self.y = None
        return self.feet.improved

    def adjust(self):
        """Sets the tangents. Returns chi2, and if that is infinite the row without a foot."""
        cdef Call call
        cdef double chi2
        cdef size_t bad_row = 0
        end_call(&call, pylsq_tangents_at_feet(
            self.of.begin(&call, self.of.points.x.rows), &self.of.points, &self.feet,
            self.of.tangents, &chi2, &bad_row))
        return chi2, bad_row


@cython.final
cdef class Cloud:
    """One column of the points, for trying lines at many angles."""

    cdef pylsq_cloud cloud
    cdef cnp.ndarray data
    cdef bint has_offset

    def __init__(self, Points of not None, size_t column, double x_centre, double y_centre,
                 bint has_offset):
        cdef Call call
        cdef pylsq_points own = of.points
        if column >= own.x.cols:
            raise ValueError("the points have no such column")
        own.x.data = <const char *>own.x.data + <Py_ssize_t>column * own.x.col_stride
        own.x_sigma.data = <const char *>own.x_sigma.data + <Py_ssize_t>column * own.x_sigma.col_stride
        self.data, self.has_offset = new_matrix(PYLSQ_CLOUD_COLUMNS, own.x.rows + 8), has_offset
        self.cloud.data = doubles(self.data)
        end_call(&call, pylsq_gather_cloud(of.begin(&call, own.x.rows), &own, x_centre, y_centre, &self.cloud))

    @property
    def units(self):
        return self.cloud.x_unit, self.cloud.y_unit

    def probe(self, double angle):
        cdef Call call
        begin_call(&call, self.cloud.count)
        cdef pylsq_probe found = pylsq_probe_angle(&self.cloud, angle, self.has_offset)
        end_call(&call, PYLSQ_OK)
        return found.offset, found.chi2, found.turned, found.mixed, found.crosswise
