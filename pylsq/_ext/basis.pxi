# A basis as the C core evaluates it.

# In the order of pylsq_family.
FAMILIES = ("chebyshev", "legendre", "forsythe", "hermite", "powers", "fourier", "given")
MAX_TERMS = 4096


@cython.final
cdef class Basis:
    """From sets of (family, columns, a, b, values), which are also its whole state.

    a and b are a domain, a centre and a width, or a period. The values are exponents, harmonics,
    or Forsythe's steps.
    """

    cdef pylsq_basis basis
    cdef void *memory
    cdef size_t given
    cdef tuple described
    cdef double[2] domain

    def __init__(self, sets, for_powers=None):
        if self.memory:
            raise RuntimeError("this basis is set up already")
        self.described = tuple(
            (family, tuple(columns), float(a), float(b), np_copy(values))
            for family, columns, a, b, values in sets)
        everything = [column for entry in self.described for column in entry[1]]
        if not 0 < len(everything) <= MAX_TERMS or sorted(everything) != list(range(len(everything))):
            raise ValueError("the sets of a basis must share out its columns")
        cdef size_t *columns = self.allocate(len(self.described), len(everything), True)
        cdef pylsq_step *steps = <pylsq_step *>(columns + self.basis.n)
        cdef pylsq_terms *terms = <pylsq_terms *>self.basis.sets
        for family, own_columns, a, b, values in self.described:
            terms.family = <pylsq_family><int>FAMILIES.index(family)
            terms.count = len(own_columns)
            terms.columns = columns
            for k in range(terms.count):
                columns[k] = own_columns[k]
            self.fill(terms, a, b, values, steps)
            columns += terms.count
            steps += terms.count
            terms += 1
        if for_powers is not None:
            if not 0 <= for_powers < self.basis.count or self.basis.sets[<size_t>for_powers].family >= PYLSQ_HERMITE:
                raise ValueError("only polynomials can stand in for powers")
            self.basis.for_powers = self.basis.sets + <size_t>for_powers

    def __dealloc__(self):
        PyMem_Free(self.memory)

    cdef size_t *allocate(self, size_t count, size_t n, bint with_steps) except NULL:
        """The sets, then their columns, which are returned, then their steps."""
        cdef size_t per_term = sizeof(size_t) + with_steps * sizeof(pylsq_step)
        self.memory = PyMem_Calloc(1, count * sizeof(pylsq_terms) + n * per_term)
        if not self.memory:
            raise MemoryError()
        self.basis.n = n
        self.basis.count = count
        self.basis.sets = <pylsq_terms *>self.memory
        return <size_t *>(self.basis.sets + count)

    cdef int fill(
        self, pylsq_terms *terms, double a, double b, cnp.ndarray values, pylsq_step *steps
    ) except -1:
        cdef pylsq_family family = terms.family
        cdef size_t wanted = (
            6 * (terms.count - 1) if family == PYLSQ_FORSYTHE
            else terms.count if family == PYLSQ_POWERS
            else terms.count // 2 if family == PYLSQ_FOURIER else 0)
        if not terms.count or <size_t>values.size != wanted or (family == PYLSQ_FOURIER and terms.count % 2):
            raise ValueError(f"the values of a set of {FAMILIES[<int>family]} terms are miscounted")
        terms.values = doubles(values)
        terms.steps = <pylsq_step *>terms.values if family == PYLSQ_FORSYTHE else steps
        terms.period = a
        self.given += terms.count * (family == PYLSQ_GIVEN)
        if family == PYLSQ_LEGENDRE or family == PYLSQ_HERMITE:
            pylsq_find_classical_steps(family, terms.count - 1, steps)
        if family <= PYLSQ_HERMITE and not (
            pylsq_terms_set_width(terms, a, b) if family == PYLSQ_HERMITE
            else pylsq_terms_set_domain(terms, a, b)
        ):
            raise LinAlgError("the domain is too wide or too narrow for float64; give x in other units")
        return 0

    cdef int attach(self, pylsq_rows *rows, pylsq_basis *copy, unsigned order) except -1:
        if not self.memory or rows.x.cols != 1 + self.given or rows.intercept:
            raise ValueError("x does not go with this basis")
        copy[0] = self.basis
        copy.order = order
        rows.basis_ = copy
        return 0

    @property
    def sets(self):
        if self.described is None:
            columns = tuple(range(self.basis.n))
            self.described = (("chebyshev", columns, self.domain[0], self.domain[1], np_copy(())),)
        return self.described

    @property
    def for_powers(self):
        return self.basis.for_powers - self.basis.sets if self.basis.for_powers else None

    def power_maps(self, size_t index):
        """From all coefficients to those with 1, x, x^2 ... for this set, and back."""
        cdef Call call
        if index >= self.basis.count or self.basis.sets[index].family >= PYLSQ_HERMITE:
            raise ValueError("these terms are not polynomials")
        cdef size_t n = self.basis.n
        cdef cnp.ndarray forth = new_matrix(n, n, True), back = new_matrix(n, n, True)
        begin_call(&call, 0)
        end_call(&call, pylsq_find_power_maps(
            &call.job, self.basis.sets + index, n, doubles(forth), doubles(back)))
        return forth, back

    def tabulate(self, x, unsigned order=0, bint with_low=False):
        """The design, and what double-double adds to it or None."""
        cdef Call call
        cdef pylsq_rows rows
        cdef pylsq_basis derivative
        memset(&rows, 0, sizeof(rows))
        rows.x = view_of(x)
        self.attach(&rows, &derivative, order)
        cdef cnp.ndarray high = new_matrix(rows.x.rows, self.basis.n, True)
        cdef cnp.ndarray low = new_matrix(rows.x.rows, self.basis.n, True) if with_low else None
        cdef pylsq_extended design = pylsq_extended(doubles(high), doubles(low))
        end_call(&call, pylsq_basis_tabulate(begin_call(&call, work_of(&rows)), &rows, design))
        return high, low


cdef cnp.ndarray np_copy(object values):
    return cnp.PyArray_FROM_OTF(values, cnp.NPY_FLOAT64, cnp.NPY_ARRAY_CARRAY | cnp.NPY_ARRAY_ENSURECOPY)


cdef Basis working_basis_of_degree(size_t degree, double low, double high):
    """None if no polynomials can be mapped onto this range."""
    cdef Basis made = Basis.__new__(Basis)
    cdef size_t *columns = made.allocate(1, degree + 1, False)
    cdef pylsq_terms *terms = <pylsq_terms *>made.basis.sets
    terms.family = PYLSQ_CHEBYSHEV
    terms.count = degree + 1
    terms.columns = columns
    cdef size_t k
    for k in range(terms.count):
        columns[k] = k
    made.basis.for_powers = terms
    made.domain = [low, high]
    return made if pylsq_terms_set_domain(terms, low, high) else None
