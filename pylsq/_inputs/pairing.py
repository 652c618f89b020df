"""Labels that two arguments share. Rows must agree in theirs, and columns are put in order."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from itertools import combinations
from typing import Any

import numpy as np

from pylsq._inputs.given import Axis, Given
from pylsq._inputs.scalars import is_null

_SAME_COORDINATE = 1e-9  # of the least step between neighbours


def _first_difference(a: Any, b: Any) -> int | None:
    """`equals` is quick, but also compares types, such as int64 and Int64, or two zones."""
    if a is b or (hasattr(a, "equals") and a.equals(b)):
        return None
    suspects: Any = range(len(a))
    if all(getattr(own, "dtype", None) == np.float64 for own in (a, b)):
        a, b = np.asarray(a), np.asarray(b)  # coordinates that were computed differ by rounding
        with np.errstate(invalid="ignore"):
            steps = np.abs(np.diff(a))
            slack = _SAME_COORDINATE * np.fmin.reduce(steps) if steps.size else 0
            b = np.where(np.abs(a - b) <= slack, a, b)
    with suppress(TypeError, ValueError):
        if np.shape(same := a == b) == (len(a),):
            suspects = np.flatnonzero(~np.asarray(same, dtype=bool)).tolist()
    for k in suspects:
        nulls = is_null(a[k]), is_null(b[k])
        if (nulls[0] != nulls[1]) if any(nulls) else a[k] != b[k]:
            return int(k)
    return None


def only_counts(labels: Any) -> bool:
    """0, 1, 2 ..., which pandas gives to whatever has no labels."""
    return _first_difference(labels, np.arange(len(labels))) is None


def disagreement(a: Axis, b: Axis, strict: bool = True) -> int | None:
    """The first place that is mispaired. Unless `strict`, unrelated labels go by position."""
    if a.parts or b.parts:
        count = len(a.parts or b.parts)
        pairs = zip(a.parts or [a] * count, b.parts or [b] * count, strict=False)
        places = (disagreement(*pair, strict=False) for pair in pairs)
        return next((place for place in places if place is not None), None)
    if a.labels is None or b.labels is None or len(a.labels) != len(b.labels):
        return None
    place = _first_difference(a.labels, b.labels)
    if place is None or (strict and a.of_frame and b.of_frame):
        return place
    first, second = set(a.labels), set(b.labels)
    if only_counts(a.labels) or only_counts(b.labels):
        return place if first == second else None
    return place if first & second else None


def check_together(*named: tuple[str, Axis], strict: bool = True) -> None:
    """These axes are paired by position, so labels that disagree mean mispaired rows."""
    labelled = [(name, axis) for name, axis in named if axis.labels is not None or axis.parts]
    for (first_name, first), (name, axis) in combinations(labelled, 2):
        if (row := disagreement(first, axis, strict)) is not None:
            kind = "pandas indexes" if first.of_frame and axis.of_frame else "labels"
            shown = (
                ""
                if first.parts or axis.parts
                else f" ({first.labels[row]!r} and {axis.labels[row]!r})"
            )
            raise ValueError(
                f"the {kind} of {first_name} and {name} disagree, first at row {row}{shown}; "
                "align them, or pass arrays"
            )


def check_rows(*arguments: Given | None) -> None:
    """Of vectors and matrices with a row for each observation."""
    named = [(own.name, own.axes[0]) for own in arguments if own is not None and own.axes]
    if len(named) > 1:
        check_together(*named)


def with_dims_of(given: Given, other: Given) -> Given:
    """With xarray's dimensions in the other's order, and axes of length 1 for those it lacks."""
    own, dims = ([axis.dim for axis in each.axes] for each in (given, other))
    if not own or None in own or not set(own) <= set(dims):
        return given
    given = given.transposed(sorted(range(len(own)), key=lambda k: dims.index(own[k])))
    for index, dim in enumerate(dims):
        if dim not in own and index > min(map(dims.index, own)):
            given = given.with_axis(index)
    return given


def with_dim_at(given: Given, dim: object, index: int) -> Given:
    """With that dimension of xarray's, if it has it, moved to this axis."""
    dims = [axis.dim for axis in given.axes]
    if dim is None or dim not in dims:
        return given
    order = [k for k in range(given.ndim) if dims[k] != dim]
    order.insert(index % given.ndim, dims.index(dim))
    return given.transposed(order)


def _are_defaults(names: Sequence[str] | None) -> bool:
    """What pandas and polars call rows and columns that have no names."""
    return all(own in (str(k), f"column_{k}") for k, own in enumerate(names or ()))


def labelled_both_ways(given: Given) -> Given:
    """A square matrix of one set of variables may name them along one axis alone."""
    if given.ndim != 2 or not given.axes or given.shape[0] != given.shape[1]:
        return given
    named = [axis for axis in given.axes if not _are_defaults(axis.names)]
    return given._replace(axes=(named[0], named[0])) if len(named) == 1 else given


def order_for(
    have: Sequence[str] | None, wanted: Sequence[str] | None, name: str, of: str
) -> list[int] | None:
    """Where each wanted name is, or None if no name that they share is out of its place."""
    if have is None or wanted is None or len(have) != len(wanted):
        return None
    places = {own: k for k, own in enumerate(have)}
    if all(own == other or other not in places for own, other in zip(have, wanted, strict=True)):
        return None
    if len(places) == len(have) and places.keys() == set(wanted):
        return [places[own] for own in wanted]
    if _are_defaults(have):
        return None
    raise ValueError(f"the labels of {name}, {list(have)}, are not those of {of}, {list(wanted)}")


def in_order(given: Given, index: int, wanted: Sequence[str] | None, of: str) -> Given:
    """With an axis that names variables in this order."""
    order = order_for(given.axis(index).names, wanted, given.name, of)
    return given if order is None else given.taken(index, order)


def square_in_order(given: Given, wanted: Sequence[str] | None, of: str) -> Given:
    """Every axis names the same variables, as in a covariance. By default, in its first's order."""
    given = labelled_both_ways(given)
    for index in range(len(given.axes)):
        given = in_order(given, index, wanted, of)
    return in_order(given, 1, given.axis(0).names, "its rows") if given.ndim == 2 else given
