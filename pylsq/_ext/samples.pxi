# Plain numbers, vectors and matrices, read for a real-time step without running any Python.

cdef extern from "design/design.h" nogil:
    double pylsq_element(const pylsq_matrix *, size_t, size_t)


cdef inline bint is_number(object value) noexcept:
    """Whether it is a float, or an integer that becomes one exactly."""
    cdef int overflow
    if PyFloat_Check(value):
        return True
    if type(value) is not int:
        return False
    cdef long long whole = PyLong_AsLongLongAndOverflow(value, &overflow)
    return not overflow and -(1LL << 53) <= whole <= 1LL << 53


cdef inline double number_of(object value) noexcept:
    return PyFloat_AS_DOUBLE(value) if PyFloat_Check(value) else PyLong_AsDouble(value)


cdef inline bint is_sample(object value, size_t length) noexcept:
    """Whether this can be read as a vector without running any Python."""
    cdef Py_ssize_t i
    if PyArray_CheckExact(value):
        return (is_readable(value) and cnp.PyArray_NDIM(<cnp.ndarray>value) == 1
                and <size_t>cnp.PyArray_DIM(<cnp.ndarray>value, 0) == length)
    if type(value) is list or type(value) is tuple:
        if <size_t>PySequence_Fast_GET_SIZE(value) != length:
            return False
        for i in range(<Py_ssize_t>length):
            if not is_number(<object>PySequence_Fast_GET_ITEM(value, i)):
                return False
        return True
    return length == 1 and is_number(value)


cdef inline double element_of(object sample, size_t i) noexcept:
    """Of what is_sample accepts."""
    cdef pylsq_matrix view
    if PyArray_CheckExact(sample):
        view = view_from_axis(<cnp.ndarray>sample, 0)
        return pylsq_element(&view, i, 0)
    if type(sample) is list or type(sample) is tuple:
        return number_of(<object>PySequence_Fast_GET_ITEM(sample, i))
    return number_of(sample)


cdef inline void store_value(cnp.ndarray array, size_t i, double value) noexcept:
    if cnp.PyArray_TYPE(array) == cnp.NPY_FLOAT32:
        (<float *>cnp.PyArray_DATA(array))[i] = <float>value
    else:
        doubles(array)[i] = value


cdef object plain_matrix(object value, size_t rows, size_t cols, bint is_covariance, int kind):
    """Its values, contiguous and of this kind, or None if it must go through the gate."""
    cdef bint is_array = is_readable(value) and cnp.PyArray_NDIM(<cnp.ndarray>value) == 2
    cdef bint is_vector = False, is_diagonal = False
    cdef pylsq_matrix view
    cdef size_t i, j
    if is_array:
        view = view_from_axis(<cnp.ndarray>value, 0)
        if view.rows != rows or view.cols != cols:
            return None
    elif (rows == 1 or cols == 1) and rows and cols and is_sample(value, rows * cols):
        is_vector = True
    elif is_covariance and (is_number(value) or is_sample(value, rows)):
        is_diagonal = True
    elif (type(value) is list or type(value) is tuple) and rows and <size_t>len(value) == rows:
        for i in range(rows):
            row = <object>PySequence_Fast_GET_ITEM(value, i)
            if is_number(row) or not is_sample(row, cols):
                return None
    else:
        return None
    if ((is_array or is_vector) and PyArray_CheckExact(value)
            and cnp.PyArray_TYPE(<cnp.ndarray>value) == kind
            and cnp.PyArray_ISCARRAY_RO(<cnp.ndarray>value)):
        return value
    cdef cnp.ndarray values = new_vector(rows * cols, kind)
    cdef double entry
    for i in range(rows):
        for j in range(cols):
            if is_array:
                entry = pylsq_element(&view, i, j)
            elif is_vector:
                entry = element_of(value, i + j)
            elif is_diagonal:
                entry = element_of(value, i) if i == j else 0
            else:
                entry = element_of(<object>PySequence_Fast_GET_ITEM(value, i), j)
            store_value(values, i * cols + j, entry)
    return values
