"""pandas and polars objects. A value can be one only if the user has imported its library."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray


def _is_instance(value: object, library: str, *classes: str) -> bool:
    module = sys.modules.get(library)
    return module is not None and isinstance(value, tuple(getattr(module, c) for c in classes))


def is_frame(value: object) -> bool:
    return _is_instance(value, "pandas", "DataFrame") or _is_instance(value, "polars", "DataFrame")


def is_series(value: object) -> bool:
    return _is_instance(value, "pandas", "Series") or _is_instance(value, "polars", "Series")


def column_names(value: Any) -> tuple[str, ...] | None:
    if type(value) is np.ndarray:
        return None
    if is_frame(value):
        return tuple(map(str, value.columns))
    if is_series(value) and value.name is not None and value.name != "":
        return (str(value.name),)
    return None


def label_of(value: object) -> str | None:
    names = column_names(value)
    return names[0] if names else None


def as_frame(value: Any, wanted: tuple[str, ...]) -> Any:
    """A Series as one row if its labels are column names, or as the column that it is named for."""
    if not is_series(value):
        return value
    if _is_instance(value, "pandas", "Series"):
        has_text = value.index.inferred_type == "string"
        labels = set(map(str, value.index)) if has_text or len(wanted) > 1 else set()
        if labels >= set(wanted) or (has_text and len(wanted) > 1):
            return value.to_frame().T
    return (
        value.to_frame()
        if len(wanted) == 1 and isinstance(value.name, str) and value.name
        else value
    )


def select_columns(frame: Any, positions: list[int]) -> Any:
    return (frame.iloc if _is_instance(frame, "pandas", "DataFrame") else frame)[:, positions]


def columns_of(frame: Any) -> list[Any]:
    if _is_instance(frame, "pandas", "DataFrame"):
        return [column for _, column in frame.items()]
    return list(frame.get_columns())


def holds_only_floats(frame: Any) -> bool:
    """If so, `to_numpy` keeps the values, and is a view where the library can make one."""
    if _is_instance(frame, "pandas", "DataFrame"):
        return all(isinstance(dtype, np.dtype) and dtype.kind == "f" for dtype in frame.dtypes)
    return all(dtype.is_float() for dtype in frame.dtypes)


def series_values(series: Any, name: str) -> NDArray[Any]:
    """The values with NaN for nulls. Categories are refused, since their numbers are labels."""
    dtype = series.dtype
    if _is_instance(series, "polars", "Series"):
        polars = sys.modules["polars"]
        if dtype.is_numeric() or dtype == polars.Boolean:
            return np.asarray(series.cast(polars.Float64).to_numpy())
    elif isinstance(dtype, np.dtype):
        if dtype.kind == "O":
            return np.asarray(series.to_numpy(copy=True, na_value=np.nan))
        return np.asarray(series)
    elif dtype.kind in "biuf":
        return np.asarray(series.to_numpy(dtype=np.float64, na_value=np.nan))
    raise TypeError(f"{name} must hold real numbers, not {dtype}")


def check_indexes(**arguments: Any) -> None:
    """Rows are paired by position, so pandas indexes that disagree mean mispaired rows."""
    if "pandas" not in sys.modules:
        return
    indexes = [
        (name, value.index)
        for name, value in arguments.items()
        if type(value) is not np.ndarray and _is_instance(value, "pandas", "DataFrame", "Series")
    ]
    if _is_instance(arguments.get("y_cov"), "pandas", "DataFrame"):
        indexes.append(("the columns of y_cov", arguments["y_cov"].columns))
    for name, index in indexes[1:]:
        first_name, first = indexes[0]
        if len(index) != len(first) or index.equals(first):
            continue
        row = next((i for i, (a, b) in enumerate(zip(first, index, strict=True)) if a != b), 0)
        raise ValueError(
            f"the pandas indexes of {first_name} and {name} disagree, first at row {row} "
            f"({first[row]!r} and {index[row]!r}); align them, or pass arrays"
        )
