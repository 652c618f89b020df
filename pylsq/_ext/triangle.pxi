# Rows seen once, as an immutable value.

@cython.final
cdef class Triangle:
    cdef pylsq_triangle *triangle

    def __cinit__(self, size_t columns, bint intercept):
        cdef Call call
        begin_call(&call, 0)
        end_call(&call, pylsq_triangle_create(columns, intercept, &self.triangle))

    def __dealloc__(self):
        pylsq_triangle_free(self.triangle)

    @staticmethod
    def of_rows(Rows rows not None):
        cdef Call call
        cdef Triangle made = Triangle(rows.rows.x.cols, rows.rows.intercept)
        cdef pylsq_status status = pylsq_triangle_add(made.triangle, &rows.rows, rows.begin(&call).monitor)
        if retake_gil(&call, status) == PYLSQ_ERR_NAN and rows.drop_missing():
            status = pylsq_triangle_add(made.triangle, &rows.rows, rows.begin(&call).monitor)
        end_call(&call, status, &rows.rows)
        return made

    def merged(self, Triangle other not None):
        cdef Call call
        cdef size_t n = self.triangle.n
        cdef Triangle both = Triangle(n - self.triangle.intercept, self.triangle.intercept)
        cdef pylsq_dense r = pylsq_triangle_matrix(self.triangle)
        cdef double *values = both.triangle.r
        cdef double *origin = both.triangle.origin
        both.triangle[0] = self.triangle[0]
        both.triangle.r = <double *>memcpy(values, r.data, r.ld * r.cols * sizeof(double))
        both.triangle.origin = <double *>memcpy(origin, self.triangle.origin, r.cols * sizeof(double))
        begin_call(&call, <double>n * n * n)
        end_call(&call, pylsq_triangle_merge(both.triangle, other.triangle))
        return both

    @property
    def nobs(self):
        return self.triangle.nobs

    @property
    def known_scale(self):
        return self.triangle.known_scale

    @property
    def y_norms(self):
        """Of y, and of y about its best constant."""
        cdef pylsq_dense baseline = pylsq_triangle_baseline(self.triangle)
        cdef double centred_norm = fabs(dense_at(baseline, 1, 1)[0])
        return hypot(dense_at(baseline, 0, 1)[0], centred_norm), centred_norm

    def fit(self, double rcond, Restriction restriction=None):
        cdef Call call
        cdef pylsq_request request = request_for(restriction, self.triangle.n, self.triangle.n + 1)
        cdef Solution solution = Solution.__new__(Solution)
        cdef pylsq_status status = pylsq_triangle_fit_as_requested(
            begin_call(&call, <double>self.triangle.n ** 3), self.triangle, rcond, request, &solution.result)
        if retake_gil(&call, status) == PYLSQ_ERR_ARGUMENT and restriction is not None:
            restriction.explain_refusal()
        end_call(&call, status)
        return solution

    def export(self):
        cdef pylsq_dense r = pylsq_triangle_matrix(self.triangle)
        return dict(
            nobs=self.triangle.nobs,
            known_scale=self.triangle.known_scale,
            two_words=self.triangle.two_words,
            log_det=self.triangle.log_det,
            triangle=upper_values(r),
            origin=filled_from(new_vector(r.cols - 1), self.triangle.origin + 1),
            baseline=upper_values(pylsq_triangle_baseline(self.triangle)),
        )

    @staticmethod
    def restore(size_t columns, bint intercept, dict state not None):
        """With no origin, as in format 1, the triangle has ones only for an intercept."""
        shifted = state["origin"] is not None
        order = int(columns) + 1 + (shifted or intercept)
        values = checked(state["triangle"], (order * (order + 1) // 2,))
        cdef Triangle made = Triangle(columns, intercept)
        made.triangle.nobs = state["nobs"]
        made.triangle.known_scale = state["known_scale"]
        made.triangle.two_words = state["two_words"]
        made.triangle.log_det = state["log_det"]
        if shifted:
            copy_in(made.triangle.origin + 1, state["origin"], (order - 1,))
            set_upper(pylsq_triangle_matrix(made.triangle), values)
        else:
            set_upper(pylsq_triangle_of_model(made.triangle), values)
        set_upper(pylsq_triangle_baseline(made.triangle), checked(state["baseline"], (3,)))
        return made


cdef cnp.ndarray upper_values(pylsq_dense square):
    """Column by column."""
    cdef cnp.ndarray values = new_vector(square.cols * (square.cols + 1) // 2)
    cdef size_t j
    for j in range(square.cols):
        memcpy(doubles(values) + j * (j + 1) // 2, dense_at(square, 0, j), (j + 1) * sizeof(double))
    return values


cdef int set_upper(pylsq_dense square, cnp.ndarray values) except -1:
    cdef size_t j
    for j in range(square.cols):
        copy_in(dense_at(square, 0, j), values[j * (j + 1) // 2:][:j + 1], (j + 1,))
    return 0
