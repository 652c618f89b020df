KALMAN_MAX_DIMENSION = PYLSQ_KALMAN_MAX_DIMENSION
KALMAN_PARTS = ("A", "B", "C", "Q", "R", "x", "P")  # in the order of pylsq_kalman_part


cdef class KalmanCore(Estimator):
    cdef pylsq_any_kalman state
    cdef const pylsq_kalman_methods *methods
    cdef size_t states, sensors, inputs

    def _set_up(self, size_t n, size_t p, size_t m, bint single):
        self.allocate(single, PYLSQ_KALMAN_SIZE(n, p, m), p + m)
        self.methods = &pylsqf_any_kalman_methods if single else &pylsq_any_kalman_methods
        cdef cnp.ndarray zeros = self.new_array((max(n, p), max(n, p, m)))
        zeros.fill(0)
        cdef pylsq_status status = self.methods.init(
            &self.state, n, p, m, cnp.PyArray_DATA(zeros), cnp.PyArray_DATA(self.memory))
        if status != PYLSQ_OK:
            raise self.refusal(status, {})
        self.states, self.sensors, self.inputs = n, p, m
        self.busy = False

    def _export(self):
        cdef pylsq_piece[PYLSQ_MOST_PIECES] pieces
        self.check_free()
        self.methods.list_pieces(&self.state, pieces)
        return self.export_pieces(pieces)

    def _restore(self, dict state not None):
        cdef pylsq_piece[PYLSQ_MOST_PIECES] pieces
        self.check_free()
        self.methods.list_pieces(&self.state, pieces)
        self.restore_pieces(pieces, state)

    def _shape_of(self, str part):
        n, p = self.states, self.sensors
        return {"B": (n, self.inputs), "C": (p, n), "R": (p, p), "x": (n,)}.get(part, (n, n))

    cdef size_t size_of(self, str part):
        shape = self._shape_of(part)
        return shape[0] * (shape[1] if len(shape) == 2 else 1)

    def _set(self, str part, cnp.ndarray values not None, str name):
        cdef const void *source = self.own_values(values, self.size_of(part))
        cdef int code = KALMAN_PARTS.index(part)
        self.check_free()
        cdef pylsq_status status = self.methods.set(&self.state, <pylsq_kalman_part>code, source)
        if status != PYLSQ_OK:
            raise self.refusal(status, {name: values})

    cdef int advance(self, bint predict, object y, object u) except -1:
        cdef const void *measured = NULL
        cdef const void *control = NULL
        if u is not None and self.inputs == 0:
            raise ValueError("u was given, but the filter has no B")
        if not ((u is None or is_sample(u, self.inputs))
                and (y is NO_MEASUREMENT or is_sample(y, self.sensors))):
            self._advance_through_gate(predict, () if y is NO_MEASUREMENT else (y,), u)
            return 0
        self.check_free()
        if u is not None:
            control = self.stage(u, self.inputs, self.sensors)
        if y is not NO_MEASUREMENT:
            measured = self.stage(y, self.sensors, 0)
        cdef pylsq_status status = self.methods.step(&self.state, predict, measured, control)
        if status != PYLSQ_OK:
            raise self.refusal(status, {"u": u, "y": y if measured else None})
        return 0

    def _advance(self, bint predict, tuple y not None, u):
        """y holds the measurement, if there is one."""
        self.advance(predict, y[0] if y else NO_MEASUREMENT, u)

    def predict(self, u=None):
        """Advance the state by one step: ``x = A x + B u`` and ``P = A P A' + Q``.

        Parameters
        ----------
        u : array_like, shape (m,), optional
            The control input; zero by default.
        """
        self.advance(True, NO_MEASUREMENT, u)

    def update(self, y):
        """Correct the state with a measurement.

        Parameters
        ----------
        y : array_like, shape (p,)
            A NaN is a missing sensor; the others are still used.

        Raises
        ------
        ValueError
            For infinity, or values that would overflow the state, which is then unchanged.
        """
        self.advance(False, y, None)

    def step(self, y, u=None):
        """`predict`, and then `update`; if either is refused, neither happens.

        Parameters
        ----------
        y : array_like, shape (p,)
            The measurement. An array of the filter's dtype is quickest.
        u : array_like, shape (m,), optional
            The control input.
        """
        self.advance(True, y, u)

    def _run(self, cnp.ndarray y not None, cnp.ndarray u, dict matrices, bint smooth, bint is_bank):
        """y and u have shape (series, steps, width); each matrix has one entry, or one per step."""
        cdef pylsq_kalman_series series
        memset(&series, 0, sizeof(series))
        for array in (y,) if u is None else (y, u):
            if not is_readable(array) or array.ndim != 3 or len(array) != len(y):
                raise TypeError("expected a bank of series")
        series.count = len(y)
        series.y = view_from_axis(y, 1)
        series.y_stride = cnp.PyArray_STRIDE(y, 0)
        if u is not None:
            series.u = view_from_axis(u, 1)
            series.u_stride = cnp.PyArray_STRIDE(u, 0)
        cdef size_t count = series.count, steps = series.y.rows, n = self.states, p = self.sensors
        cdef int code
        for part, values in matrices.items():
            code = KALMAN_PARTS[:PYLSQ_MODEL_PARTS].index(part)
            series.constant[code] = len(values) == 1
            series.varying[code] = self.own_values(
                values, self.size_of(part) * (1 if series.constant[code] else steps))
        series.smooth = smooth

        require_memory(<double>count * steps * (n + 1) * (n + p))
        results = (self.new_array((count, steps, n)), self.new_array((count, steps, n, n)),
                   self.new_array((count, steps, p)), self.new_array((count, steps, n, p)),
                   new_vector(count))
        series.x = doubles(results[0])
        series.p = doubles(results[1])
        series.innovations = doubles(results[2])
        series.gain = doubles(results[3])
        series.loglik = doubles(results[4])

        cdef Call call
        self.check_free()
        self.busy = True
        cdef pylsq_status status = retake_gil(&call, self.methods.run(
            begin_call(&call, <double>count * steps * (n + p + 4) ** 3), &self.state, &series))
        self.busy = False
        if status in REFUSALS:
            s, t = series.failed_series, series.failed_step
            if series.failed_part < PYLSQ_MODEL_PARTS:
                part = KALMAN_PARTS[series.failed_part]
                name = part if series.constant[series.failed_part] else f"{part}[{t}]"
                raise self.refusal(status, {name: matrices[part][t]})
            at = f"[{s}][{t}]" if is_bank else f"[{t}]"
            shared = f"[{t}]" if series.u_stride == 0 else at
            raise self.refusal(
                status, {"U" + shared: None if u is None else u[s, t], "Y" + at: y[s, t]}, "Y" + at)
        end_call(&call, status)
        return results

    def _live_state(self):
        self.check_free()
        return frozen_view(cnp.PyArray_DATA(self.memory), self.states, self, self.kind)

    def _covariance(self):
        cdef cnp.ndarray values = self.new_array((self.states, self.states))
        self.check_free()
        self.methods.covariance(&self.state, cnp.PyArray_DATA(values))
        return frozen(values)

    cdef pylsq_kalman_readings readings(self) except *:
        self.check_free()
        return self.methods.read(&self.state)

    @property
    def gain(self):
        """K of the last update, shape (n, p), with a zero column for a missing sensor."""
        return filled_from(self.new_array((self.states, self.sensors)), self.readings().gain)

    @property
    def innovation(self):
        """``y - C x`` from before the last update, shape (p,); NaN for a missing sensor."""
        return filled_from(self.new_array((self.sensors,)), self.readings().innovation)

    @property
    def loglik(self):
        """The Gaussian log-likelihood of all measurements so far."""
        return self.readings().loglik


cdef object NO_MEASUREMENT = object()
