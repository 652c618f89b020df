"""A curve's x: numbers, or dates as days since an origin."""

from __future__ import annotations

import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pylsq._inputs import arrays, frames
from pylsq._inputs.arrays import Floats, Readable

_DAY = np.timedelta64(1, "D")
_SAFE_DAYS = 100_000  # a count of nanoseconds overflows just above


def _as_time(item: Any) -> Any:
    if hasattr(item, "to_numpy"):  # pandas keeps nanoseconds, and goes to UTC
        return item.to_numpy()
    if getattr(item, "tzinfo", None) is not None:
        item = item.astimezone(datetime.timezone.utc).replace(tzinfo=None)
    return np.timedelta64(item) if isinstance(item, datetime.timedelta) else np.datetime64(item)


def as_times(value: Any) -> NDArray[Any] | None:
    """The value as datetime64 or timedelta64, or None if it holds neither. Zones become UTC."""
    if frames.is_frame(value):
        return as_times(frames.columns_of(value)[0]) if value.shape[1] == 1 else None
    dtype = getattr(value, "dtype", None)
    if isinstance(dtype, np.dtype) and dtype.kind != "O":
        return np.asarray(value) if dtype.kind in "Mm" else None
    if getattr(dtype, "kind", None) == "M":  # pandas, with a zone
        return np.asarray(value.to_numpy(dtype=f"datetime64[{getattr(dtype, 'unit', 'ns')}]"))
    if hasattr(dtype, "is_temporal"):  # polars
        times = np.asarray(value.to_numpy()) if dtype is not None and dtype.is_temporal() else None
        return times if times is not None and times.dtype.kind in "Mm" else None
    first = value
    while isinstance(first, (list, tuple)) and first:
        first = next((item for item in first if item is not None), None)
    if dtype is not None:
        first = next((item for item in np.asarray(value).flat if item is not None), None)
    if not isinstance(first, (datetime.date, datetime.timedelta, np.datetime64, np.timedelta64)):
        return None
    items = np.empty(np.shape(value), dtype=object)
    items[...] = value
    return np.array([_as_time(item) for item in items.flat]).reshape(items.shape)


def in_days(durations: Any) -> Floats:
    if np.datetime_data(durations.dtype)[0] in ("Y", "M"):
        raise TypeError("months and years differ in length; give the duration in days")
    return np.asarray(durations / _DAY)


def days_since(dates: NDArray[Any], origin: np.datetime64) -> Floats:
    """Whole days are counted apart, since a far date overflows in the origin's unit."""
    day, first_day = dates.astype("datetime64[D]"), origin.astype("datetime64[D]")
    whole, rest = day - first_day, (dates - day) - (origin - first_day)
    days = in_days(whole)
    near = np.where(np.abs(days) < _SAFE_DAYS, whole, 0 * _DAY)
    return np.asarray(in_days(near + rest) + (days - in_days(near)))


def read_x(
    value: object, origin: np.datetime64 | None, may_set_origin: bool, name: str = "x"
) -> tuple[Readable, np.datetime64 | None]:
    """The numbers in their own shape, with NaN for NaT, and the origin of any dates."""
    times = as_times(value)
    if times is None:
        return arrays.as_floats(value, name), origin
    if times.dtype.kind == "m":
        return in_days(times), origin
    if origin is None:
        if not may_set_origin:
            raise TypeError(f"{name} holds dates, but this curve was fitted on numbers")
        mask = arrays.mask_of(value)
        valid = times[~np.isnat(times) & (True if mask is None else ~mask)]
        origin = valid.min() if valid.size else np.datetime64(0, "D")
    return days_since(times, origin), origin


def as_vector(x: Readable) -> Readable:
    if x.ndim == 2 and x.shape[1] == 1:
        return x[:, 0]
    if x.ndim != 1:
        hint = "; for several variables, use pylsq.fit" * (x.ndim == 2)
        raise ValueError(f"x must have shape (m,), not {x.shape}{hint}")
    return x


def read_points(
    value: Any, origin: np.datetime64 | None, column: str | None = None, name: str = "x"
) -> tuple[Readable, tuple[int, ...]]:
    """New points as a vector, with NaN where masked, and the shape that results should have."""
    have = frames.column_names(value) if frames.is_frame(value) else None
    if have is not None and len(have) != 1:
        if column is None or have.count(column) != 1:
            wanted = "one column" if column is None else f"one column {column!r}"
            raise ValueError(f"{name} must have {wanted}, but has {list(have)}")
        value = frames.select_columns(value, [have.index(column)])
    x, mask = read_x(value, origin, False, name)[0], arrays.mask_of(value)
    x = x if mask is None else np.where(mask, np.nan, x)
    return x.reshape(-1), x.shape[:1] if x.ndim == 2 and x.shape[1] == 1 else x.shape


def as_dates(days: Readable, origin: np.datetime64) -> NDArray[np.datetime64]:
    """To the microsecond, for a figure's axis."""
    offsets = (days * 86_400e6).astype("timedelta64[us]")
    dates: NDArray[np.datetime64] = origin.astype("datetime64[us]") + offsets
    return dates
