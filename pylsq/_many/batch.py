"""`fit_batch`: a stack of problems of one shape."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pylsq._ext import core
from pylsq._inputs import noise, options, pairing
from pylsq._inputs.gate import read
from pylsq._inputs.given import Given, Mask, Readable
from pylsq._inputs.labels import Labels, find_labels
from pylsq._inputs.rows import as_design
from pylsq._many.result import BatchFit, Model, Records
from pylsq._many.rowless import NoiseKind
from pylsq._many.table import check_common_noise
from pylsq._model.penalties import Penalty
from pylsq._public import public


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


def _in_one_unit_if_possible(given: Given, per_column: bool = False) -> Given:
    """The problems are independent, so they may measure different things."""
    if given.units is None:
        return given
    with suppress(TypeError, ValueError):
        return given.in_one_unit(per_column)
    return given


def _read_responses(Y: object, design: Given) -> Given:
    y = read(Y, "Y")
    if y.ndim == 3 and y.shape[2] == 1:
        y = y.without_axis(2)
    if y.ndim != 2:
        raise ValueError(
            f"Y must have shape (problems, m), not {y.shape}; for one problem, use fit"
        )
    if design.ndim in (1, 2):
        y = pairing.with_dim_at(y, design.axis(0).dim, 1)
    if y.shape[1] == 0:
        raise ValueError("X and Y have no rows")
    y = _in_one_unit_if_possible(y)
    if y.units is not None and y.units.shape[1] > 1:
        y = y.in_units(y.units[:, :1], "its first value")
    return y


def _read_designs(x: Given, y: Given) -> Given:
    """One design as a matrix or a vector, or one for each problem. The result has three axes."""
    (count, rows), given = y.shape, x.shape
    if x.ndim in (1, 2):
        x = as_design(x, y.axis(1).dim).with_axis(0)
    elif x.ndim == 3:
        x = pairing.with_dim_at(pairing.with_dim_at(x, y.axis(0).dim, 0), y.axis(1).dim, 1)
    if x.shape[:-1] not in ((count, rows), (1, rows)):
        raise ValueError(
            f"X must have shape ({count}, {rows}, n) or ({rows}, n), like Y, not {given}"
        )
    return _in_one_unit_if_possible(x, per_column=True)


def _read_noise(keyword: str, stated: object, y: Given, missing: object) -> Given:
    """With two axes."""
    given = pairing.with_dims_of(read(stated, keyword), y)
    if given.ndim < 2 and given.mask is None:
        check_common_noise(keyword, given.values, missing)
    if given.ndim > 2 or any(
        a not in (1, b) for a, b in zip(given.shape[::-1], y.shape[::-1], strict=False)
    ):
        raise ValueError(
            f"{keyword} has shape {given.shape}, which does not broadcast to Y's, {y.shape}"
        )
    while given.ndim < 2:
        given = given.with_axis(0)
    return given


def _read_stacks(
    X: object, Y: object, keyword: str | None, stated: object, missing: object
) -> tuple[_Stacks, Given, Given, Given | None]:
    x, stated_y = read(X, "X", has_columns=True), read(Y, "Y")
    y = _read_responses(stated_y, x)
    x, noise_given = _read_designs(x, y), None
    if keyword is not None:
        noise_given = _read_noise(keyword, stated, y, missing)
        if keyword == "weights":
            noise_given = _in_one_unit_if_possible(noise_given)
        else:
            if (
                noise_given.units is None
                and stated_y.units is not None
                and stated_y.shape == y.shape
            ):
                noise_given = noise_given._replace(units=stated_y.units)
            noise_given = noise_given.in_units(y.units, "Y", difference=True)
    parts = [part for part in (x, y, noise_given) if part is not None]
    for index in (0, 1) if any(part.axes for part in parts) else ():
        pairing.check_together(*((part.name, part.axis(index)) for part in parts), strict=False)
    skip = None
    for part in parts:
        if part.mask is not None:
            skip = np.zeros(y.shape, dtype=bool) if skip is None else skip
            skip |= part.mask.any(axis=2) if part is x else part.mask
    values = None if noise_given is None else np.broadcast_to(noise_given.values, y.shape)
    designs = np.broadcast_to(x.exact(), (*y.shape, x.shape[2]))
    return _Stacks(designs, y.exact(), values, skip), x, y, noise_given


def _common_labels(
    x: Given, y: Given, weights: Given | None, names: Iterable[str] | None, intercept: bool
) -> Labels:
    """A unit that differs between the problems is not kept."""
    x, y = (v if v.units is None or len(v.units) == 1 else v.bare() for v in (x, y))
    return find_labels(
        x, y._replace(title=None) if y.title else y, weights and weights.unit, names, intercept
    )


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
    stacks, x, y, noise_given = _read_stacks(X, Y, keyword, stated, missing)
    count, rows, columns = stacks.x.shape
    if columns == 0 and not intercept:
        raise ValueError("X has no columns; for a constant alone, pass intercept=True")
    labels = _common_labels(x, y, noise_given if keyword == "weights" else None, names, intercept)
    known = keyword == "sigma" and not rescale
    model = Model(
        columns + intercept, intercept, known, labels, NoiseKind.of(keyword, stacks.noise), penalty
    ).matched()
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
    left = (records.status == core.NEEDS_OWN_ROWS).nonzero()[0]
    if left.size:
        own = solve(stacks.taken(left), False)
        for name in set(Records._fields) - {"triangles", "coef_low"}:
            getattr(records, name)[left] = getattr(own, name)
        if len(own.coef_low):
            records = records._replace(coef_low=np.zeros_like(records.coef))
            records.coef_low[left] = own.coef_low
        triangle_of[left] = 1 + np.arange(left.size)
        records = records._replace(triangles=np.concatenate([records.triangles, own.triangles]))
    return BatchFit(records, model, triangle_of)
