"""`scipy.linalg.lstsq`: SciPy's conventions around the solve of `pylsq.lstsq`."""

from __future__ import annotations

import functools
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pylsq._dropins.lstsq import (
    as_lapack_reads,
    in_one_field,
    solve,
    solve_stack,
    warn_of_units,
    without_hidden_rows,
)
from pylsq._errors import LinAlgError

_Array = NDArray[Any]
_DRIVERS = ("gelsd", "gelsy", "gelss")
_FIT_IN_SINGLE = "?bBhHefF"
_NOT_FINITE = "{} must not contain infs or NaNs"


@functools.cache
def _follows_1_18() -> bool:
    """SciPy 1.18 changed the form of the results. With no SciPy installed, they are 1.17's."""
    version = getattr(sys.modules.get("scipy"), "__version__", None)
    if version is None:
        from importlib import metadata

        version = next((found.version for found in metadata.distributions(name="scipy")), "1.17")
    return [int(part) for part in version.split(".")[:2]] >= [1, 18]


def _as_array(value: ArrayLike, array: _Array, name: str) -> _Array:
    if array.dtype.kind == "O":
        kind = "sparse" if hasattr(value, "toarray") else "object"
        raise ValueError(f"{name} must be a dense array of numbers: {kind} arrays are not offered")
    return array


def _in_lapack_type(array: _Array) -> _Array:
    if array.dtype.char in "fdFDlLqQ":  # in_one_field converts long integers, and checks them
        return array
    single = array.dtype.char in _FIT_IN_SINGLE
    return array.astype("D" if array.dtype.kind == "c" else "f" if single else "d")


def _in_lapack_types(a: _Array, b: _Array) -> tuple[_Array, _Array]:
    if _follows_1_18():  # which promotes the two together, and integers to double
        common = np.result_type(a, b)
        common = common if common.kind in "fc" else np.dtype(np.float64)
        a, b = (v if v.dtype.char in "fdFD" else v.astype(common) for v in (a, b))
    return _in_lapack_type(a), _in_lapack_type(b)


def _cutoff(cond: Any, driver: str, single: bool) -> float:
    epsilon = 2.0**-23 if single else 2.0**-52
    value = epsilon if cond is None else float(np.real(cond))
    if driver == "gelss" and value < 0:
        return epsilon
    if driver != "gelsd" and not 0 < value < 1:  # each driver has its own reading of these
        raise ValueError(f"cond={cond} is not offered with {driver}: give one between 0 and 1")
    return as_lapack_reads(value, epsilon)


def _check_shapes(a: _Array, b: _Array) -> None:
    if a.ndim < 2:
        raise ValueError(f"a must have shape (m, n) or (..., m, n), not {a.shape}")
    if b.ndim == 0:
        raise (ValueError if _follows_1_18() else IndexError)(
            "b must have an axis of rows, but is a scalar"
        )
    if b.shape[max(b.ndim - 2, 0)] != a.shape[-2]:
        raise ValueError(f"a and b differ in their rows: a is {a.shape} and b is {b.shape}")
    if max(a.ndim, b.ndim) > 2 and 0 in np.broadcast_shapes(a.shape[:-2], b.shape[:-2]):
        raise ValueError(f"the batch holds no problem: a is {a.shape} and b is {b.shape}")
    if a.size and not b.size:
        raise ValueError(f"b has no columns: its shape is {b.shape}")


def lstsq(
    a: ArrayLike,
    b: ArrayLike,
    cond: float | None = None,
    overwrite_a: bool = False,
    overwrite_b: bool = False,
    check_finite: bool = True,
    lapack_driver: str | None = None,
) -> Sequence[Any]:
    """Return the least-squares solution of ``a @ x = b``, as `scipy.linalg.lstsq` does.

    Parameters
    ----------
    a : array_like, shape (m, n) or a batch (..., m, n)
        Real or complex.
    b : array_like, shape (m,) or (m, k), or a batch (..., m, k)
        The leading axes broadcast.
    cond : float, optional
        Singular values up to `cond` times the largest count as zero. The default is the epsilon of
        the result's type, which rounding can exceed: raise it if columns may be dependent.
    overwrite_a, overwrite_b : bool
        Permissions that are never needed: the input is left as it is.
    check_finite : bool
        Without it, NaN or infinity in `b` gives NaN. In `a` it is always an error.
    lapack_driver : {"gelsd", "gelsy", "gelss"}, optional
        Chooses the form of the result. The rank always comes from the singular values.

    Returns
    -------
    x : ndarray, shape (n,) or (n, k)
        The solution; that of least norm if there are many.
    residues : float, or ndarray of shape (k,) or (0,)
        Sums of squared residuals; empty if ``m <= n``, and with "gelsy". If ``rank < n`` they are
        NaN beside SciPy 1.18 or later. Otherwise they are empty, unless others of a batch are not.
    rank : int
    s : ndarray of shape (min(m, n),), or None with "gelsy"
        The singular values of `a`.

    Raises
    ------
    ValueError
        If the shapes disagree, or the input is sparse or not finite.
    LinAlgError
        A ValueError too: if `a` is not finite and `check_finite` is off.

    Warns
    -----
    RankWarning
        If the cut-off discards a column only because of its units. The answer is still SciPy's.

    Examples
    --------
    >>> from pylsq.compat.scipy import lstsq
    >>> x, residues, rank, s = lstsq([[1, 0], [1, 1], [1, 2]], [1, 3, 2])
    >>> x, round(float(residues), 12), rank
    (array([1.5, 0.5]), 1.5, 2)
    """
    given_a, given_b = map(_as_array, (a, b), without_hidden_rows(a, b)[:2], "ab")
    _check_shapes(given_a, given_b)
    driver = "gelsd" if lapack_driver is None else lapack_driver
    if driver not in _DRIVERS:
        raise ValueError(f"lapack_driver must be one of {_DRIVERS}, not {driver!r}")
    matrix, sides, single = in_one_field(*_in_lapack_types(given_a, given_b))
    if check_finite and not np.isfinite(sides).all():
        raise ValueError(_NOT_FINITE.format("b"))

    cutoff, (m, n) = _cutoff(cond, driver, single), matrix.shape[-2:]
    batched = matrix.ndim > 2 or sides.ndim > 2
    if batched and sides.ndim > 1:  # or else a b with one axis fewer would be taken as vectors
        sides = sides[(np.newaxis,) * (matrix.ndim - sides.ndim)]
    x, residues, ranks, s, units_cut_rank = (solve_stack if batched else solve)(
        matrix, sides, cutoff
    )
    least, most = (ranks.min(), ranks.max()) if batched else (ranks.item(),) * 2
    if least < 0:  # the solve has looked at a, which spares a pass over it
        raise (ValueError if check_finite else LinAlgError)(_NOT_FINITE.format("a"))
    if units_cut_rank:
        warn_of_units("lstsq's rank cut-off", "a", "SciPy")

    values: Any = s
    if _follows_1_18() and m and n:
        x = x.astype(matrix.dtype) if single else x
        values = None if driver == "gelsy" else s.astype("f") if single else s
        if m <= n or driver == "gelsy":
            residues = residues[..., :0]
        elif sides.ndim == 1:
            residues = residues[..., 0]
        return (
            x,
            residues.astype(x.dtype),
            ranks.astype(int) if batched else np.int64(least),
            values,
        )
    if not matrix.size:  # SciPy has other rules of type and shape here
        typed = (matrix, sides) if _follows_1_18() else (given_a, given_b)
        x, has_residues = x.astype(np.common_type(*typed)), n == 0
        if batched and m == 0:  # a stack keeps residuals only for tall problems
            residues = np.zeros((*ranks.shape, sides.shape[-1] if sides.ndim > 1 else 1))
        residues = residues.astype(np.common_type((x if _follows_1_18() else given_b).real))
    else:
        has_residues = m > n and most == n and driver != "gelsy"
        if single:
            x, residues, values = x.astype(matrix.dtype), residues.astype("f"), s.astype("f")
        if driver == "gelsy":
            values = np.full(ranks.shape, None) if batched else None
    if not has_residues:
        residues = residues[..., :0].astype(x.dtype if matrix.size else np.float64)
    elif sides.ndim == 1:
        residues = residues[..., 0][()]
    return [x, residues, ranks.astype(int), values] if batched else (x, residues, least, values)


lstsq.__module__ = "pylsq.compat.scipy"
