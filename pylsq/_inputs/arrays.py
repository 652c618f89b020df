"""Anything array-like as an array that the C core reads in place."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pylsq._ext import core
from pylsq._inputs import frames

Readable = NDArray[np.floating[Any]]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

_READ_IN_PLACE = (np.dtype(np.float64), np.dtype(np.float32))


def as_floats(value: object, name: str) -> Readable:
    """float64 and float32 are not copied. A mask is left behind: see `mask_of`."""
    if type(value) is not np.ndarray:
        value = _as_array(value, name)
    if value.dtype in _READ_IN_PLACE:
        return value
    if value.dtype.kind not in "biufO":
        kind = {"c": "complex numbers", "U": "text", "S": "text"}.get(value.dtype.kind, value.dtype)
        raise TypeError(f"{name} must hold real numbers, not {kind}")
    core.require_memory(value.size)
    return _from_objects(value, name) if value.dtype.kind == "O" else value.astype(np.float64)


def _as_array(value: Any, name: str) -> NDArray[Any]:
    if frames.is_series(value):
        return frames.series_values(value, name)
    if frames.is_frame(value):
        if frames.holds_only_floats(value):
            return np.asarray(value.to_numpy())
        matrix = np.empty(value.shape, order="F")
        for j, column in enumerate(frames.columns_of(value)):
            matrix[:, j] = as_floats(column, f"column {column.name!r} of {name}")
        return matrix
    if str(getattr(value, "dtype", "")) == "category":
        raise TypeError(f"{name} must hold real numbers, not categories")
    if hasattr(value, "toarray"):
        raise TypeError(f"{name} is sparse, but must be dense: pass {name}.toarray()")
    try:
        return np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array: {error}") from None


def _from_objects(objects: NDArray[Any], name: str) -> Floats:
    """NumPy's own cast would parse text, and drop imaginary parts."""
    values = np.empty(objects.shape)
    for index, item in np.ndenumerate(objects):
        try:
            if isinstance(item, (str, bytes, np.complexfloating, np.datetime64, np.timedelta64)):
                raise TypeError
            values[index] = np.nan if item is None else float(item)
        except (TypeError, ValueError, OverflowError):
            where = f"{name}{list(index)}" if index else name
            raise TypeError(f"{where} must be a real number, not {item!r:.60}") from None
    return values


def mask_of(value: Any) -> Mask | None:
    """The mask of a masked array that hides anything."""
    masked = sys.modules.get("numpy.ma")
    if masked is None:
        return None
    if isinstance(value, (list, tuple)) and masked.MaskedArray in set(map(type, value)):
        value = masked.stack(value)
    if not isinstance(value, masked.MaskedArray) or not value.mask.any():
        return None
    return np.asarray(masked.getmaskarray(value))


def as_floats_with_nan(value: object, name: str) -> Readable:
    """With NaN for whatever is masked."""
    values, mask = as_floats(value, name), mask_of(value)
    return values if mask is None else np.where(mask, np.nan, values)


def _first_index(bad: Mask, name: str) -> str:
    return name + (str([int(i) for i in np.argwhere(bad)[0]]) if bad.ndim else "")


def refuse_infinity(values: Readable, name: str) -> None:
    if (infinite := np.isinf(values)).any():
        raise ValueError(f"{_first_index(infinite, name)} is infinite")


def as_finite(value: object, name: str) -> Floats:
    """A private, read-only copy."""
    values = as_floats_with_nan(value, name)
    core.require_memory(values.size)
    refuse_infinity(values, name)
    if (missing := np.isnan(values)).any():
        raise ValueError(f"{_first_index(missing, name)} is NaN")
    copy = np.array(values, dtype=np.float64)
    copy.flags.writeable = False
    return copy


def as_coefficients(value: object, name: str, n: int) -> Floats:
    values = as_finite(value, name)
    if values.shape != (n,):
        raise ValueError(f"{name} must have shape ({n},), like coef, not {values.shape}")
    return values


def as_interval(value: object, name: str) -> tuple[float, float]:
    ends = as_finite(value, name)
    if ends.shape != (2,) or not ends[0] < ends[1]:
        raise ValueError(f"{name} must be two numbers, the lower first, not {value!r:.60}")
    return float(ends[0]), float(ends[1])


def masked_rows(rows: int, *values: object) -> Mask | None:
    """A new array of the rows in which any of these values hides something."""
    hidden = None
    for mask in map(mask_of, values):
        if mask is not None:
            hidden = np.zeros(rows, dtype=bool) if hidden is None else hidden
            hidden |= mask.any(axis=1) if mask.ndim == 2 else mask
    return hidden


def as_design(X: object) -> Readable:
    """A vector is one column."""
    design = as_floats(X, "X")
    if design.ndim not in (1, 2):
        raise ValueError(f"X must have shape (m, n) or (m,), not {design.shape}")
    return design if design.ndim == 2 else design[:, np.newaxis]


def as_column(values: Readable, name: str, rows: int, of: str = "X") -> Readable:
    """One value for each row of another argument."""
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim != 1:
        hint = "; pylsq.lstsq takes several right-hand sides" * (name == "y" and values.ndim == 2)
        raise ValueError(f"{name} must have shape ({rows},), not {values.shape}{hint}")
    if len(values) != rows:
        raise ValueError(f"{name} has {len(values)} rows, but {of} has {rows}")
    return values
