"""`Kalman`: the Kalman filter and smoother. The methods for single steps are compiled."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from pylsq._ext import core
from pylsq._format import FORMAT_VERSION, upgraded
from pylsq._inputs import pairing, state_space
from pylsq._inputs.channels import Channel
from pylsq._inputs.gate import read
from pylsq._inputs.given import Readable
from pylsq._inputs.samples import explain_refusal, in_precision, precision, read_sample
from pylsq._public import public
from pylsq._realtime.histories import KalmanHistory
from pylsq._realtime.riccati import SteadyState, find_steady_state


def _matrix(part: str, doc: str) -> Any:
    """A matrix of the model, which is read-only but can be replaced whole between steps."""
    return property(
        lambda self: self._matrices[part].view(),
        lambda self, value: self._assign(part, value),
        doc=doc,
    )


@public
class Kalman(core.KalmanCore):
    """A Kalman filter whose covariance cannot lose symmetry or definiteness.

    The model is ``x(k+1) = A x(k) + B u(k) + w`` and ``y(k) = C x(k) + v``, with n states, p
    sensors and m inputs. A step allocates nothing in C, and one that is refused changes nothing.
    `A`, `B`, `C`, `Q`, `R`, `x` and `P` can be assigned between steps.

    Parameters
    ----------
    A : array_like, shape (n, n)
    C : array_like, shape (p, n)
    Q, R : array_like, shapes (n, n) and (p, p)
        The covariances of w and v, which may be dense or singular. Like `P0`, each may also be
        given as its diagonal, or as a multiple of the identity.
    x0, P0 : array_like, shapes (n,) and (n, n)
        The state and its covariance, one step before the first measurement.
    B : array_like of shape (n, m), optional
    dtype : {numpy.float64, numpy.float32}
        The precision of all arithmetic. float32 is the code that runs on a microcontroller.

    Examples
    --------
    >>> import pylsq
    >>> kf = pylsq.Kalman(A=1, C=1, Q=0, R=1, x0=0, P0=1)
    >>> kf.step(4.0)
    >>> kf.x, kf.P
    (array([2.]), array([[0.5]]))
    """

    __slots__ = ("__weakref__", "_channels", "_matrices")
    _explain_refusal = staticmethod(explain_refusal)

    A = _matrix("A", "The transition matrix, shape (n, n).")
    B = _matrix("B", "The input matrix, shape (n, m).")
    C = _matrix("C", "The measurement matrix, shape (p, n).")
    Q = _matrix("Q", "The covariance of the process noise, shape (n, n).")
    R = _matrix("R", "The covariance of the measurement noise, shape (p, p).")

    def __init__(
        self,
        A: ArrayLike,
        C: ArrayLike,
        Q: ArrayLike,
        R: ArrayLike,
        *,
        x0: ArrayLike,
        P0: ArrayLike,
        B: ArrayLike | None = None,
        dtype: DTypeLike = np.float64,
    ) -> None:
        transition, measurement = read(A, "A", has_columns=True), read(C, "C", has_columns=True)
        control = None if B is None else read(B, "B", has_columns=True)
        n, p, m = state_space.model_dimensions(transition, measurement, control)
        self._set_up(n, p, m, precision(dtype) == np.float32)
        self._channels = {"x": Channel(n), "y": Channel(p), "u": Channel(m)}
        self._matrices: dict[str, Readable] = {}
        # A gives the states their order, and x0 and the covariances give them their units.
        if transition.ndim:
            self._channels["x"] = self._channels["x"].in_order(transition, -1)[1]
        self._replace("x", x0, "x0")
        self._replace("P", P0, "P0")
        self.Q = Q
        if measurement.units is not None:
            self.R = R
        self._assign("A", transition)
        self._assign("C", measurement)
        self._channels = state_space.with_sensors_like_states(self._channels, self.C)
        self.R = R
        self._assign("B", np.zeros((n, 0)) if control is None else control)

    def _assign(self, part: str, value: object) -> None:
        self._matrices[part] = self._replace(part, value, part)

    def _replace(self, part: str, value: object, name: str) -> Readable:
        given = read(value, name, has_columns=True)
        values, channels = state_space.matched_part(given, part, self._channels)
        shaped = state_space.model_part(values, part, name, self._shape_of(part))
        values = in_precision(shaped, self.dtype).copy()
        values.flags.writeable = False
        self._set(part, values, name)
        self._channels = channels
        return values

    def _advance_through_gate(self, predict: bool, y: tuple[object, ...], u: object) -> None:
        channels, control = dict(self._channels), None
        if u is not None:
            control, channels["u"] = read_sample(u, "u", channels["u"])
        measured: tuple[Readable, ...] = ()
        if y:
            sample, channels["y"] = read_sample(y[0], "y", channels["y"])
            measured = (sample,)
        self._advance(predict, measured, control)
        self._channels = channels

    @property
    def x(self) -> Readable:
        """The estimate, shape (n,): a live, read-only view, which later steps change."""
        return self._live_state()

    @x.setter
    def x(self, value: ArrayLike) -> None:
        self._replace("x", value, "x")

    @property
    def P(self) -> Readable:
        """The covariance of `x`, shape (n, n)."""
        return self._covariance()

    @P.setter
    def P(self, value: ArrayLike) -> None:
        self._replace("P", value, "P")

    def _series(
        self, Y: ArrayLike, U: ArrayLike | None, smooth: bool, **given: ArrayLike | None
    ) -> KalmanHistory:
        channels, matrices = self._channels, {}
        stated = {
            part: read(v, part, has_columns=True) for part, v in given.items() if v is not None
        }
        for part, own in stated.items():
            matrices[part], channels = state_space.matched_part(own, part, channels)
        series, is_bank = state_space.as_bank(Y, "Y", channels["y"])
        measured, (count, steps, _), inputs = series.filled(), series.shape, None
        if U is not None:
            if not self.B.size:
                raise ValueError("U was given, but the filter has no B")
            control, per_series = state_space.as_bank(U, "U", channels["u"])
            if control.shape[:2] != (count if per_series else 1, steps):
                raise ValueError(
                    f"U has shape {control.shape[not per_series :]}, which does not go with Y's, "
                    f"{series.shape[not is_bank :]}"
                )
            for index in (0, 1):
                pairing.check_together(
                    ("Y", series.axis(index)), ("U", control.axis(index)), strict=False
                )
            inputs = np.broadcast_to(control.filled(), (count, *control.shape[1:]))
        for part, values in matrices.items():
            varying = state_space.varying_part(values, part, self._shape_of(part), steps)
            if len(varying) > 1:
                pairing.check_together(
                    ("Y", series.axis(1)), (part, stated[part].axis(0)), strict=False
                )
            matrices[part] = in_precision(varying, self.dtype)
        x, P, innovations, gain, loglik = self._run(measured, inputs, matrices, smooth, is_bank)
        if is_bank:
            return KalmanHistory(x, P, innovations, gain, loglik)
        return KalmanHistory(x[0], P[0], innovations[0], gain[0], float(loglik[0]))

    def filter(
        self,
        Y: ArrayLike,
        U: ArrayLike | None = None,
        *,
        A: ArrayLike | None = None,
        B: ArrayLike | None = None,
        C: ArrayLike | None = None,
        Q: ArrayLike | None = None,
        R: ArrayLike | None = None,
    ) -> KalmanHistory:
        """Filter whole series from the current state, which is left untouched.

        This runs in C with the GIL released, and on several threads for a bank of series.

        Parameters
        ----------
        Y : array_like, shape (T, p) or (series, T, p), or (T,) for one sensor
            The measurements, with NaN for a missing sensor.
        U : array_like, shape (T, m) or (series, T, m), or (T,) for one input, optional
            The control inputs.
        A, B, C, Q, R : array_like, optional
            Matrices for this call alone, with a leading axis of length T if they change. ``A[t]``,
            ``B[t]``, ``Q[t]`` and ``U[t]`` drive the prediction into ``Y[t]``.

        Returns
        -------
        KalmanHistory
            The state at each step, given the measurements up to it.
        """
        return self._series(Y, U, False, A=A, B=B, C=C, Q=Q, R=R)

    def smooth(
        self,
        Y: ArrayLike,
        U: ArrayLike | None = None,
        *,
        A: ArrayLike | None = None,
        B: ArrayLike | None = None,
        C: ArrayLike | None = None,
        Q: ArrayLike | None = None,
        R: ArrayLike | None = None,
    ) -> KalmanHistory:
        """Smooth whole series from the current state, which is left untouched.

        Parameters
        ----------
        Y, U, A, B, C, Q, R
            As for `filter`.

        Returns
        -------
        KalmanHistory
            The state at each step, given all measurements (Rauch, Tung and Striebel). The
            innovations, gains and log-likelihood are the filter's.
        """
        return self._series(Y, U, True, A=A, B=B, C=C, Q=Q, R=R)

    def steady_state(self) -> SteadyState:
        """Return the gain and covariances that the filter settles to with its present matrices.

        Returns
        -------
        SteadyState

        Raises
        ------
        LinAlgError
            If no constant gain makes the filter stable: a mode that does not decay is unobserved,
            one on the unit circle has no process noise, or ``C P C' + R`` becomes singular.
        """
        return find_steady_state(self.A, self.C, self.Q, self.R)

    def __getstate__(self) -> dict[str, Any]:
        channels = [channel.exported() for channel in self._channels.values()]
        matrices = {part: self._matrices[part] for part in "ACQRB"}
        return {"format": FORMAT_VERSION, **self._export(), **matrices, "channels": channels}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = upgraded(state, "this Kalman filter")
        A, B, C, Q, R = (state[name] for name in "ABCQR")
        if not (A.shape == Q.shape and R.ndim == A.ndim == 2 and R.shape[0] == R.shape[1]):
            raise ValueError("the arrays of this Kalman filter have shapes that none has")
        Kalman.__init__(
            self, A, C, Q, R, x0=np.zeros(len(A)), P0=0, B=B if B.size else None, dtype=A.dtype
        )
        self._restore(state)
        saved = zip(self._channels.items(), state["channels"] or [None] * 3, strict=True)
        channels = {role: Channel.restored(own, empty.size) for (role, empty), own in saved}
        self._channels = state_space.with_sensors_like_states(channels, self.C)

    def __repr__(self) -> str:
        x = np.array2string(self.x, separator=", ", threshold=8, max_line_width=200)
        return f"<pylsq.Kalman x={x} sensors={len(self.R)}>"
