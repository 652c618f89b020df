"""What the gate finds in a drop-in's arguments that the original would pass over."""

from __future__ import annotations

from typing import Any

import numpy as np

from pylsq._errors import warn
from pylsq._inputs import pairing
from pylsq._inputs.containers import Table
from pylsq._inputs.gate import read, unwrap
from pylsq._inputs.given import Axis, Given, Mask
from pylsq._inputs.scalars import EXACT_UP_TO


def _check_order(named: list[tuple[str, Axis]]) -> None:
    """The originals go by position, and pipelines count on that once an index has been reset."""
    labelled = [(name, axis) for name, axis in named if axis.labels is not None]
    for name, axis in labelled[1:]:
        first_name, first = labelled[0]
        if pairing.disagreement(first, axis, strict=False) is None:
            continue
        if set(first.labels) != set(axis.labels):
            continue
        if not (pairing.only_counts(first.labels) or pairing.only_counts(axis.labels)):
            pairing.check_together((first_name, first), (name, axis))
        warn(
            f"{first_name} and {name} have the same index in different orders, and their rows are "
            "paired by position; align them, or pass arrays"
        )


def inspected(**arguments: object) -> list[Given | None]:
    """Each as the gate reads it; None for what the drop-in is to convert or refuse by itself."""
    found: list[Given | None] = []
    rows: list[tuple[str, Axis]] = []
    for name, value in arguments.items():
        held: Given | Table | None = None
        try:
            if value is not None and type(value) is not np.ndarray:
                held = unwrap(value, name)
            if isinstance(held, Table) and held.rows.labels is not None:  # pandas hides nothing
                rows.append((name, held.rows))
                held = None
            elif isinstance(held, Table):
                held = read(held, name, has_columns=True)
        except (TypeError, ValueError):
            held = None
        if held is not None and 0 < held.ndim <= 2:
            rows.append((name, held.axis(0)))
            held = held.in_one_unit(per_column=held.ndim == 2)
        found.append(held)
    _check_order(rows)
    return found


def hidden_rows(*arguments: Given | None) -> Mask | None:
    """Those that are masked in any vector or matrix of as many rows as the first."""
    masks = [own.mask for own in arguments if own is not None and own.mask is not None]
    rows = [mask.reshape(len(mask), -1).any(axis=1) for mask in masks if mask.ndim]
    return np.logical_or.reduce(rows) if rows and len({row.shape for row in rows}) == 1 else None


def values_of(value: object, given: Given | None) -> Any:
    """The argument itself, unless NumPy would misread it."""
    if given is not None and isinstance(value, (list, tuple)) and given.values.dtype.kind != "O":
        return given.values  # which spares a second conversion
    if given is None or (given.mask is None and given.units is None and given.nulls is None):
        return value
    return given.values if given.nulls is None else np.where(given.nulls, np.nan, given.values)


def warn_of_long_integers(value: object, name: str) -> None:
    """The originals round them, and a drop-in gives what its original does."""
    held: Any = value
    if hasattr(held, "iloc") and held.ndim == 2 and any(own.kind in "iu" for own in held.dtypes):
        held = held.select_dtypes("integer").to_numpy()
    are_integers = isinstance(held, np.ndarray) and held.dtype.kind in "iu" and held.size
    if are_integers and max(int(held.max()), -int(held.min())) > EXACT_UP_TO:
        read(held, name).warn_of_rounding()
