"""`scipy.optimize.nnls`: SciPy's conventions around a fit with a lower bound of zero."""

from __future__ import annotations

import operator

import numpy as np
from numpy.typing import ArrayLike

from pylsq._dropins.lstsq import without_hidden_rows
from pylsq._errors import RankWarning, warn
from pylsq._ext import core
from pylsq._inputs.given import Floats

_NOT_FINITE = "array must not contain infs or NaNs"
_UNSET = object()


def _solve(matrix: Floats, side: Floats, most_steps: int) -> core.Solution:
    n = matrix.shape[1]
    asked = core.Restriction(n)
    asked.bound(np.zeros(n), np.full(n, np.inf), True, most_steps)
    rows = core.Rows(matrix, side, False, None, None, False, None, False, False)
    try:
        return core.fit(rows, 0.0, "classical", None, asked)
    except ValueError:
        if np.isfinite(matrix).all() and np.isfinite(side).all():
            raise
        raise ValueError(_NOT_FINITE) from None


def nnls(
    A: ArrayLike, b: ArrayLike, *, maxiter: int | None = None, atol: object = _UNSET
) -> tuple[Floats, float]:
    """Return the x >= 0 that minimises ``norm(A @ x - b)``, as `scipy.optimize.nnls` does.

    Parameters
    ----------
    A : array_like, shape (m, n)
    b : array_like, shape (m,) or (m, 1)
    maxiter : int, optional
        The most steps that the search may take. It needs fewer than SciPy's, as a rule.
    atol
        Deprecated in SciPy, and without effect there and here.

    Returns
    -------
    x : ndarray, shape (n,)
        Where many fit equally well, one whose non-zero entries have independent columns.
    rnorm : float
        The norm of the residuals.

    Raises
    ------
    ValueError
        If the shapes disagree, or the input is not finite.
    RuntimeError
        If the search does not end within `maxiter`.

    Examples
    --------
    >>> from pylsq.compat.scipy import nnls
    >>> x, rnorm = nnls([[1, 0], [1, 0], [0, 1]], [2, 1, -1])
    >>> x, round(rnorm, 4)
    (array([1.5, 0. ]), 1.2247)
    """
    if atol is not _UNSET:
        warn("atol is deprecated, and has no effect", DeprecationWarning)
    given = without_hidden_rows(A, b)
    matrix, side = (np.asarray(v, None if v.dtype == np.float32 else float) for v in given[:2])
    if matrix.ndim != 2:
        raise ValueError(f"A must be a 2D array, but its shape is {matrix.shape}")
    if side.shape[1:] not in ((), (1,)):
        raise ValueError(f"b must be a 1D array or one column, but its shape is {side.shape}")
    if side.shape[0] != len(matrix):
        raise ValueError(f"Incompatible dimensions: A is {matrix.shape} and b is {side.shape}")
    side, most_steps = side.reshape(-1), operator.index(maxiter or 0)
    if not matrix.size:
        if not np.isfinite(side).all():
            raise ValueError(_NOT_FINITE)
        return np.zeros(matrix.shape[1]), float(np.hypot.reduce(side, dtype=float, initial=0))

    solution = _solve(matrix, side, max(most_steps, 1) if most_steps else 0)
    if not solution.converged:
        if "unsettled" in solution.causes:
            raise RuntimeError("Maximum number of iterations reached.")
        from pylsq._views.doubts.wording import singular_doubt

        warn(singular_doubt(solution.causes, True).message, RankWarning)
    return solution.coef.copy(), solution.residual_norm


nnls.__module__ = "pylsq.compat.scipy"
