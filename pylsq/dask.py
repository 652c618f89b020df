"""Fits of Dask arrays and frames. This needs the extra `dask`."""

from __future__ import annotations

from collections.abc import Iterable
from importlib.util import find_spec
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from pylsq._inputs import noise, options, pairing
from pylsq._inputs.given import Given
from pylsq._many.accumulator import Accumulator, quiet_fit, request_for
from pylsq._many.table import check_common_noise
from pylsq._model.bounds import Bounds
from pylsq._model.penalties import Penalty
from pylsq._results.fit import Fit

__all__ = ["fit"]

_ROBUST = "robust errors need a second pass over the rows"
# Keywords of pylsq.fit, each with the value that asks for nothing.
_REFUSED = {
    "y_cov": (None, "it ties the rows of different blocks together; pass sigma or weights"),
    "correlation": (None, "it ties the rows of different blocks together"),
    "clusters": (None, _ROBUST),
    "cov_type": ("classical", _ROBUST),
    "hac_lags": (None, _ROBUST),
}


def _refuse(keywords: dict[str, object]) -> None:
    for name, value in keywords.items():
        if name not in _REFUSED:
            raise TypeError(f"fit() got an unexpected keyword argument {name!r}")
        default, reason = _REFUSED[name]
        if type(value) is not type(default) or value != default:
            raise TypeError(f"pylsq.dask.fit does not take {name}: {reason}")


def _try_request(
    empty: Accumulator, penalty: object, constraints: object, known: bool, bounds: object
) -> None:
    """Contradictions, and too high a rank to keep, show only in a solve: so try one."""
    request_for(empty, penalty, constraints, known, bounds)
    fixed_rank = isinstance(getattr(penalty, "rank", None), int)
    if constraints is not None or fixed_rank:
        n = empty.n + empty.intercept
        trial = Accumulator(empty.n, empty.intercept)
        trial.add(np.eye(n, empty.n), np.zeros(n))
        quiet_fit(trial, penalty if fixed_rank else None, constraints, None, bounds)


def fit(
    X: Any,
    y: Any,
    *,
    intercept: bool = False,
    sigma: Any = None,
    weights: Any = None,
    rescale: bool = False,
    penalty: Penalty | None = None,
    constraints: tuple[ArrayLike, ArrayLike] | None = None,
    bounds: Bounds | None = None,
    missing: Literal["raise", "drop"] = "raise",
    names: Iterable[str] | None = None,
    rcond: float | None = None,
    **_refused: None,
) -> Fit:
    """Fit rows that Dask holds, on the scheduler that is in force.

    Each block of rows becomes an `Accumulator` where it lies, and those are merged as a tree. The
    options are checked before anything is computed.

    Rows are paired by position, and frames whose indexes disagree are an error. The data are read
    once, unless blocks of unknown size fail to line up with those of another argument; then they
    are counted first.

    Parameters
    ----------
    X : Dask array or frame, shape (m, n) or (m,)
        Chunked in any way. A frame's columns name the coefficients.
    y : Dask array or series, shape (m,)
        Its chunks need not be those of X. Any argument may also be in memory.
    sigma, weights : float, or like y, optional
        As for `pylsq.fit`. One value for all rows may be a Dask scalar.
    intercept, rescale, penalty, constraints, bounds, missing, names, rcond
        As for `pylsq.fit`, except for the rule "loo". That needs the rows, as do `y_cov` and the
        robust errors of `cov_type`, which are refused too.

    Returns
    -------
    Fit
        As from `Accumulator.fit`.

    Examples
    --------
    >>> import dask.array as da
    >>> import pylsq
    >>> x, y = da.arange(5, chunks=2), da.from_array([1, 3, 2, 5, 4], chunks=3)
    >>> pylsq.dask.fit(x, y, intercept=True).coef
    array([1.4, 0.8])
    """
    # Not at the top, so that help(pylsq) works without Dask.
    if find_spec("dask") is None:
        raise ImportError("pylsq.dask.fit needs Dask, which pylsq's extra `dask` installs")
    from pylsq._distributed import blocks, reduction

    _refuse(dict(_refused))
    options.rank_cutoff(rcond)
    add_options: dict[str, Any] = {"rescale": rescale, "missing": missing}
    keyword, stated = noise.stated_noise(sigma=sigma, weights=weights)
    given = {"X": X, "y": y} | ({keyword: stated} if keyword else {})
    arguments = {name: blocks.checked(value, name) for name, value in given.items()}
    if isinstance(X := arguments["X"], Given) and isinstance(y := arguments["y"], Given):
        arguments["X"] = pairing.with_dim_at(X, y.axis(0).dim, 0)
    samples = {}
    for name, value in arguments.items():
        if blocks.dimensions(value):
            samples[name] = blocks.without_rows(value)
        elif name != keyword:
            raise ValueError(f"{name} must have rows, but is a scalar")
        elif not blocks.is_lazy(value):
            check_common_noise(name, value.filled(), missing)
    for name, sample in samples.items():
        if len(sample.shape) > 2 or (name != "X" and sample.shape[1:] not in ((), (1,))):
            wanted = "(m, n) or (m,)" if name == "X" else "(m,)"
            found = ", ".join(map(str, sample.shape[1:]))
            raise ValueError(f"{name} must have shape {wanted}, not (m, {found})")

    # Adding no rows checks the types and the options, and records the names for every block.
    empty = Accumulator((*samples["X"].shape, 1)[1], intercept, names=names)
    empty.add(**samples, **add_options)
    _try_request(empty, penalty, constraints, keyword == "sigma" and not rescale, bounds)
    total = reduction.accumulate(empty, arguments, add_options)
    return total.fit(penalty, constraints, bounds=bounds, rcond=rcond)
