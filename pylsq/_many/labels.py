"""Labels of any kind, as the order that brings each group's rows together."""

from __future__ import annotations

import sys
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pylsq._ext import core
from pylsq._inputs import arrays, frames

_Indexes = NDArray[np.intp]


class Grouping(NamedTuple):
    labels: NDArray[Any]  # ascending
    ends: _Indexes  # of each group's rows, once they are in order
    order: _Indexes | None  # None if they are already; it leaves out rows with no label


def _is_missing(label: object) -> bool:
    return label is None or label != label


def _codes_by_library(groups: Any) -> tuple[_Indexes, NDArray[Any]] | None:
    """pandas and polars hash their text and categories far faster than NumPy sorts them."""
    pandas = sys.modules.get("pandas")
    if pandas is not None and isinstance(
        groups, (pandas.Series, pandas.Index, pandas.api.extensions.ExtensionArray)
    ):
        if isinstance(groups.dtype, np.dtype) and groups.dtype.kind != "O":
            return None
        codes, distinct = pandas.factorize(groups)
        return codes, np.asarray(distinct)
    if frames.is_series(groups) and not (groups.dtype.is_numeric() and not groups.null_count()):
        distinct = groups.drop_nulls().unique()
        if groups.dtype.is_float():
            distinct = distinct.drop_nans()
        codes = groups.replace_strict(
            distinct, np.arange(len(distinct)), default=-1, return_dtype=sys.modules["polars"].Int64
        )
        return codes.fill_null(-1).to_numpy(), distinct.to_numpy()
    return None


def _codes(labels: NDArray[Any]) -> tuple[_Indexes, NDArray[Any]]:
    """Each label's place among some values that include it, or -1 if it is missing."""
    if labels.dtype.kind == "O":
        places: dict[object, int] = {}
        codes = [
            -1 if _is_missing(label) else places.setdefault(label, len(places)) for label in labels
        ]
        return np.array(codes, dtype=np.intp), np.fromiter(places, dtype=object, count=len(places))
    if labels.dtype.kind in "iu" and labels.size:
        low, high = int(labels.min()), int(labels.max())
        if high - low < 2 * labels.size and high < sys.maxsize:
            return labels.astype(np.intp) - low, np.arange(low, high + 1).astype(labels.dtype)
    distinct, inverse = np.unique(labels, return_inverse=True)
    return np.where(labels != labels, -1, inverse), distinct


def _already_in_order(labels: NDArray[Any]) -> Grouping | None:
    if labels.dtype.kind == "O" or not labels.size or labels[0] != labels[0]:
        return None
    starts = np.flatnonzero(labels[1:] != labels[:-1]) + 1
    if not (labels[starts] > labels[starts - 1]).all():
        return None
    ends = np.append(starts, len(labels))
    return Grouping(labels[ends - 1], ends, None)


def group_rows(groups: Any, rows: int, drop_missing: bool) -> Grouping:
    if np.ndim(groups) != 1:
        raise ValueError(
            f"groups must have shape ({rows},), one label per row, not {np.shape(groups)}"
        )
    if len(groups) != rows:
        raise ValueError(f"groups has {len(groups)} rows, but X has {rows}")
    found, mask = _codes_by_library(groups), arrays.mask_of(groups)
    if found is None:
        labels = np.asarray(groups)
        if labels.dtype.kind == "U" and isinstance(groups, (list, tuple)):
            labels = np.array(groups, dtype=object)  # or else 1 and "1" would be one group
        if mask is None and (grouping := _already_in_order(labels)):
            return grouping
        found = _codes(labels)
    codes, distinct = found
    if (
        not drop_missing
        and (codes < 0).any()
        and (unlabelled := np.flatnonzero((codes < 0) & (True if mask is None else ~mask))).size
    ):
        raise ValueError(f'groups[{unlabelled[0]}] is missing; missing="drop" leaves out such rows')
    try:
        ascending = np.argsort(distinct, kind="stable")
    except TypeError as error:
        raise TypeError(f"the labels in groups cannot be put in order: {error}") from None
    ranks = np.full(len(distinct) + 1, -1)
    ranks[ascending] = np.arange(len(distinct))
    order, ends = core.order_by_code(
        ranks[codes if mask is None else np.where(mask, -1, codes)], len(distinct)
    )
    present = np.diff(ends, prepend=0) > 0
    in_order = len(order) == rows and bool((order[1:] > order[:-1]).all())
    return Grouping(distinct[ascending][present], ends[present], None if in_order else order)
