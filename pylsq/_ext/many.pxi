# Many fits in one call. Their records are the arrays (coef, stderr, r, z, figures, outcomes, coef_low).

FIGURES = ("nobs", "log_det", "centred_norm", "residual_norm", "dof", "rank")  # as in many/many.h
NEEDS_OWN_ROWS = PYLSQ_NEEDS_OWN_ROWS


cdef tuple new_records(size_t count, size_t triangles, size_t n):
    require_memory(<double>count * (4 * n + 8) + <double>triangles * n * (n + 1) / 2)
    return (
        new_matrix(count, n), new_matrix(count, n), new_matrix(triangles, n * (n + 1) // 2),
        new_matrix(count, n + 1), new_matrix(count, PYLSQ_FIGURES), new_vector(count, cnp.NPY_UINT8),
        new_matrix(count, n))


cdef pylsq_records view_records(tuple records) except *:
    cdef size_t count = len(records[0]), n = records[0].shape[1]
    cdef cnp.ndarray array
    shapes = [
        (count, n), (count, n), (len(records[2]), n * (n + 1) // 2), (count, n + 1),
        (count, PYLSQ_FIGURES), (count,), (count if len(records[6]) else 0, n)]
    for array, shape in zip(records, shapes, strict=True):
        kind = cnp.NPY_FLOAT64 if len(shape) == 2 else cnp.NPY_UINT8
        if (<object>array).shape != shape or cnp.PyArray_TYPE(array) != <int>kind or not cnp.PyArray_ISCARRAY_RO(array):
            raise ValueError("the arrays of this batch have shapes that no batch has")
    return pylsq_records(
        doubles(records[0]), doubles(records[1]), doubles(records[2]), doubles(records[3]),
        doubles(records[4]), <unsigned char *>doubles(records[5]), doubles(records[6]))


cdef tuple finished(tuple records):
    """coef_low has no rows unless some problem has low words."""
    count, n = records[0].shape
    if pylsq_finish_records(view_records(records), count, n):
        return records
    return (*records[:6], new_matrix(0, n))


cdef const ptrdiff_t *indexes_of(cnp.ndarray array, size_t count) except? NULL:
    if array is None:
        return NULL
    if cnp.PyArray_TYPE(array) != cnp.NPY_INTP or not cnp.PyArray_ISCARRAY_RO(array) or <size_t>array.size != count:
        raise ValueError(f"expected {count} contiguous indexes")
    return <const ptrdiff_t *>cnp.PyArray_DATA(array)


cdef tuple plan_many(pylsq_many *many, Rows rows, Restriction penalty, size_t count, size_t triangles):
    cdef size_t n = pylsq_rows_terms(&rows.rows)
    if rows.rows.noise == PYLSQ_NOISE_COVARIANCE or n == 0 or (penalty is not None and penalty.n != n):
        raise ValueError("these rows or this penalty cannot be part of many fits")
    records = new_records(count, triangles, n)
    many.rows = rows.rows
    many.drop_nan = rows.drop_nan
    many.count = count
    many.penalty = NULL if penalty is None else &penalty.given
    many.out = view_records(records)
    return records


cdef inline double work_of_many(const pylsq_many *many, size_t rows) noexcept:
    return (<double>rows + many.count * (many.rows.x.cols + 8.0)) * (many.rows.x.cols + 3.0) ** 2


def fit_stack(Rows first not None, x, y, noise, cnp.ndarray skip, Restriction penalty, bint shared):
    """`first` has the first problem of these stacks, and skip is in C order."""
    cdef Call call
    cdef pylsq_many many
    cdef pylsq_place stride = pylsq_place(x.strides[0], y.strides[0], 0, first.rows.x.rows, 0)
    if noise is not None:
        stride.noise = noise.strides[0]
    if any(len(stack) != len(y) for stack in (x, noise, skip) if stack is not None):
        raise ValueError("the stacks differ in length")
    records = plan_many(&many, first, penalty, len(y), 1 if shared else len(y))
    if skip is not None:
        skip = checked(skip.T, y.T.shape, cnp.NPY_BOOL)
        many.rows.skip = <unsigned char *>cnp.PyArray_DATA(skip)
    cdef pylsq_job *job = begin_call(&call, work_of_many(&many, many.count * many.rows.x.rows))
    if shared:
        end_call(&call, pylsq_fit_shared(job, &many, stride.y))
    else:
        end_call(&call, pylsq_fit_stack(job, &many, stride))
    return finished(records)


def fit_groups(Rows rows not None, cnp.ndarray ends not None, cnp.ndarray by_size, Restriction penalty):
    cdef Call call
    cdef pylsq_many many
    records = plan_many(&many, rows, penalty, len(ends), len(ends))
    cdef const ptrdiff_t *bounds = indexes_of(ends, many.count)
    cdef const ptrdiff_t *order = indexes_of(by_size, many.count)
    cdef pylsq_job *job = begin_call(&call, work_of_many(&many, many.rows.x.rows))
    end_call(&call, pylsq_fit_groups(job, &many, bounds, order))
    return finished(records)


def fit_windows(Rows rows not None, cnp.ndarray starts, size_t length, size_t least_length,
                size_t least_nobs, Restriction penalty):
    cdef Call call
    cdef pylsq_many many
    records = plan_many(&many, rows, penalty, rows.rows.x.rows, rows.rows.x.rows)
    cdef pylsq_windows windows = pylsq_windows(indexes_of(starts, many.count), length, least_length, least_nobs)
    end_call(&call, pylsq_fit_windows(begin_call(&call, work_of_many(&many, many.count)), &many, &windows))
    return finished(records)


def order_by_code(cnp.ndarray codes not None, size_t count):
    """A stable counting sort of codes below count, less any that are negative; and each code's end."""
    cdef size_t m = len(codes), i, total = 0, size
    cdef const ptrdiff_t *code = indexes_of(codes, m)
    cdef cnp.ndarray order = new_vector(m, cnp.NPY_INTP), ends = new_vector(count, cnp.NPY_INTP)
    cdef ptrdiff_t *places = <ptrdiff_t *>cnp.PyArray_DATA(ends)
    cdef ptrdiff_t *rows = <ptrdiff_t *>cnp.PyArray_DATA(order)
    memset(places, 0, count * sizeof(ptrdiff_t))
    for i in range(m):
        if <size_t>code[i] < count:
            places[code[i]] += 1
    for i in range(count):
        size, places[i] = places[i], total
        total += size
    for i in range(m):
        if <size_t>code[i] < count:
            rows[places[code[i]]] = i
            places[code[i]] += 1
    return order[:total], ends


cdef pylsq_kept view_kept(tuple records, cnp.ndarray triangle_of, bint intercept, bint known_scale,
                          Restriction penalty) except *:
    cdef pylsq_kept kept
    kept.records = view_records(records)
    kept.count, kept.n = records[0].shape
    kept.triangle_of = indexes_of(triangle_of, kept.count)
    kept.has_low_words = len(records[6])
    kept.intercept = intercept
    kept.known_scale = known_scale
    kept.penalty = NULL if penalty is None else &penalty.given
    if (triangle_of is None and len(records[2]) != len(records[0])) or (penalty is not None and penalty.n != kept.n):
        raise ValueError("the arrays of this batch have shapes that no batch has")
    return kept


def check_kept(records, triangle_of, intercept, known_scale, penalty):
    view_kept(records, triangle_of, intercept, known_scale, penalty)


def recall_fit(size_t index, tuple records not None, triangle_of, intercept, known_scale, Restriction penalty):
    cdef Call call
    cdef pylsq_kept kept = view_kept(records, triangle_of, intercept, known_scale, penalty)
    cdef pylsq_request request = request_for(penalty, kept.n, kept.n + 1)
    cdef Solution solution = Solution.__new__(Solution)
    if index >= kept.count:
        raise IndexError(index)
    begin_call(&call, <double>kept.n ** 3)
    end_call(&call, pylsq_recall_fit(&call.job, &kept, index, request.info, &solution.result))
    return solution


def recall_covariances(tuple records not None, triangle_of, intercept, known_scale, penalty):
    cdef Call call
    cdef pylsq_kept kept = view_kept(records, triangle_of, intercept, known_scale, penalty)
    cdef cnp.ndarray cov = new_matrix(kept.count, kept.n * kept.n)
    cdef double *target = doubles(cov)
    cdef pylsq_job *job = begin_call(&call, kept.count * (kept.n + 8.0) ** 3)
    end_call(&call, pylsq_recall_covariances(job, &kept, target))
    return frozen(cov).reshape(kept.count, kept.n, kept.n)
