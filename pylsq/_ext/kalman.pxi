KALMAN_MAX_DIMENSION = PYLSQ_KALMAN_MAX_DIMENSION
KALMAN_PARTS = ("A", "B", "C", "Q", "R", "x", "P")  # in the order of pylsq_kalman_part


cdef inline const void *data_or_null(object array) noexcept:
    return NULL if array is None else cnp.PyArray_DATA(<cnp.ndarray>array)


cdef class KalmanCore(Estimator):
    cdef pylsq_any_kalman state
    cdef const pylsq_kalman_methods *methods
    cdef size_t states, sensors, inputs
    cdef tuple matrices  # A to R as they were given, since C keeps Q only as its factor
    # For an update with another number of sensors: memory that begins with its gain and innovation.
    cdef cnp.ndarray others
    cdef size_t other_count
    cdef bint others_were_last, has_warned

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
        self.matrices = tuple([
            np.zeros(self._shape_of(part), self.dtype) for part in KALMAN_PARTS[:PYLSQ_MODEL_PARTS]])
        self.busy = False

    def _export(self):
        cdef pylsq_piece[PYLSQ_MOST_PIECES] pieces
        self.check_free()
        self.methods.list_pieces(&self.state, pieces)
        state = self.export_pieces(pieces)
        state["gate"] = self._gate()
        state["other_gain"] = self.gain if self.others_were_last else None
        state["other_innovation"] = self.innovation if self.others_were_last else None
        return state

    def _restore(self, dict state not None):
        cdef pylsq_piece[PYLSQ_MOST_PIECES] pieces
        self._set_gate(state["gate"] or 0)
        if state["unknown"].any():
            self._set_diffuse()
        self.methods.list_pieces(&self.state, pieces)
        self.restore_pieces(pieces, state)
        if state["other_innovation"] is None:
            return
        cdef size_t n = self.states, count = len(state["other_innovation"])
        gain = checked(state["other_gain"], (n, count), self.kind)
        innovation = checked(state["other_innovation"], (count,), self.kind)
        self.others = np.concatenate([gain.ravel(), innovation])
        self.other_count, self.others_were_last = count, True

    def _gate(self):
        return self.readings().gate or None

    def _set_gate(self, double probability):
        self.check_free()
        if self.methods.set_gate(&self.state, probability) != PYLSQ_OK:
            raise ValueError(f"gate is {probability!r}, too near 0 or 1 for {self.dtype}")

    def _set_diffuse(self):
        self.check_free()
        self.methods.set_diffuse(&self.state)

    def _shape_of(self, str part):
        n, p = self.states, self.sensors
        return {"B": (n, self.inputs), "C": (p, n), "R": (p, p), "x": (n,)}.get(part, (n, n))

    cdef size_t size_of(self, str part):
        shape = self._shape_of(part)
        return shape[0] * (shape[1] if len(shape) == 2 else 1)

    cdef pylsq_status replace(self, pylsq_kalman_part part, const void *values) noexcept:
        cdef pylsq_status status = self.methods.set(&self.state, part, values)
        if status == PYLSQ_OK and <int>part < PYLSQ_MODEL_PARTS:
            kept = <cnp.ndarray>self.matrices[part]
            memcpy(cnp.PyArray_DATA(kept), values, cnp.PyArray_NBYTES(kept))
        return status

    def _set(self, str part, cnp.ndarray values not None, str name):
        cdef const void *source = self.own_values(values, self.size_of(part))
        cdef int code = KALMAN_PARTS.index(part)
        self.check_free()
        cdef pylsq_status status = self.replace(<pylsq_kalman_part>code, source)
        if status != PYLSQ_OK:
            raise self.refusal(status, {name: values})

    cdef int assign(self, pylsq_kalman_part part, object value, size_t rows, size_t cols) except -1:
        """What is refused goes through the gate too, to be explained."""
        self.check_free()
        values = plain_matrix(value, rows, cols, part == PYLSQ_KALMAN_Q or part == PYLSQ_KALMAN_R
                              or part == PYLSQ_KALMAN_P, self.kind)
        if values is None or self.replace(part, data_or_null(values)) != PYLSQ_OK:
            self._replace(KALMAN_PARTS[part], value)
        return 0

    cdef cnp.ndarray matrix(self, pylsq_kalman_part part):
        self.check_free()
        return frozen(<cnp.ndarray>self.matrices[part].copy())

    cdef inline int heed_rounding(self) except -1:
        if self.methods.is_imprecise(&self.state) and not self.has_warned:
            self.has_warned = True
            self._warn_of_rounding("")
        return 0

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
        if measured:
            self.others_were_last = False
        return 0

    def _advance(self, bint predict, tuple y not None, u):
        """y holds the measurement, if there is one."""
        self.advance(predict, y[0] if y else NO_MEASUREMENT, u)

    cdef bint try_predict_with(self, u, x, A) except -1:
        """Whether the arguments were plain enough to be taken."""
        cdef size_t n = self.states
        self.check_free()
        moved = None if x is None else plain_matrix(x, n, 1, False, self.kind)
        jacobian = None if A is None else plain_matrix(A, n, n, False, self.kind)
        if ((moved is None) != (x is None) or (jacobian is None) != (A is None)
                or not (u is None or is_sample(u, self.inputs))):
            return False
        cdef const void *control = NULL
        if u is not None:
            control = self.stage(u, self.inputs, self.sensors)
        cdef pylsq_status status = self.methods.predict_with(
            &self.state, control, data_or_null(moved), data_or_null(jacobian))
        if status != PYLSQ_OK:
            raise self.refusal(status, {"A": A, "x": x, "u": u})
        return True

    def _predict_with(self, u, x, A):
        if not self.try_predict_with(u, x, A):
            raise TypeError("expected plain arrays of the model's shapes")

    cdef bint try_update_with(self, y, predicted, C, R) except -1:
        cdef size_t n = self.states, count = self.sensors
        self.check_free()
        if C is not None and R is not None:
            if is_readable(y) and cnp.PyArray_NDIM(<cnp.ndarray>y) == 1:
                count = cnp.PyArray_DIM(<cnp.ndarray>y, 0)
            else:
                count = len(y) if type(y) is list or type(y) is tuple else 1
        if count > PYLSQ_KALMAN_MAX_DIMENSION or not is_sample(y, count):
            return False
        measured = plain_matrix(y, count, 1, False, self.kind) if count else self.staging
        expected = None
        if predicted is not None and is_sample(predicted, count):
            expected = plain_matrix(predicted, count, 1, False, self.kind) if count else self.staging
        rows = None if C is None else plain_matrix(C, count, n, False, self.kind)
        noise = None if R is None else plain_matrix(R, count, count, True, self.kind)
        if ((expected is None) != (predicted is None) or (rows is None) != (C is None)
                or (noise is None) != (R is None)):
            return False
        memory, size = self.others, PYLSQ_KALMAN_READING_SIZE(n, count)
        if count != self.sensors and (
                memory is None or count != self.other_count or <size_t>len(memory) < size):
            memory = new_vector(size, self.kind)
        cdef const void *arrays[4]
        arrays[:] = [
            data_or_null(measured), data_or_null(expected), data_or_null(rows), data_or_null(noise)]
        cdef pylsq_status status = self.methods.update_with(
            &self.state, count, arrays, <void *>data_or_null(memory))
        if status != PYLSQ_OK:
            if predicted is not None:  # it is not read for a missing sensor
                predicted = np.where(np.isnan(y), 0, predicted)
            inputs = {"C": C, "predicted": predicted, "R": R}
            raise self.refusal(status, {"y": y, **inputs} if status != PYLSQ_ERR_NAN else inputs)
        self.others_were_last = count != self.sensors
        if self.others_were_last:
            self.others, self.other_count = memory, count
        return True

    def _update_with(self, y, predicted, C, R):
        if not self.try_update_with(y, predicted, C, R):
            raise TypeError("expected plain arrays of the reading's shapes")

    def predict(self, u=None, *, x=None, A=None):
        """Advance the state by one step: ``x = A x + B u`` and ``P = A P A' + Q``.

        Parameters
        ----------
        u : array_like, shape (m,), optional
            The control input; zero by default.
        x : array_like, shape (n,), optional
            For the extended filter, ``f(x, u)``, which takes the place of ``A x + B u``.
        A : array_like, shape (n, n), optional
            For this step alone. With `x`, it is the Jacobian of f.
        """
        if x is None and A is None:
            self.advance(True, NO_MEASUREMENT, u)
        elif u is not None and x is not None:
            raise ValueError("x is the whole prediction, f(x, u), so u cannot be given with it")
        elif u is not None and self.inputs == 0:
            raise ValueError("u was given, but the filter has no B")
        elif not self.try_predict_with(u, x, A):
            self._predict_through_gate(u, x, A)
        self.heed_rounding()

    def update(self, y, *, predicted=None, C=None, R=None):
        """Correct the state with a measurement.

        Parameters
        ----------
        y : array_like, shape (p,)
            A NaN is a missing sensor; the others are still used. With both `C` and `R`, there may
            be any number of sensors.
        predicted : array_like, shape (p,), optional
            For the extended filter, ``h(x)``, which takes the place of ``C x``.
        C, R : array_like, shapes (p, n) and (p, p), optional
            For this update alone. With `predicted`, C is the Jacobian of h.

        Raises
        ------
        ValueError
            For infinity, or values that would overflow the state, which is then unchanged.
        """
        if predicted is None and C is None and R is None:
            self.advance(False, y, None)
        elif not self.try_update_with(y, predicted, C, R):
            self._update_through_gate(y, predicted, C, R)
        self.heed_rounding()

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
        self.heed_rounding()

    def _run(self, cnp.ndarray y not None, cnp.ndarray u, dict matrices, str task, bint is_bank):
        """y and u have shape (series, steps, width); each matrix has one entry, or one per step.

        The task is "filter", "smooth", or "loglik" for no history. Returns the history's members,
        and where rounding first outweighed the noise, if it did.
        """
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
        series.smooth = task == "smooth"

        cdef size_t kept = 0 if task == "loglik" else steps
        require_memory(<double>count * kept * (n + 1) * (n + p))
        results = (self.new_array((count, kept, n)), self.new_array((count, kept, n, n)),
                   self.new_array((count, kept, p)), self.new_array((count, kept, n, p)),
                   new_vector(count), self.new_array((count, kept)), np.empty((count, kept), bool))
        series.x = NULL if task == "loglik" else doubles(results[0])
        series.p = doubles(results[1])
        series.innovations = doubles(results[2])
        series.gain = doubles(results[3])
        series.loglik = doubles(results[4])
        series.nis = doubles(results[5])
        series.rejected = <cbool *>cnp.PyArray_DATA(results[6])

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
        if not series.imprecise:
            return results, None
        return results, "Y" + f"[{series.imprecise_series}]" * is_bank + f"[{series.imprecise_step}]"

    @property
    def A(self):
        """The transition matrix, shape (n, n)."""
        return self.matrix(PYLSQ_KALMAN_A)

    @A.setter
    def A(self, value):
        self.assign(PYLSQ_KALMAN_A, value, self.states, self.states)

    @property
    def B(self):
        """The input matrix, shape (n, m)."""
        return self.matrix(PYLSQ_KALMAN_B)

    @B.setter
    def B(self, value):
        self.assign(PYLSQ_KALMAN_B, value, self.states, self.inputs)

    @property
    def C(self):
        """The measurement matrix, shape (p, n)."""
        return self.matrix(PYLSQ_KALMAN_C)

    @C.setter
    def C(self, value):
        self.assign(PYLSQ_KALMAN_C, value, self.sensors, self.states)

    @property
    def Q(self):
        """The covariance of the process noise, shape (n, n)."""
        return self.matrix(PYLSQ_KALMAN_Q)

    @Q.setter
    def Q(self, value):
        self.assign(PYLSQ_KALMAN_Q, value, self.states, self.states)

    @property
    def R(self):
        """The covariance of the measurement noise, shape (p, p)."""
        return self.matrix(PYLSQ_KALMAN_R)

    @R.setter
    def R(self, value):
        self.assign(PYLSQ_KALMAN_R, value, self.sensors, self.sensors)

    @property
    def x(self):
        """The estimate, shape (n,): a live, read-only view, which later steps change."""
        self.check_free()
        return frozen_view(cnp.PyArray_DATA(self.memory), self.states, self, self.kind)

    @x.setter
    def x(self, value):
        self.assign(PYLSQ_KALMAN_X, value, self.states, 1)

    @property
    def P(self):
        """The covariance of `x`, shape (n, n). It is infinite in what a diffuse start leaves open."""
        cdef cnp.ndarray values = self.new_array((self.states, self.states))
        self.check_free()
        self.methods.covariance(&self.state, cnp.PyArray_DATA(values))
        return frozen(values)

    @P.setter
    def P(self, value):
        self.assign(PYLSQ_KALMAN_P, value, self.states, self.states)

    cdef pylsq_kalman_readings readings(self) except *:
        self.check_free()
        return self.methods.read(&self.state)

    @property
    def gain(self):
        """K of the last update, shape (n, p), with a zero column for a sensor that was left out."""
        cdef const void *own = self.readings().gain
        if not self.others_were_last:
            return filled_from(self.new_array((self.states, self.sensors)), own)
        return filled_from(self.new_array((self.states, self.other_count)), data_or_null(self.others))

    @property
    def innovation(self):
        """``y - C x`` from before the last update, shape (p,); NaN for a missing sensor."""
        cdef const void *own = self.readings().innovation
        if not self.others_were_last:
            return filled_from(self.new_array((self.sensors,)), own)
        start = self.states * self.other_count
        return frozen(<cnp.ndarray>self.others[start : start + self.other_count].copy())

    @property
    def nis(self):
        """The last update's normalised innovation squared, ``e' S^-1 e``; NaN if it had no sensor.

        If the model is right, it is chi-squared, with a degree of freedom for each sensor present.
        """
        return self.readings().nis

    @property
    def rejected(self):
        """Whether the gate left out the reading of the last update."""
        return self.readings().rejected

    @property
    def imprecise(self):
        """Whether rounding outweighed the noise in the last prediction or the last update."""
        self.check_free()
        return self.methods.is_imprecise(&self.state)

    @property
    def loglik(self):
        """The Gaussian log-likelihood of all measurements so far."""
        return self.readings().loglik


cdef object NO_MEASUREMENT = object()
