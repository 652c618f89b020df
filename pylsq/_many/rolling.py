"""`fit_rolling`: one fit for the window that ends at each row."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pylsq._ext import core
from pylsq._inputs import abscissa, arrays, options
from pylsq._inputs.gate import read
from pylsq._inputs.given import Given, Readable
from pylsq._inputs.rows import Observed
from pylsq._inputs.units import DURATION
from pylsq._many.model import Records
from pylsq._many.result import BatchFit
from pylsq._many.table import read_table
from pylsq._model.penalties import Penalty
from pylsq._public import public

# A row at a window's edge is out. One that rounding has moved inside by less than these still is.
_EDGE_ULPS = 4  # of the times
_EDGE_SHARE = 1e-9  # of the window, for times that were summed from steps
_DAYS_IN_NS = 100_000  # about as many as 64 bits hold


def _in_ticks(stamps: NDArray[Any], window: Given) -> tuple[NDArray[np.int64], int]:
    """Both as whole numbers of the stamps' unit, which no rounding or overflow can touch."""
    span = window.values
    if window.units is None or span.dtype.kind == "M" or span.ndim:
        raise TypeError(f"with dates as times, window must be a timedelta, not {span}")
    if span.dtype.kind == "f":
        days = options.finite_number(window.in_units(DURATION, "times").values.item(), "window")
        per_day, tick = (86_400e9, "ns") if abs(days) < _DAYS_IN_NS else (86_400, "s")
        span = np.array(round(days * per_day), f"timedelta64[{tick}]")
    if not abscissa.in_days(span) > 0:
        raise ValueError(f"window must be positive, not {span}")
    if stamps.dtype.kind == "M" and np.datetime_data(stamps.dtype)[0] in ("Y", "M"):
        stamps = stamps.astype("datetime64[D]")
    span_unit, unit = (np.ones((), dtype=v.dtype.str.replace("M8", "m8")) for v in (span, stamps))
    ratio = float(span_unit / unit)
    own = int(span.astype(np.int64))
    return stamps.astype(np.int64), own * round(ratio) if ratio >= 1 else -(
        -own // round(1 / ratio)
    )


def _starts_among_floats(times: Readable, window: float) -> NDArray[np.intp]:
    if len(times) < 2:
        return np.zeros(len(times), np.intp)
    rounding = _EDGE_ULPS * float(np.spacing(np.abs(times[[0, -1]]).max()))
    times = times.astype(np.float64, copy=False)
    step = float(times[-1] - times[0]) / len(times)
    slack = min(max(rounding, _EDGE_SHARE * window), step / 4)
    starts = np.searchsorted(times, times - (window - slack), "right")
    return np.minimum(starts, np.searchsorted(times, times))


def _as_whole_numbers(times: Given) -> NDArray[Any] | None:
    """Exactly, if 64 bits hold them."""
    values = times.values
    if not values.size or (np.floor(values) != values).any():
        return None
    if times.rest is not None and (np.floor(times.rest) != times.rest).any():
        return None
    kind = np.uint64 if values.min() >= 0 else np.int64
    if not np.iinfo(kind).min <= values.min() <= values.max() <= float(np.iinfo(kind).max):
        return None
    # In halves, since the greatest integers round up to a float that is out of range.
    half = np.floor(values / 2)
    rest = values - 2 * half + (0 if times.rest is None else times.rest)
    whole: NDArray[Any] = 2 * half.astype(kind) + rest.astype(np.int64).astype(kind)
    return whole


def _window_starts(times: Given, window: Given, rows: int) -> NDArray[np.intp]:
    """The first row that is later than each row's time less the window."""
    times = arrays.as_column(times, rows)
    values = times.values
    if (
        gaps := np.flatnonzero((values != values) | (False if times.mask is None else times.mask))
    ).size:
        is_nan = values.dtype.kind == "f" and times.mask is None
        raise ValueError(f"times[{gaps[0]}] is {'NaN' if is_nan else 'missing'}")
    if values.dtype.kind == "f":
        arrays.refuse_infinity(values, "times")
        whole = _as_whole_numbers(times)
        if whole is None and times.rest is not None:  # from the first, they need only one word
            values = (values - values[0]) + (times.rest - times.rest[0])
        values = values if whole is None else whole
    if (back := np.flatnonzero(values[1:] < values[:-1])).size:
        raise ValueError(
            f"times must not decrease, but times[{back[0] + 1}] is before times[{back[0]}]"
        )
    ticks: NDArray[Any]
    if values.dtype.kind == "f":
        return _starts_among_floats(values, abscissa.length_among(times, window, "window"))
    if values.dtype.kind in "Mm":
        ticks, span = _in_ticks(values, window)
    else:
        length = abscissa.length_among(times, window, "window")
        ticks, span = values, math.ceil(length - _EDGE_SHARE * min(length, 1))
        span += 0 if window.rest is None else int(window.rest)
    elapsed = ticks.astype(np.uint64) - ticks[:1].astype(np.uint64)
    reach = np.uint64(min(span, 2**64 - 1) - 1)
    return np.searchsorted(elapsed, np.maximum(elapsed, reach) - reach)


@public
def fit_rolling(
    X: ArrayLike,
    y: ArrayLike,
    window: Any,
    *,
    times: ArrayLike | None = None,
    min_rows: int | None = None,
    intercept: bool = False,
    sigma: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    rescale: bool = False,
    penalty: Penalty | None = None,
    missing: Literal["raise", "drop"] = "raise",
    names: Iterable[str] | None = None,
) -> BatchFit:
    """Fit the window that ends at each row.

    Every window equals a fresh fit of its own rows, whatever has just left it, and the cost per row
    does not grow with the window. A bad row gives a `Status` to the windows that hold it.

    Parameters
    ----------
    X, y
        As for `fit`.
    window : int, float, timedelta or None
        A number of rows. With `times`, a span: the window has the rows up to the present one whose
        time is later than the present time less the span. None means all rows so far.
    times : array_like of shape (m,), optional
        Numbers or dates that do not decrease.
    min_rows : int, optional
        The rows that a window must use, not counting those dropped or of zero weight. By default a
        window of rows must have its full length, and any other needs a row per coefficient.
    intercept, sigma, weights, rescale, penalty, missing, names
        As for `fit_batch`, with one sigma or weight for all rows or for each.

    Returns
    -------
    BatchFit
        With an entry for each row; NaN where the window has too few.

    Examples
    --------
    >>> import pylsq
    >>> pylsq.fit_rolling([1, 2, 1, 3], [2, 2, 3, 3], 2).coef.ravel()
    array([nan, 1.2, 1.4, 1.2])
    """
    observed = Observed(y, sigma, weights, None, rescale, missing)
    stamps = None if times is None or window is None else read(times, "times", times=True)
    rows, model = read_table(X, observed, intercept, penalty, names, stamps)
    least_nobs = 0 if min_rows is None else options.whole_number(min_rows, "min_rows", least=1)
    starts, length, least_length = None, len(rows.y) + 1, 0
    if stamps is not None:
        starts = _window_starts(stamps, read(window, "window", times=True), len(rows.y))
    elif window is not None:
        if not isinstance(window, str) and read(window, "window", times=True).units is not None:
            raise TypeError("a window that is a time span needs times")
        length = options.whole_number(window, "window", least=1)
        least_length = length if min_rows is None else 0
        if least_nobs > length:
            raise ValueError(f"min_rows is {min_rows}, but a window has only {length} rows")
    records = core.fit_windows(rows, starts, length, least_length, least_nobs, model.restriction())
    return BatchFit(Records(*records), model)
