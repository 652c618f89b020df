"""`RLS`: recursive least squares. The methods for single rows are compiled."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import starmap
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from pylsq._ext import core
from pylsq._format import FORMAT_VERSION, upgraded
from pylsq._inputs import arrays, noise, options, pairing
from pylsq._inputs.channels import Channel
from pylsq._inputs.gate import read
from pylsq._inputs.given import Readable
from pylsq._inputs.labels import NOT_KEPT
from pylsq._inputs.rows import as_design
from pylsq._inputs.samples import (
    Precision,
    as_vector,
    explain_refusal,
    in_precision,
    precision,
    read_sample,
)
from pylsq._public import public
from pylsq._realtime.histories import RLSHistory
from pylsq._results.fit import Fit, record_of
from pylsq._views.record import FitRecord

_KEEPABLE = ("coef", "innovations", "gain", "stderr", "predict_stderr")


class _Inputs(NamedTuple):
    x: Channel
    y: Channel = Channel(1)
    weight: Channel = Channel(1)

    @classmethod
    def of_fit(cls, fit: FitRecord) -> _Inputs:
        """A curve's rows are its basis, which has no units."""
        coefficients = fit.unknowns
        y, weight, x = (None, None, ()) if coefficients.of_fit == NOT_KEPT else coefficients.of_fit
        n, first = fit.solution.n, (None,) * fit.solution.intercept
        units = () if fit.is_curve else first + x * (1 if len(x) > 1 else n - len(first))
        columns = Channel(n, coefficients.namings[-1], units if any(units) else ())
        return cls(columns, Channel(1, None, (y,)), Channel(1, None, (weight,)))


def _prior(
    p0: ArrayLike | None, coef0: ArrayLike | None, n: int, dtype: Precision
) -> tuple[Channel, float, Readable | None, Readable | None]:
    """Any names that they give; then a scalar p0, a matrix p0 and coef0, for the C core."""
    if p0 is None:
        if coef0 is not None:
            raise ValueError("coef0 needs p0, to say how far it is trusted")
        return Channel(n), 0.0, None, None
    start = as_vector(read(np.zeros(n) if coef0 is None else coef0, "coef0"), n)
    trust = pairing.square_in_order(read(p0, "p0"), start.axis(0).names, "coef0")
    channel = Channel(n, start.axis(0).names or trust.axis(0).names)
    weighting, centre = arrays.as_floats(trust, "p0"), arrays.as_floats(start, "coef0")
    for cause in ("nan", "infinity"):
        if error := explain_refusal(cause, {"p0": weighting, "coef0": centre}, dtype, ""):
            raise error
    if weighting.shape not in ((), (n,), (n, n)):
        raise ValueError(f"p0 must be a number or have shape ({n}, {n}), not {weighting.shape}")
    weighting, centre = in_precision(weighting, dtype), in_precision(centre, dtype)
    if trust.ndim:
        return channel, 0.0, weighting if weighting.ndim == 2 else np.diag(weighting), centre
    if weighting.item() <= 0:
        raise ValueError(f"p0 must be positive in {dtype}, not {p0!r}")
    return channel, weighting.item(), None, centre


def _from_format_1(old: dict[str, Any]) -> dict[str, Any]:
    """It had one overlap for all pivots, the levels of y too, and other marks among the levels."""
    n, limits = len(old["coef"]), np.finfo(old["coef"].dtype)
    energy, peak, memory = old["energy"][:n], old["peak"][:n], old["memory"][0]
    is_filled = old["triangle"][np.arange(n) * (2 * n + 3 - np.arange(n)) // 2] > 0
    defaults = (1e-3, 1e-5) if limits.bits == 32 else (1e-6, 1e-12)
    default = limits.dtype.type(defaults[int(old["forgetting"].item() == 1)])
    most = limits.max * limits.eps
    marks = np.where(peak > 0, limits.max / 2, limits.max)
    return {
        **old,
        "overlaps": (is_filled * (old["squared_memory"][0] / memory if memory > 0 else 1)).astype(
            limits.dtype
        ),
        "energy": np.where((peak > 0) & (energy >= 0), np.minimum(energy, most), marks),
        "peak": np.minimum(np.where(peak > 0, peak, old["prior"]), most),
        "evidence": np.zeros(2 * n, limits.dtype),
        "variance": np.zeros(n, limits.dtype),
        "has_default_level": old["min_excitation"].item() == default,
    }


@public
class RLS(core.RLSCore):
    """Recursive least squares that can run for months.

    After k rows, `coef` minimises ``sum(forgetting**(k - i) * weight_i * (y_i - x_i @ coef)**2)``.
    An update allocates nothing in C, and one that is refused changes nothing.

    Parameters
    ----------
    n : int
        The number of coefficients.
    forgetting : float
        In (0, 1]. The estimator remembers about ``1 / (1 - forgetting)`` rows.
    p0 : float or array_like of shape (n,) or (n, n), optional
        The textbook start: the initial `P`, which acts as a ridge penalty around `coef0`. Without
        it the start is exact, and `coef` equals the batch fit's once it is `determined`.
    coef0 : array_like of shape (n,), optional
        The initial coefficients, with `p0`; zero by default.
    min_excitation : float, optional
        Forgetting and updating stop in any direction whose amplitude, relative to its column,
        falls below this. The default is 1e-6 in float64 and 2.5e-4 in float32, or 1e-12 and 1e-5
        without forgetting. Set it above the relative noise of your sensors.
    dtype : {numpy.float64, numpy.float32}
        The precision of all arithmetic. float32 is the code that runs on a microcontroller.

    Examples
    --------
    >>> import pylsq
    >>> rls = pylsq.RLS(2)
    >>> for x, y in [(1, 2), (1, 3), (1, 4), (2, 5), (3, 7)]:
    ...     innovation = rls.update([1, x], y)
    >>> rls.coef
    array([1., 2.])
    """

    __slots__ = ("__weakref__", "_first_inputs", "_inputs")
    _explain_refusal = staticmethod(explain_refusal)

    def __init__(
        self,
        n: int,
        *,
        forgetting: float = 1.0,
        p0: ArrayLike | None = None,
        coef0: ArrayLike | None = None,
        min_excitation: float | None = None,
        dtype: DTypeLike = np.float64,
    ) -> None:
        n, chosen = options.whole_number(n, "n", least=1), precision(dtype)
        if n > core.RLS_MAX_COEFFICIENTS:
            raise ValueError(f"n must be at most {core.RLS_MAX_COEFFICIENTS}, not {n}")
        limits = np.finfo(chosen)
        if not float(limits.tiny) < options.real_number(forgetting, "forgetting") <= 1:
            raise ValueError(f"forgetting must be above 0 and at most 1, not {forgetting!r}")
        level = 0.0  # the default, to the C core
        if min_excitation is not None:
            level = options.real_number(min_excitation, "min_excitation")
            if not 0 <= level < 1 - float(limits.eps):
                raise ValueError(f"min_excitation must be at least 0 and below 1, not {level!r}")
            level = max(level, float(limits.eps))
        channel, *prior = _prior(p0, coef0, n, chosen)
        self._first_inputs = self._inputs = _Inputs(channel)
        self._set_up(n, chosen == np.float32, forgetting, level, *prior)  # type: ignore[arg-type]

    def reset(self) -> None:
        """Forget every row, and return to how the estimator started."""
        super().reset()
        self._inputs = self._first_inputs

    @property
    def _has_begun(self) -> bool:
        return any(self.gain.tolist())

    def _update_through_gate(self, x: object, y: object, weight: object) -> float:
        given = zip(
            (x, y, weight), _Inputs._fields, self._inputs, [self._has_begun] * 3, strict=True
        )
        (row, observed, heaviness), channels = zip(*starmap(read_sample, given), strict=True)
        innovation = super().update(row, observed.item(), heaviness.item())
        self._inputs = _Inputs(*channels)
        return innovation

    def _read_rows(self, x: object) -> tuple[Readable, bool]:
        """A matrix of n columns, and whether it stands for a single row."""
        given = read(x, "x", has_columns=True)
        only_one = given.shape[1:] != (self.n,)
        rows = as_vector(given, self.n).with_axis(0) if only_one else given
        return self._inputs.x.admit(rows, self._has_begun)[0].filled(), only_one

    @classmethod
    def from_fit(
        cls,
        fit: Fit,
        forgetting: float = 1.0,
        *,
        min_excitation: float | None = None,
        dtype: DTypeLike = np.float64,
    ) -> RLS:
        """Go on from a batch fit, as if its rows had all just come.

        New rows include the 1 of an intercept. After a fit with `sigma` or `y_cov`, give them the
        weight ``1 / sigma**2``. `scale` is then still estimated, so `stderr` is that of the fit
        with ``rescale=True``. `reset` returns to the fit.

        Parameters
        ----------
        fit : Fit
            Of full rank.
        forgetting, min_excitation, dtype
            As for `RLS`.

        Returns
        -------
        RLS
        """
        if not isinstance(fit, Fit):
            raise TypeError(f"fit must be a pylsq.Fit, not {type(fit).__name__}")
        n = len(fit.coef)
        if fit.rank < n:
            raise ValueError(
                f"fit has rank {fit.rank} for {n} coefficients, but must have full rank"
            )
        if (record := record_of(fit)).restricted is not None:
            raise ValueError(
                "fit has a penalty, constraints or bounds, which RLS cannot go on with"
            )
        record.refuse_loss("RLS.from_fit")
        triangle: Readable = record.shown.r_factor()
        if np.tril(triangle, -1).any():  # a curve's powers, out of order
            triangle = np.linalg.qr(triangle).R
        rls = cls(n, forgetting=forgetting, min_excitation=min_excitation, dtype=dtype)
        triangle, coef = (in_precision(v, rls.dtype) for v in (triangle, fit.coef))
        rls._first_inputs = _Inputs.of_fit(record)
        rls._resume(triangle, coef, fit.chi2, fit.nobs)
        return rls

    def run(
        self,
        X: ArrayLike,
        y: ArrayLike,
        weights: ArrayLike | None = None,
        keep: Iterable[str] = ("coef", "innovations"),
        *,
        missing: Literal["raise", "drop"] = "raise",
    ) -> RLSHistory:
        """Update with each row in turn, in C and with the GIL released.

        If a row is refused, or the call is interrupted, none of the rows counts.

        Parameters
        ----------
        X : array_like, shape (m, n)
        y : array_like, shape (m,)
        weights : array_like of shape (m,), optional
        keep : sequence of str
            What to record: any of "coef", "innovations", "gain", "stderr" and "predict_stderr".
        missing : {"raise", "drop"}
            What to do with rows that have a NaN. A dropped, masked or zero-weight row changes
            nothing, and causes no forgetting.

        Returns
        -------
        RLSHistory
        """
        observed = read(y, "y")
        design = as_design(given := read(X, "X", has_columns=True), observed.axis(0).dim)
        rows, columns = design.shape
        if columns != self.n:
            raise ValueError(f"X must have {self.n} columns, but its shape is {given.shape}")
        wanted = (keep,) if isinstance(keep, str) else keep
        if not isinstance(wanted, Iterable):
            raise TypeError(f"keep must be a sequence of names, or () for none, not {keep!r}")
        observed = arrays.as_column(observed, rows)
        weighting = None if weights is None else noise.read_noise("weights", weights, rows)
        pairing.check_rows(design, observed, weighting)
        x_channel, y_channel, weight_channel = self._inputs
        (design, x_channel), (observed, y_channel) = (
            x_channel.admit(design, self._has_begun),
            y_channel.admit(observed, self._has_begun),
        )
        if weighting is not None:
            weighting, weight_channel = weight_channel.admit(weighting, self._has_begun)
        kept = self._run(
            design._replace(mask=None).filled(),
            observed._replace(mask=None).filled(),
            None if weighting is None else noise.noise_values(weighting, rows),
            arrays.masked_rows(rows, design, observed, weighting),
            options.drops_missing(missing),
            tuple(options.choice(name, "each name in keep", _KEEPABLE) for name in wanted),
        )
        self._inputs = _Inputs(x_channel, y_channel, weight_channel)
        return RLSHistory(**kept, names=design.axis(1).names)

    def __getstate__(self) -> dict[str, Any]:
        channels = [channel.exported() for channel in (*self._inputs, *self._first_inputs)]
        return {"format": FORMAT_VERSION, **self._export(), "channels": channels}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format"] == 1:
            state = {**state, **{when: _from_format_1(state[when]) for when in ("now", "start")}}
        state = upgraded(state, "this RLS")
        now = state["now"]
        n, forgetting = len(now["coef"]), now["forgetting"].item()
        if len(now["triangle"]) != (n + 1) * (n + 2) // 2:
            raise ValueError("the arrays of this RLS have shapes that none has")
        RLS.__init__(self, n, forgetting=forgetting, dtype=now["coef"].dtype)
        self._restore(state)
        saved = zip(state["channels"] or [None] * 6, (n, 1, 1) * 2, strict=True)
        channels = list(starmap(Channel.restored, saved))
        self._inputs, self._first_inputs = _Inputs(*channels[:3]), _Inputs(*channels[3:])

    def __repr__(self) -> str:
        coef = np.array2string(self.coef, separator=", ", threshold=8, max_line_width=200)
        return f"<pylsq.RLS coef={coef} forgetting={self.forgetting:g}>"
