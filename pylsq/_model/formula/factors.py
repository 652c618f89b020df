"""One factor's values: numbers, or categories with the levels that were fitted."""

from __future__ import annotations

import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pylsq._errors import warn
from pylsq._inputs import abscissa
from pylsq._inputs.given import Floats, Mask
from pylsq._inputs.units import warn_if_misleading
from pylsq._model.formula import library
from pylsq._model.formula.columns import Column, length_of
from pylsq._model.formula.expressions import Expression
from pylsq._model.formula.library import FactorValues, pd
from pylsq._model.formula.spec import Factor

_SAME_VALUE = 1e-9  # of a row alone and among the others: vector code may round differently


def _bare(value: Any) -> Any:
    return value.__wrapped__ if isinstance(value, FactorValues) else value


def _as_level(label: Any) -> Any:
    """What a file cannot hold, such as a date or an interval, goes by its text."""
    label = label.item() if isinstance(label, (np.number, np.bool_)) else label
    return label if type(label) in (bool, int, float) else str(label)


def _as_numbers(values: Any, state: dict[Any, Any]) -> Floats:
    """Dates are days since the earliest that was fitted."""
    if getattr(getattr(values, "dtype", None), "kind", "") in ("M", "m"):
        known = np.datetime64(state["origin"]) if "origin" in state else None
        days, origin = abscissa.read_x(values, known, True)
        if origin is not None:
            state["origin"] = str(origin)
        return np.asarray(days.filled(), np.float64)
    if isinstance(values, pd.Series):
        values = values.astype(complex if values.dtype.kind == "c" else np.float64)
    if np.iscomplexobj(values):
        raise TypeError("its values are complex")
    return np.asarray(values, np.float64)


def _is_categorical(value: Any) -> bool:
    if isinstance(value, FactorValues) and value.__formulaic_metadata__.kind.value != "unknown":
        return bool(value.__formulaic_metadata__.kind.value == "categorical")
    return getattr(getattr(value, "dtype", None), "kind", "f") in "OUST" and value.ndim == 1


def _run(expression: Expression, columns: dict[str, Any], state: dict[Any, Any], used: Mask) -> Any:
    """Transforms learn from the rows used, and from no missing value."""

    def call(number: int, function: Any, /, *arguments: Any, **keywords: Any) -> Any:
        if function is library.FUNCTIONS["C"] and keywords.get("levels") is not None:
            state["levels"] = [_as_level(level) for level in keywords.pop("levels")]
        if not getattr(function, "__is_stateful_transform__", False):
            return function(*arguments, **keywords)
        is_new, own = number not in state, state.setdefault(number, {})
        if not any(function is vetted for vetted in library.FUNCTIONS.values()):
            return function(*arguments, **keywords, _state=own)
        x, *others = arguments
        x = _as_numbers(_bare(x), state)
        if x.shape == used.shape:
            if (infinite := np.isinf(x) & used).any():
                raise ValueError(f"a transform's argument is infinite in row {infinite.argmax()}")
            sound = used & ~np.isnan(x)
            if is_new and not sound.all():
                function(x[sound], *others, **keywords, _state=own)
            x = x if expression.sees_gaps else np.where(sound, x, np.nan)
        return function(x, *others, **keywords, _state=own)

    with np.errstate(all="ignore"):
        return expression.value(columns, call)


class Values(NamedTuple):
    value: Any  # as formulaic is to have it, if it is numbers
    table: Any  # a matrix of numbers, or a Series of labels

    @classmethod
    def of(cls, value: Any, state: dict[Any, Any], count: int) -> Values:
        value = pd.Series(value) if isinstance(value, list) else value
        if _is_categorical(value) or "levels" in state:
            if length_of(_bare(value)) != count:
                raise ValueError(f"it must have a label for each of {count} rows")
            return cls(value, pd.Series(_bare(value)).reset_index(drop=True))
        parts = _bare(library.as_columns(value))
        each = parts.values() if isinstance(parts, dict) else [parts]
        numbers = [_as_numbers(_bare(part), state) for part in each]
        if any(own.shape != (count,) for own in numbers):
            raise ValueError(f"it must have a value for each of {count} rows")
        value = value if isinstance(parts, dict) else numbers[0]
        return cls(value, np.array(numbers).reshape(-1, count).T)

    @property
    def are_labels(self) -> bool:
        return isinstance(self.table, pd.Series)

    def rows_with(self, test: Callable[[Any], Any]) -> Mask:
        return np.asarray(test(self.table)).reshape(len(self.table), -1).any(axis=1)  # type: ignore[return-value]

    def checksum(self) -> int:
        if self.are_labels:
            return zlib.crc32(repr(self.table.tolist()).encode())
        return zlib.crc32(self.table.tobytes())


def _mixes_rows(
    whole: Values,
    expression: Expression,
    columns: dict[str, Any],
    state: dict[Any, Any],
    used: Mask,
) -> bool:
    """Whether a row alone has another value, as in x - x.mean(). New rows would then be wrong."""
    rows = np.flatnonzero(used & ~whole.rows_with(pd.isna))
    for row in rows[[0, len(rows) // 2, -1]] if len(rows) else ():
        here = slice(row, row + 1)
        try:
            value = _run(expression, {k: v[here] for k, v in columns.items()}, state, used[here])
            a, b = np.asarray(Values.of(value, state, 1).table), np.asarray(whole.table[here])
            if not ((a == b).all() if whole.are_labels else np.allclose(a, b, _SAME_VALUE, 0)):
                return True
        except Exception:
            return True
    return False


def evaluate(
    factor: Factor, expression: Expression, columns: dict[str, Column], used: Mask, learns: bool
) -> Values:
    """The factor's state is written to."""
    text, _, state = factor
    own = {key: columns[key] for key in expression.columns}
    given = {k: v.operand(expression.is_arithmetic, expression.sees_gaps) for k, v in own.items()}
    for key, column in own.items() if learns and not expression.is_column else ():
        warn_if_misleading(column.given.unit, key, text)
    had_dates = "origin" in state
    try:
        values = Values.of(_run(expression, given, state, used), state, len(used))
    except MemoryError:
        raise
    except Exception as error:
        cause = str(error) if type(error) is ValueError else f"{type(error).__name__}: {error}"
        raise ValueError(f"{text} in the formula cannot be evaluated: {cause}") from error
    if learns:
        if not expression.is_vetted and _mixes_rows(values, expression, given, state, used):
            state["checksum"] = values.checksum()
    elif (values.are_labels and "levels" not in state) or ("origin" in state) != had_dates:
        held = "labels" if values.are_labels else "dates"
        raise TypeError(f"{text} holds {held}, but was fitted on numbers")
    elif "checksum" in state and state["checksum"] != values.checksum():
        warn(
            f"{text} depends on other rows, and is found from the new ones, not the fitted ones; "
            "center, scale and formulaic's other transforms remember what was fitted"
        )
    return values


def encodable(factor: Factor, values: Values, used: Mask) -> Any:
    """For formulaic, which would give a level that it does not know a row of zeros."""
    if not values.are_labels:
        return values.value
    found = pd.Categorical(values.table[used]).remove_unused_categories()
    labels = [_as_level(label) for label in found.categories]
    levels = factor.state.setdefault("levels", labels)
    places = {level: place for place, level in enumerate(levels)}
    codes = np.zeros(len(used), np.intp)
    codes[used] = np.array([places.get(label, -1) for label in labels])[found.codes]
    if (codes < 0).any():
        row = int((codes < 0).argmax())
        raise ValueError(
            f"{factor.text} has the level {_as_level(values.table[row])!r} in row {row}, which is "
            f"not among the fit's: {levels!r:.200}"
        )
    coded = pd.Series(pd.Categorical.from_codes(codes, pd.Index(levels, dtype=object)))
    if isinstance(values.value, FactorValues):
        return FactorValues(coded, metadata=values.value.__formulaic_metadata__)
    return coded
