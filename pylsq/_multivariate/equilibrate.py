"""`equilibrate`: diagonal scalings that lower a condition number.

Columns of equal norm give a condition number within sqrt(n) of the least that any column scaling
gives: van der Sluis (1969), Condition numbers and equilibration of matrices, Numer. Math. 14, 14.
Scaling rows and columns in turn to equal norms is, on the squares of the entries, the iteration of
Sinkhorn and Knopp (1967), Pacific J. Math. 21, 343.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pylsq._errors import LinAlgError
from pylsq._ext import core
from pylsq._inputs import arrays, options
from pylsq._inputs.arrays import Floats
from pylsq._inputs.gate import read
from pylsq._inputs.rows import as_design
from pylsq._public import public

_SWEEPS = 100  # some patterns of zeros never settle
_SETTLED = 1e-3  # relative change of a scale: the condition number then hardly moves
_MAX_EXPONENT = 1023  # of float64
_SINGULAR = 1e-15  # of the largest singular value: the rest are rounding


@public
class Equilibration(NamedTuple):
    """The result of `equilibrate`. The scaled matrix is ``row_scale[:, None] * X * column_scale``.

    Attributes
    ----------
    row_scale : ndarray, shape (m,)
    column_scale : ndarray, shape (n,)
    cond_before, cond_after : float
        Infinite for a matrix that is singular to working precision.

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
    try:
        largest, least = (
            core.fit(rows, _SINGULAR, "classical", None).singular_values()[[0, -1]].tolist()
        )
    except LinAlgError:  # its inverse is beyond float64
        return math.inf
    return largest / least if least > 0 else math.inf


def _scalings(matrix: Floats, rows: bool) -> tuple[Floats, Floats]:
    """To even norms, for a matrix with no row or column of zeros."""
    # Powers of two come first, from the exponents alone, so that nothing overflows or vanishes.
    exponents = np.where(matrix != 0, np.frexp(matrix)[1], -np.inf)
    across = -exponents.max(axis=0).astype(int)
    down = -(exponents + across).max(axis=1).astype(int) * rows
    near_one = np.ldexp(matrix, down[:, np.newaxis] + across)
    left, right = np.ones(len(matrix)), 1 / np.linalg.norm(near_one, axis=0)
    for _ in range(_SWEEPS * rows):
        step = 1 / (left * np.linalg.norm(near_one * right, axis=1))
        step /= np.exp(np.log(step).mean())
        left = left * step
        right = 1 / np.linalg.norm(left[:, np.newaxis] * near_one, axis=0)
        if np.abs(np.log(step)).max() < _SETTLED:
            break
    middle = (down.max() + down.min()) // 2

    def joined(factors: Floats, powers: Any) -> Floats:
        fractions, own = np.frexp(factors)
        scales: Floats = np.ldexp(fractions, np.clip(own + powers, -_MAX_EXPONENT, _MAX_EXPONENT))
        return scales

    return joined(left, down - middle), joined(right, across + middle)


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
        The best of the scalings tried, of which leaving X as it is counts as one. A row or column
        of zeros keeps a scale of 1, and the others are scaled as if it were not there.

    Examples
    --------
    >>> import pylsq
    >>> found = pylsq.equilibrate([[1, 1000], [1, -1000]])
    >>> round(found.cond_before), round(found.cond_after)
    (1000, 1)
    """
    matrix = arrays.finite(as_design(read(X, "X", has_columns=True)))
    if not matrix.size:
        raise ValueError(f"X is empty: its shape is {matrix.shape}")
    choices = (True, False) if options.flag(rows, "rows") else (False,)
    left, right = np.ones(len(matrix)), np.ones(matrix.shape[1])
    before, used_rows, used_columns = _cond(matrix), matrix.any(axis=1), matrix.any(axis=0)
    part = matrix[np.ix_(used_rows, used_columns)]
    if not part.size:
        return Equilibration(left, right, before, before)
    tried = [*(_scalings(part, c) for c in choices), (left[used_rows], right[used_columns])]
    conds = []
    for down, across in tried:
        with np.errstate(all="ignore"):
            scaled = down[:, np.newaxis] * part * across
        conds.append(_cond(scaled) if np.isfinite(scaled).all() else math.nan)
    left[used_rows], right[used_columns] = tried[int(np.nanargmin(conds))]
    after = np.nanmin(conds) if part.size == matrix.size else _cond(left[:, None] * matrix * right)
    return Equilibration(left, right, before, min(float(after), before))
