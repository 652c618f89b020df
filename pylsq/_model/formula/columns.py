"""A frame of any library, with the columns that a formula uses as pandas has them."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from pylsq._inputs import pairing
from pylsq._inputs.containers import Table
from pylsq._inputs.gate import read, unwrap
from pylsq._inputs.given import UNLABELLED, Axis, Given, Mask
from pylsq._inputs.groups import codes_of_known, read_labels
from pylsq._inputs.units import UNKNOWN, Unit
from pylsq._model.formula.library import pd


class Column(NamedTuple):
    values: Any  # a Series with no index of its own, or a matrix
    given: Given  # for its mask, unit and labels; for its values only if they are numbers
    nulls: Mask  # with what is masked

    def operand(self, is_arithmetic: bool, sees_gaps: bool) -> Any:
        """As floats if whole numbers could wrap around, or flags would hide what is missing."""
        kind = self.values.dtype.kind
        if (kind in "iu" and is_arithmetic) or (kind == "b" and sees_gaps and self.nulls.any()):
            return pd.Series(self.given.filled(), dtype=float)
        return self.values


def length_of(value: Any) -> int | None:
    """None for a single value."""
    if isinstance(value, (str, bytes, Mapping, type)) or getattr(value, "ndim", 1) == 0:
        return None
    try:
        return len(value.values if isinstance(value, Given) else value)
    except TypeError:
        return None


def _declared_order(value: Any) -> list[Any] | None:
    """Of the levels, for the types that have one."""
    kind = getattr(value, "dtype", getattr(value, "type", None))
    if type(kind).__name__ == "DictionaryType":
        kind = value.to_pandas().dtype
    is_declared = type(kind).__name__ in ("CategoricalDtype", "Enum")
    return list(kind.categories) if is_declared else None  # type: ignore[union-attr]


def _of_labels(value: Any, name: str, order: list[Any] | None) -> Column:
    given = read_labels(value, name)
    codes, distinct = codes_of_known(given)
    codes = codes if given.mask is None else np.where(given.mask, -1, codes)
    values = pd.Series([*pd.Index(distinct, tupleize_cols=False), None], dtype=object).take(codes)
    values = values.reset_index(drop=True)
    if order is not None:
        values = pd.Series(pd.Categorical(values, order, ordered=True))
    return Column(values, given._replace(units=None), codes < 0)


def _zone_of(value: Any) -> Any:
    kind = getattr(value, "dtype", getattr(value, "type", None))
    return getattr(kind, "tz", None) or getattr(kind, "time_zone", None)


def _are_flags(value: Any, raw: Given) -> bool:
    """Beside a null, each library holds them in another way."""
    kind = str(getattr(value, "dtype", "")).lower()
    return "bool" in kind or pd.api.types.infer_dtype(raw.values) == "boolean"


def _of_numbers(value: Any, raw: Given | Table, given: Given) -> Column:
    """Flags and whole numbers stay so, for they may be levels."""
    values: Any = given._replace(rest=None).filled().astype(np.float64)
    nulls = np.asarray(np.isnan(values).any(axis=tuple(range(1, values.ndim))))
    if values.ndim > 1:
        return Column(values, given, nulls)
    if isinstance(raw, Given) and given.units is None:
        if _are_flags(value, raw):
            values = values == 1
        elif raw.values.dtype.kind in "iu":
            values = raw.values.astype(np.uint64 if raw.values.dtype == np.uint64 else np.int64)
            values = pd.arrays.IntegerArray(values, nulls) if nulls.any() else values
    return Column(pd.Series(values), given, nulls)


def _read_column(value: Any, name: str, unit: Unit | None) -> Column:
    """`unit` is the one that it was fitted in."""
    if (order := _declared_order(value)) is not None:
        return _of_labels(value, name, order)
    try:
        raw = unwrap(value, name)
        given = read(raw, name, times=True)
    except TypeError:
        column = _of_labels(value, name, None)
        if column.values.map(lambda item: isinstance(item, complex)).any():
            raise
        return column
    if given.values.dtype.kind in "Mm":
        values = pd.Series(given.values)
        values = values if given.mask is None else values.mask(given.mask)
        if zone := _zone_of(value):
            values = values.dt.tz_localize("UTC").dt.tz_convert(zone)
        return Column(values, given._replace(units=None), values.isna().to_numpy())
    if unit is UNKNOWN:
        return _of_numbers(value, raw, given.in_one_unit())
    return _of_numbers(value, raw, given.assuming(unit).in_units(unit, f"the fitted {name}"))


class Frame:
    """Single values in a mapping stand for every row."""

    def __init__(self, data: object, name: str) -> None:
        if isinstance(data, pd.Series):  # one row
            data = data.to_dict()
        elif isinstance(data, list) and data and all(isinstance(row, dict) for row in data):
            data = {key: [row.get(key) for row in data] for key in dict.fromkeys(chain(*data))}
        held = unwrap(data, name)
        header = held.axis(-1).names
        if header is None or (isinstance(held, Given) and held.ndim != 2):
            raise TypeError(
                f"{name} must be a data frame or a mapping of named columns, which the formula is "
                f"evaluated on, not {type(data).__name__}"
            )
        self.name, self.header, self._held = name, header, held
        self._others: dict[str, Any] = {}
        self._rows: list[tuple[str, Axis]] = [(name, held.axis(0))]
        lengths = map(length_of, held.columns) if isinstance(held, Table) else held.shape[:1]
        self.count = next((length for length in lengths if length is not None), 1)
        if isinstance(held, Table) and held.rows.labels is not None:
            self.count = len(held.rows.labels)

    def add(self, name: str, value: Any) -> None:
        self._others[name] = value

    def raw(self, name: str) -> Any:
        if name in self._others:
            return self._others[name]
        if self.header.count(name) != 1:
            problem = "more than one column" if name in self.header else "no column"
            raise ValueError(
                f"{self.name} has {problem} {name!r}; it has {list(self.header)!r:.200}"
            )
        held, index = self._held, self.header.index(name)
        if isinstance(held, Table):
            return held.columns[index]
        return held.taken(1, slice(index, index + 1)).without_axis(1)

    def spread(self, value: Any) -> Any:
        """A single value for every row."""
        return [value] * self.count if length_of(value) is None else value

    def column(self, name: str, unit: Unit | None) -> Column:
        value = self.spread(self.raw(name))
        if (length := length_of(value)) != self.count:
            raise ValueError(f"column {name!r} has {length} rows, but {self.name} has {self.count}")
        column = _read_column(value, name, unit)
        self._rows.append((name, column.given.axis(0)))
        return column

    def rows(self) -> Axis:
        """Their labels, in which the columns that were read must agree."""
        pairing.check_together(*self._rows)
        return next((axis for _, axis in self._rows if axis.labels is not None), UNLABELLED)
