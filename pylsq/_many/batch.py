"""`fit_batch`: a stack of problems of one shape."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pylsq._ext import core
from pylsq._inputs import arrays, noise, options
from pylsq._inputs.arrays import Mask, Readable
from pylsq._inputs.terms import find_labels
from pylsq._many.result import BatchFit, Model, Records
from pylsq._many.rowless import NoiseKind
from pylsq._many.table import check_common_noise
from pylsq._public import public

if TYPE_CHECKING:
    from pylsq._regularization.request import Penalty


class _Stacks(NamedTuple):
    """Each with a leading axis over the problems, along which it may be broadcast."""

    x: Readable
    y: Readable
    noise: Readable | None
    skip: Mask | None

    def taken(self, chosen: NDArray[np.intp]) -> _Stacks:
        stacks: list[Any] = list(self)
        stacks = [
            v if v is None else v[chosen] if v.strides[0] else v[: len(chosen)] for v in stacks
        ]
        return _Stacks(*stacks)

    @property
    def share_a_design(self) -> bool:
        shared = self.x.strides[0] == 0 and (self.noise is None or self.noise.strides[0] == 0)
        return shared and self.skip is None and len(self.y) > 1


def _as_stack(values: Readable, shape: tuple[int, ...]) -> Readable:
    """One design as a matrix or a vector, or one for each problem."""
    count, rows = shape
    if values.ndim not in (1, 2, 3) or values.shape[: -1 if values.ndim > 1 else 1] not in (
        (rows,),
        shape,
        (1, rows),
    ):
        raise ValueError(
            f"X must have shape ({count}, {rows}, n) or ({rows}, n), like Y, not {values.shape}"
        )
    matrix = values[:, np.newaxis] if values.ndim == 1 else values
    return np.broadcast_to(matrix, (*shape, matrix.shape[-1]))


def _read_stacks(
    X: object, Y: object, keyword: str | None, stated: object, missing: object
) -> _Stacks:
    y = arrays.as_floats(Y, "Y")
    if y.ndim == 3 and y.shape[2] == 1:
        y = y[:, :, 0]
    if y.ndim != 2:
        raise ValueError(
            f"Y must have shape (problems, m), not {y.shape}; for one problem, use fit"
        )
    if y.shape[1] == 0:
        raise ValueError("X and Y have no rows")
    x, values = _as_stack(arrays.as_floats(X, "X"), y.shape), None
    masks = [arrays.mask_of(value) for value in (X, Y, stated)]
    if keyword is not None:
        values = arrays.as_floats(stated, keyword)
        if values.ndim < 2 and masks[2] is None:
            check_common_noise(keyword, values, missing)
        try:
            values = np.broadcast_to(values, y.shape)
        except ValueError:
            raise ValueError(
                f"{keyword} has shape {values.shape}, which does not broadcast to Y's, {y.shape}"
            ) from None
    if all(mask is None for mask in masks):
        return _Stacks(x, y, values, None)
    skip = np.zeros(y.shape, dtype=bool)
    for mask, own in zip(masks, ("X", "Y", keyword), strict=True):
        if mask is not None:
            skip |= (
                mask.any(axis=-1)
                if own == "X" and mask.ndim > 1
                else mask.reshape(y.shape)
                if own == "Y"
                else mask
            )
    return _Stacks(x, y, values, skip)


@public
def fit_batch(
    X: ArrayLike,
    Y: ArrayLike,
    *,
    intercept: bool = False,
    sigma: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    rescale: bool = False,
    penalty: Penalty | None = None,
    missing: Literal["raise", "drop"] = "raise",
    names: Iterable[str] | None = None,
) -> BatchFit:
    """Fit many problems of one shape at once.

    A bad problem raises nothing and affects no other: it gets a `Status`.

    Parameters
    ----------
    X : array_like, shape (B, m, n), or (m, n) or (m,) for a design that all share
    Y : array_like, shape (B, m)
    sigma, weights : array_like, optional
        Broadcast to Y.
    penalty : Tikhonov or TruncatedSVD, optional
        Of a given strength, not a rule.
    intercept, rescale, missing, names
        As for `fit`. Without ``missing="drop"``, a NaN gives its problem the status NON_FINITE.

    Returns
    -------
    BatchFit

    Examples
    --------
    >>> import pylsq
    >>> Y = [[0, 1, 2, 9], [0, 1, 2, float("nan")]]
    >>> pylsq.fit_batch([0, 1, 2, 3], Y, intercept=True, missing="drop").coef[:, 1]
    array([2.8, 1. ])
    """
    intercept, rescale = options.flag(intercept, "intercept"), options.flag(rescale, "rescale")
    drop, (keyword, stated) = (
        options.drops_missing(missing),
        noise.stated_noise(sigma=sigma, weights=weights),
    )
    stacks = _read_stacks(X, Y, keyword, stated, missing)
    count, rows, columns = stacks.x.shape
    if columns == 0 and not intercept:
        raise ValueError("X has no columns; for a constant alone, pass intercept=True")
    labels, known = (
        find_labels(X, None, names, columns, intercept),
        keyword == "sigma" and not rescale,
    )
    model = Model(
        columns + intercept, intercept, known, labels, NoiseKind.of(keyword, stacks.noise), penalty
    )
    restriction = model.restriction()

    def solve(own: _Stacks, shared: bool) -> Records:
        x, y, values = (
            v if v is None else v[0] if count else np.ones(v.shape[1:]) for v in own[:3]
        )
        first = core.Rows(x, y, intercept, keyword, values, rescale, None, drop, False)  # type: ignore[arg-type]
        return Records(*core.fit_stack(first, *own, restriction, shared))

    if not stacks.share_a_design or rows < model.n:
        return BatchFit(solve(stacks, False), model)
    records, triangle_of = solve(stacks, True), np.zeros(count, dtype=np.intp)
    left = np.flatnonzero(records.status == core.NEEDS_OWN_ROWS)
    if left.size:
        own = solve(stacks.taken(left), False)
        for name in set(Records._fields) - {"triangles"}:
            getattr(records, name)[left] = getattr(own, name)
        triangle_of[left] = 1 + np.arange(left.size)
        records = records._replace(triangles=np.concatenate([records.triangles, own.triangles]))
    return BatchFit(records, model, triangle_of)
