"""`propagate`, for given values and for a fit's coefficients."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from pylsq._ext import core
from pylsq._inputs import arrays, frames
from pylsq._inputs.arrays import Floats
from pylsq._inputs.semidefinite import semidefinite_root
from pylsq._propagation.estimate import Estimate
from pylsq._propagation.methods import propagate_root
from pylsq._propagation.rounded_cov import rounding_of
from pylsq._propagation.undetermined import find_undetermined
from pylsq._public import public

if TYPE_CHECKING:
    from pylsq._results.fit import Fit


def _covariance_root(point: Floats, sigma: object, cov: Any) -> Floats:
    if (sigma is None) == (cov is None):
        raise ValueError("give the errors of the values as sigma or as cov, and not as both")
    core.require_memory(4.0 * point.size**2)
    if cov is not None:
        if point.size == 1 and np.ndim(cov) == 0:
            cov = np.reshape(cov, (1, 1))
        if np.shape(cov) != (point.size, point.size):
            raise ValueError(
                f"cov must have shape ({point.size}, {point.size}), not {np.shape(cov)}"
            )
        root = semidefinite_root(cov, "cov")
        return np.diag(root) if root.ndim == 1 else root.T
    deviations = arrays.as_finite(sigma, "sigma")
    if deviations.shape not in ((), point.shape):
        raise ValueError(
            f"sigma must be a number or have shape {point.shape}, not {deviations.shape}"
        )
    if deviations.min() < 0:
        raise ValueError(f"sigma must not be negative, but has {deviations.min():g}")
    return np.diag(np.broadcast_to(deviations, point.shape).reshape(-1))


@public
def propagate(
    f: Callable[[Any], Any],
    values: ArrayLike,
    *,
    sigma: ArrayLike | None = None,
    cov: ArrayLike | None = None,
    jac: Callable[[Any], Any] | ArrayLike | None = None,
    method: Literal["linear", "montecarlo"] = "linear",
    samples: int | None = None,
    rng: np.random.Generator | int | None = None,
) -> Estimate:
    """Return ``f(values)`` with the error that the values' errors give it.

    Parameters
    ----------
    f : callable
        Takes an array like `values`, and returns a number or an array.
    values : float or array_like of shape (n,)
    sigma : float or array_like of shape (n,), optional
        Independent standard deviations; zero for a value that is exact.
    cov : array_like of shape (n, n), optional
        In the place of `sigma`. It may be singular, and for one value a number.
    jac : callable or array_like, optional
        The derivatives of f, with a row for each of its results. By default they are numerical.
    method : {"linear", "montecarlo"}
        "linear" is ``J @ cov @ J.T``. "montecarlo" draws normal values, and gives the mean and the
        covariance of f over them, which also holds where f bends within the errors.
    samples : int, optional
        For "montecarlo"; 100000 by default, which gives `stderr` to about 0.2%.
    rng : numpy.random.Generator or int, optional
        For "montecarlo": the generator, or a seed.

    Returns
    -------
    Estimate

    Raises
    ------
    ValueError
        If f is not finite at or near the values, if it has no derivative there, or if rounding
        hides its error.

    Warns
    -----
    UserWarning
        If the inputs' errors cancel so far that the rounding of `cov` may change the result's.

    Examples
    --------
    >>> import pylsq
    >>> print(pylsq.propagate(lambda z: 2 * z[0] / z[1] ** 2, [2.0, 0.639], sigma=[0.002, 0.003]))
    9.796 +- 0.093
    """
    point = arrays.as_finite(values, "values")
    if point.ndim > 1 or not point.size:
        raise ValueError(f"values must be a number or have shape (n,), not {point.shape}")
    frames.check_indexes(values=values, sigma=sigma, cov=cov)
    root = _covariance_root(point, sigma, cov)
    rounding = 0.0 if cov is None else rounding_of(cov, root)
    return propagate_root(f, point, root, jac, method, samples, rng, cov_rounding=rounding)


def propagate_fit(fit: Fit, f: Callable[[Any], Any], *options: Any) -> Estimate:
    jac, method, samples, rng = options
    check = None if fit.estimable.all() else partial(find_undetermined, fit)
    root = fit._shown.covariance_root()
    return propagate_root(f, fit.coef, root, jac, method, samples, rng, check, fit._interval_dof)
