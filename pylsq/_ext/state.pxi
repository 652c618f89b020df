# A Solution as plain numbers and arrays, and back. The factor of y_cov is left out.

cdef cnp.ndarray checked(object value, tuple shape, int kind=cnp.NPY_FLOAT64):
    """The value as a column-major array that is certain to have this shape."""
    array = cnp.PyArray_FROM_OTF(value, kind, cnp.NPY_ARRAY_FARRAY_RO | cnp.NPY_ARRAY_ENSUREARRAY)
    if array.shape != shape:
        raise ValueError(f"expected an array of shape {shape}, not {array.shape}")
    return array


cdef int copy_in(const void *target, object value, tuple shape, int kind=cnp.NPY_FLOAT64) except -1:
    cdef cnp.ndarray array = checked(value, shape, kind)
    memcpy(<void *>target, cnp.PyArray_DATA(array), cnp.PyArray_NBYTES(array))
    return 0


cdef cnp.ndarray copy_out(const double *source, size_t rows, size_t cols):
    return filled_from(new_matrix(rows, cols, True), source) if source else None


def export(Solution solution not None):
    cdef pylsq_result *result = solution.result
    cdef size_t n = result.fit.n, rank = result.fit.rank
    cdef bint robust = solution.cov_code != PYLSQ_COV_CLASSICAL
    state = {
        name: getattr(solution, name)
        for name in (
            "coef", "stderr", "estimable", "fitted", "residuals", "nobs", "dof", "scale",
            "residual_norm", "log_det", "known_scale", "converged", "intercept", "cov_type",
            "hac_lags", "noise_keyword", "row_noise")
    }
    state.update(
        skip=solution.skip,
        cov_scale=result.cov_scale,
        largest_dropped=result.largest_dropped,
        coef_low=filled_from(new_vector(n), result.coef_low),
        column_norms=filled_from(new_vector(n), result.column_norms),
        inverse_root=copy_out(result.inverse_root, n, rank),
        cov_root=copy_out(result.cov_root if robust else NULL, n, rank),
        design_root=copy_out(result.design_root, result.height, n),
        row_space=copy_out(result.row_space, n, rank),
        span_tolerances=filled_from(new_vector(rank), result.span_tolerances) if rank < n else None,
    )
    return state


def restore(dict state not None):
    cdef Solution solution = Solution.__new__(Solution)
    n, rank = state["inverse_root"].shape
    height, m = len(state["design_root"]), len(state["residuals"])
    if not (rank <= height <= n and height and m):
        raise ValueError("the arrays of this fit have shapes that no fit has")
    solution.cov_code = <pylsq_cov_type><int>COV_TYPES.index(state["cov_type"])
    cdef bint robust = solution.cov_code != PYLSQ_COV_CLASSICAL
    cdef pylsq_result *result = pylsq_result_create(n, rank, height, robust)
    if not result:
        raise MemoryError(pylsq_status_message(PYLSQ_ERR_MEMORY).decode())
    solution.result = result

    result.fit.nobs = state["nobs"]
    result.fit.dof = state["dof"]
    result.fit.scale = state["scale"]
    result.fit.log_det = state["log_det"]
    result.fit.known_scale = state["known_scale"]
    result.fit.converged = state["converged"]
    result.intercept = state["intercept"]
    result.hac_lags = state["hac_lags"]
    result.residual_norm = state["residual_norm"]
    result.fit.chi2 = result.residual_norm * result.residual_norm
    result.cov_scale = state["cov_scale"]
    result.largest_dropped = state["largest_dropped"]
    copy_in(result.fit.coef, state["coef"], (n,))
    copy_in(result.fit.std_error, state["stderr"], (n,))
    copy_in(result.fit.estimable, state["estimable"], (n,), cnp.NPY_BOOL)
    copy_in(result.coef_low, state["coef_low"], (n,))
    copy_in(result.column_norms, state["column_norms"], (n,))
    copy_in(result.inverse_root, state["inverse_root"], (n, rank))
    copy_in(result.design_root, state["design_root"], (height, n))
    if robust:
        copy_in(result.cov_root, state["cov_root"], (n, rank))
    if result.row_space:
        copy_in(result.row_space, state["row_space"], (n, rank))
        copy_in(result.span_tolerances, state["span_tolerances"], (rank,))

    solution.m = m
    solution.outputs = new_matrix(2, m)
    copy_in(doubles(solution.outputs), state["fitted"], (m,))
    copy_in(doubles(solution.outputs) + solution.m, state["residuals"], (m,))
    if state["skip"] is not None:
        solution.skip = checked(state["skip"], (m,), cnp.NPY_BOOL).copy()
    solution.noise = <pylsq_noise><int>NOISE_KEYWORDS.index(state["noise_keyword"])
    if solution.noise == PYLSQ_NOISE_WEIGHTS or solution.noise == PYLSQ_NOISE_SIGMA:
        solution.noise_values = checked(state["row_noise"], (m,)).copy()
    return solution
