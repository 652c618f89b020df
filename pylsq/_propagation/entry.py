"""`propagate`, for given values and for a fit's coefficients."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from pylsq._ext import core
from pylsq._inputs import arrays, pairing
from pylsq._inputs.gate import read
from pylsq._inputs.given import Floats, Given, unit_array
from pylsq._inputs.semidefinite import semidefinite_factor
from pylsq._inputs.units import product
from pylsq._propagation.estimate import Estimate
from pylsq._propagation.methods import propagate_factor
from pylsq._propagation.quantities import with_units
from pylsq._propagation.rounded_cov import rounding_of
from pylsq._propagation.undetermined import find_undetermined
from pylsq._public import public
from pylsq._views.record import FitRecord


def _covariance_factor(point: Given, stated: Given, sigma: object, cov: object) -> Floats:
    """Plain errors are in the units that the values were stated in."""
    if (sigma is None) == (cov is None):
        raise ValueError("give the errors of the values as sigma or as cov, and not as both")
    n, names, units = point.values.size, point.axis(0).names, point.column_units
    core.require_memory(4.0 * n**2)
    given = read(sigma, "sigma") if cov is None else read(cov, "cov", has_columns=True)
    pairing.check_rows(point, given)
    if cov is not None:
        if n == 1 and given.ndim == 0:
            given = given.with_axis(0).with_axis(0)
        if given.shape != (n, n):
            raise ValueError(f"cov must have shape ({n}, {n}), not {given.shape}")
        given = pairing.square_in_order(given, names, "values")
        own, products = (
            [[product((a, 1), (b, 1)) for b in each] for a in each]
            for each in (stated.column_units, units)
        )
        if given.units is None and stated.units is not None:
            given = given._replace(units=unit_array(own, 2))
        factor = semidefinite_factor(given.in_units(products, "the values squared", True))
        return np.diag(factor) if factor.ndim == 1 else factor.T
    if given.shape not in ((), point.shape):
        raise ValueError(f"sigma must be a number or have shape {point.shape}, not {given.shape}")
    if given.units is None and given.shape == stated.shape:
        given = given._replace(units=stated.units)
    deviations = arrays.finite(given.in_units(point.units, "values", difference=True))
    if deviations.min() < 0:
        raise ValueError(f"sigma must not be negative, but has {deviations.min():g}")
    return np.diag(np.broadcast_to(deviations, point.shape).reshape(-1))


def _in_order(jac: Any, names: Sequence[str] | None, of: str) -> Any:
    """With the columns of a labelled Jacobian in the order of these."""

    def ordered(matrix: object) -> Given:
        return pairing.in_order(read(matrix, "jac", has_columns=True), -1, names, of).bare()

    if jac is None or names is None:
        return jac
    return (lambda at: ordered(jac(at))) if callable(jac) else ordered(jac)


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
        Takes an array like `values`, with their units if it can, and returns a number or an array.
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
    stated = given = read(values, "values")
    if given.ndim > 1 or not given.values.size:
        raise ValueError(f"values must be a number or have shape (n,), not {given.shape}")
    with suppress(TypeError, ValueError):  # they may well measure different things
        given = given.in_one_unit()
    point, factor = arrays.finite(given), _covariance_factor(given, stated, sigma, cov)
    f, jac = with_units(f, jac, given), _in_order(jac, given.axis(0).names, "values")
    rounding = 0.0 if cov is None else rounding_of(read(cov, "cov").values, factor)
    return propagate_factor(f, point, factor, jac, method, samples, rng, cov_rounding=rounding)


def propagate_fit(fit: FitRecord, f: Callable[[Any], Any], *options: Any) -> Estimate:
    jac, method, samples, rng = options
    jac = _in_order(jac, fit.names, "the coefficients")
    check = None if fit.shown.estimable.all() else partial(find_undetermined, fit)
    factor = fit.shown.cov_factor()
    return propagate_factor(
        f, fit.shown.coef, factor, jac, method, samples, rng, check, fit.interval_dof
    )
