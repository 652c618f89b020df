"""`fit_rolling`: one fit for the window that ends at each row."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pylsq._ext import core
from pylsq._inputs import abscissa, arrays, frames, options
from pylsq._inputs.rows import Observed
from pylsq._many.result import BatchFit, Records
from pylsq._many.table import read_table
from pylsq._public import public

if TYPE_CHECKING:
    from pylsq._regularization.request import Penalty


def _in_ticks(stamps: NDArray[Any], window: object) -> tuple[NDArray[np.int64], int]:
    """Both as whole numbers of the stamps' unit, which no rounding or overflow can touch."""
    span = abscissa.as_times(window)
    if span is None or span.dtype.kind != "m" or span.ndim:
        raise TypeError(f"with dates as times, window must be a timedelta, not {window!r}")
    if not abscissa.in_days(span) > 0:
        raise ValueError(f"window must be positive, not {window!r}")
    if stamps.dtype.kind == "M" and np.datetime_data(stamps.dtype)[0] in ("Y", "M"):
        stamps = stamps.astype("datetime64[D]")
    span_unit, unit = (np.ones((), dtype=v.dtype.str.replace("M8", "m8")) for v in (span, stamps))
    ratio = float(span_unit / unit)
    own = int(span.astype(np.int64))
    return stamps.astype(np.int64), own * round(ratio) if ratio >= 1 else -(
        -own // round(1 / ratio)
    )


def _window_starts(times: Any, window: object, rows: int) -> NDArray[np.intp]:
    """The first row that is later than each row's time less the window."""
    stamps = abscissa.as_times(times)
    values = np.asarray(times) if stamps is None else stamps
    if stamps is None and values.dtype.kind not in "iu":
        values = arrays.as_finite(times, "times")
    values = arrays.as_column(values, "times", rows)
    mask = arrays.mask_of(times)
    if (
        gaps := np.flatnonzero((values != values) | (False if mask is None else mask.ravel()))
    ).size:
        raise ValueError(f"times[{gaps[0]}] is missing")
    if (back := np.flatnonzero(values[1:] < values[:-1])).size:
        raise ValueError(
            f"times must not decrease, but times[{back[0] + 1}] is before times[{back[0]}]"
        )
    if values.dtype.kind == "f":
        starts = np.searchsorted(
            values, values - options.positive_number(window, "window"), "right"
        )
        return np.minimum(starts, np.searchsorted(values, values))
    ticks: NDArray[Any]
    if stamps is None:
        options.positive_number(window, "window")
        ticks, span = values, -int(-window // 1)  # type: ignore[operator]
    else:
        ticks, span = _in_ticks(values, window)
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
    rows, model = read_table(X, observed, intercept, penalty, names)
    least_nobs = 0 if min_rows is None else options.whole_number(min_rows, "min_rows", least=1)
    starts, length, least_length = None, len(rows.y) + 1, 0
    if times is not None and window is not None:
        frames.check_indexes(X=X, y=y, times=times)
        starts = _window_starts(times, window, len(rows.y))
    elif window is not None:
        if abscissa.as_times(window) is not None:
            raise TypeError("a window that is a time span needs times")
        length = options.whole_number(window, "window", least=1)
        least_length = length if min_rows is None else 0
        if least_nobs > length:
            raise ValueError(f"min_rows is {min_rows}, but a window has only {length} rows")
    records = core.fit_windows(rows, starts, length, least_length, least_nobs, model.restriction())
    return BatchFit(Records(*records), model)
