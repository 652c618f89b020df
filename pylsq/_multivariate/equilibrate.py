"""`equilibrate`: diagonal scalings that lower a condition number."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pylsq._ext import core
from pylsq._inputs import arrays, options
from pylsq._inputs.arrays import Floats
from pylsq._public import public

_SWEEPS = 100
_SETTLED = 1e-3


@public
class Equilibration(NamedTuple):
    """The result of `equilibrate`. The scaled matrix is ``row_scale[:, None] * X * column_scale``.

    Attributes
    ----------
    row_scale : ndarray, shape (m,)
    column_scale : ndarray, shape (n,)
    cond_before, cond_after : float

    Examples
    --------
    >>> import pylsq
    >>> pylsq.equilibrate([[4, 0], [0, 0.5]]).column_scale
    array([0.25, 2.  ])
    """

    row_scale: Floats
    column_scale: Floats
    cond_before: float
    cond_after: float


def _cond(matrix: Floats) -> float:
    """Through a fit, whose singular values hold in any units."""
    tall = matrix if len(matrix) >= matrix.shape[1] else matrix.T
    rows = core.Rows(tall, np.zeros(len(tall)), False, None, None, False, None, False, False)
    largest, least = map(float, core.fit(rows, 1e-15, "classical", None).singular_values()[[0, -1]])
    return largest / least if least > 0 else math.inf


def _to_unit_norm(matrix: Floats, axis: int) -> Floats:
    sizes = np.abs(matrix).max(axis=axis, keepdims=True)
    sizes[sizes < np.finfo(float).tiny] = 1
    norms = np.linalg.norm(matrix / sizes, axis=axis)
    scales: Floats = 1 / np.where(norms > 0, norms, 1) / sizes.reshape(-1)
    return scales


@public
def equilibrate(X: ArrayLike, rows: bool = False) -> Equilibration:
    """Find scales for a matrix's columns, and on request its rows, that lower its condition number.

    `fit` does not need this: its accuracy and its rank do not depend on the columns' units.

    Parameters
    ----------
    X : array_like, shape (m, n)
    rows : bool
        Scale the rows too, in turn with the columns until both have even norms. That reweights a
        least-squares problem, and so changes its solution.

    Returns
    -------
    Equilibration
        The best of the scalings tried, of which leaving X as it is counts as one.

    Examples
    --------
    >>> import pylsq
    >>> found = pylsq.equilibrate([[1, 1000], [1, -1000]])
    >>> round(found.cond_before), round(found.cond_after)
    (1000, 1)
    """
    matrix = arrays.as_finite(arrays.as_design(arrays.as_floats_with_nan(X, "X")), "X")
    if not matrix.size:
        raise ValueError(f"X is empty: its shape is {matrix.shape}")
    left, right = np.ones(len(matrix)), _to_unit_norm(matrix, 0)
    tried = [(left, np.ones(len(right))), (left, right)]
    if options.flag(rows, "rows"):
        for _ in range(_SWEEPS):
            step = _to_unit_norm(left[:, np.newaxis] * (matrix * right), 1)
            step /= np.exp(np.log(step).mean())
            left = left * step
            right = right * _to_unit_norm(left[:, np.newaxis] * (matrix * right), 0)
            if np.abs(np.log(step)).max() < _SETTLED:
                break
        tried.append((left, right))
    conds = [_cond(left[:, np.newaxis] * (matrix * right)) for left, right in tried]
    return Equilibration(*tried[int(np.argmin(conds))], conds[0], min(conds))
