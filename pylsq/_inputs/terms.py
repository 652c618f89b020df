"""The names of a fit's coefficients, and how new rows are matched to them."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

from pylsq._inputs import frames
from pylsq._inputs.arrays import Readable, as_floats_with_nan

INTERCEPT = "intercept"


class Labels(NamedTuple):
    """What is None takes no time to make, and is worked out when it is asked for."""

    names: tuple[str, ...] | None = None  # of all coefficients
    columns: tuple[str, ...] | None = None  # of the frame that was fitted
    response: str | None = None  # y's

    @classmethod
    def restored(cls, state: dict[str, Any], n: int) -> "Labels":
        columns, response = state["columns"], state["response"]
        return cls(
            given_names(state["names"], n, of="the model"),
            None if columns is None else tuple(map(str, columns)),
            None if response is None else str(response),
        )


UNNAMED = Labels()


def _check_distinct(names: tuple[str, ...], what: str) -> None:
    if len(set(names)) != len(names):
        repeated = next(name for i, name in enumerate(names) if name in names[:i])
        raise ValueError(f"{what} must be distinct, but {repeated!r} is repeated")


def given_names(
    names: Iterable[object] | None, columns: int, intercept: bool = False, of: str = "the basis"
) -> tuple[str, ...] | None:
    if names is None:
        return None
    if isinstance(names, (str, bytes, set, frozenset)) or not isinstance(names, Iterable):
        raise TypeError(f"names must be a list of names, not {names!r}")
    given = tuple(map(str, names))
    if intercept and len(given) == columns:
        given = (INTERCEPT, *given)
    if len(given) != columns + intercept:
        raise ValueError(f"names has {len(given)} entries, but {of} has {columns} columns")
    _check_distinct(given, "the names of the coefficients")
    return given


def find_labels(
    X: object, y: object, names: Iterable[object] | None, columns: int, intercept: bool
) -> Labels:
    frame_columns = frames.column_names(X)
    if frame_columns is not None:
        _check_distinct(frame_columns, "the column names of X")
    given = given_names(frame_columns if names is None else names, columns, intercept, "X")
    return Labels(given, frame_columns, frames.label_of(y))


@lru_cache(maxsize=16)
def default_names(n: int, intercept: bool) -> tuple[str, ...]:
    return (INTERCEPT,) * intercept + tuple(f"x{j}" for j in range(n - intercept))


def _match_columns(frame: object, labels: Labels, wanted: tuple[str, ...]) -> object:
    have = frames.column_names(frame) or ()
    # Names that were only labels for an array's columns need not be a frame's.
    unrelated = not set(wanted) & set(have) if labels.names else not set(wanted) <= set(have)
    if wanted == have or (labels.columns is None and unrelated):
        return frame
    for name in wanted:
        if have.count(name) != 1:
            problem = "more than one column" if name in have else "no column"
            raise ValueError(f"X has {problem} {name!r}; the fit's columns are {list(wanted)}")
    return frames.select_columns(frame, [have.index(name) for name in wanted])


def in_column_order(X: Any, labels: Labels, n: int, intercept: bool) -> Any:
    """A frame with the fit's columns alone. Anything else is taken by position."""
    if not (frames.is_frame(X) or frames.is_series(X)):
        return X
    wanted = labels.columns or (labels.names or default_names(n, intercept))[intercept:]
    X = frames.as_frame(X, wanted)
    return _match_columns(X, labels, wanted) if frames.is_frame(X) else X


def new_rows(X: object, labels: Labels, n: int, intercept: bool, name: str = "X") -> Readable:
    """X as a matrix of the fit's columns. A vector is one row, unless the fit has one column."""
    columns, X = n - intercept, in_column_order(X, labels, n, intercept)
    values = as_floats_with_nan(X, name)
    rows = values
    if values.ndim < 2:
        rows = values.reshape(-1, 1) if columns == 1 else values.reshape(1, -1)
    if rows.ndim != 2 or rows.shape[1] != columns:
        hint = "; leave out the intercept's column" * (intercept and rows.shape[-1] == n)
        raise ValueError(
            f"{name} must have {columns} columns, but its shape is {values.shape}{hint}"
        )
    return rows
