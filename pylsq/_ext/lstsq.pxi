cdef pylsq_stack stack_of(cnp.ndarray array, bint stacked, bint is_complex) except *:
    cdef int kind = cnp.PyArray_TYPE(array)
    cdef bint complex_kind = kind == cnp.NPY_COMPLEX128 or kind == cnp.NPY_COMPLEX64
    cdef bint real_kind = kind == cnp.NPY_FLOAT64 or kind == cnp.NPY_FLOAT32
    if not (complex_kind if is_complex else real_kind) or not cnp.PyArray_ISNOTSWAPPED(array):
        raise TypeError("expected native floating-point arrays of one field")
    if not 1 <= cnp.PyArray_NDIM(array) - stacked <= 2:
        raise TypeError("expected vectors or matrices")
    return pylsq_stack(view_from_axis(array, stacked), cnp.PyArray_STRIDE(array, 0) * stacked)


def lstsq(cnp.ndarray a not None, cnp.ndarray b not None, double rcond):
    """For a of shape (m, n) or (count, m, n), with m and n above zero, and b to match."""
    cdef bint stacked = cnp.PyArray_NDIM(a) == 3, is_complex = cnp.PyArray_ISCOMPLEX(a)
    cdef pylsq_lstsq_problems problems
    problems.a = stack_of(a, stacked, is_complex)
    problems.b = stack_of(b, stacked, is_complex)
    problems.field = PYLSQ_COMPLEX if is_complex else PYLSQ_REAL
    problems.rcond = rcond
    cdef size_t count = cnp.PyArray_DIM(a, 0) if stacked else 1
    cdef size_t m = problems.a.view.rows, n = problems.a.view.cols, k = problems.b.view.cols
    if not (m and n and m == problems.b.view.rows and (not stacked or len(b) == len(a))):
        raise ValueError("the shapes of a and b disagree")
    problems.count = count

    require_memory(<double>count * (n + 1) * (k + 1) * 2)
    cdef int outer = 0 if stacked else 1
    cdef cnp.npy_intp[3] x_shape = [count, n, k]
    cdef cnp.npy_intp[2] residuals_shape = [count, k]
    cdef cnp.npy_intp[2] values_shape = [count, min(m, n)]
    cdef cnp.ndarray x = cnp.PyArray_EMPTY(
        cnp.PyArray_NDIM(b), &x_shape[outer],
        cnp.NPY_COMPLEX128 if is_complex else cnp.NPY_FLOAT64, 0)
    cdef cnp.ndarray residuals = cnp.PyArray_EMPTY(
        2 - outer, &residuals_shape[outer], cnp.NPY_FLOAT64, 0)
    cdef cnp.ndarray values = cnp.PyArray_EMPTY(2 - outer, &values_shape[outer], cnp.NPY_FLOAT64, 0)
    cdef cnp.ndarray ranks = new_vector(count, cnp.NPY_INT)
    cdef cnp.ndarray outcomes = new_vector(count, cnp.NPY_UINT8)
    problems.x = doubles(x)
    problems.residuals = doubles(residuals)
    problems.values = doubles(values)
    problems.rank = <int *>cnp.PyArray_DATA(ranks)
    problems.outcome = <unsigned char *>cnp.PyArray_DATA(outcomes)

    cdef Call call
    cdef double work = <double>count * m * (n + k) * (min(m, n) + 2)
    end_call(&call, pylsq_lstsq(&problems, begin_call(&call, work)))
    cdef bint units_cut_rank = False
    cdef size_t i
    for i in range(count):
        units_cut_rank |= problems.outcome[i] == PYLSQ_LSTSQ_UNITS
    return x, residuals, ranks, values, units_cut_rank
