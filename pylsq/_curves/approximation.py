"""`chebyshev_approx`: a function as a Chebyshev series."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pylsq._curves.fitting import Curve
from pylsq._curves.interpolation import Samples, with_errors
from pylsq._ext import core
from pylsq._fitting.solving import Method, warn_of_doubts
from pylsq._inputs import abscissa, arrays, noise, options, pairing
from pylsq._inputs.gate import read
from pylsq._inputs.given import Floats, Given
from pylsq._inputs.rows import Observed
from pylsq._inputs.units import warn_if_misleading
from pylsq._model.families import evaluate
from pylsq._model.orthogonal import Chebyshev
from pylsq._public import public
from pylsq._results.curve import CurveFit


def _samples(pair: Any, sigma: object) -> tuple[Samples, Given, Given]:
    """Also the distinct x, and the mean of y at each, with their units."""
    if not isinstance(pair, (tuple, list)) or len(pair) != 2:
        raise TypeError(f"f must be a function, or a pair (x, y) of samples, not {pair!r:.60}")
    at = read(pair[0], "x")
    abscissa.check_vector(at)
    count = len(at.values)
    at, to = arrays.as_column(at, count, "x"), arrays.as_column(read(pair[1], "y"), count, "x")
    columns = [at, to]
    if sigma is not None:
        stated = noise.in_units_of(noise.read_noise("sigma", sigma, count, "x"), to.unit)
        columns.append(stated if stated.ndim else Given("sigma", np.full(count, stated.filled())))
    pairing.check_rows(*columns)
    if (hidden := arrays.masked_rows(count, *columns)) is not None:
        columns = [given.taken(0, np.flatnonzero(~hidden).tolist()) for given in columns]
    x, y, *errors = map(arrays.finite, columns)
    distinct, place = np.unique(x, return_inverse=True)
    if len(distinct) < 2:
        raise ValueError("samples need at least two distinct x")
    if errors and errors[0].min() <= 0:
        raise ValueError(f"sigma must be positive, but has {errors[0].min():g}")
    samples = Samples(distinct, place, y, errors[0] if errors else None)
    return samples, Given("x", distinct, units=at.units), Given("y", samples.means, units=to.units)


def _nodes(count: int, low: float, high: float) -> Floats:
    """cos(pi (p - 1/2) / count), ascending, as a sine so that they are exactly symmetric."""
    core.require_memory(4.0 * count)
    u: Floats = np.sin(np.pi / (2 * count) * np.arange(1 - count, count, 2))
    return (low / 2 + high / 2) + (high / 2 - low / 2) * u


@public
def chebyshev_approx(
    f: Callable[[Floats], ArrayLike] | tuple[ArrayLike, ArrayLike],
    degree: int,
    domain: ArrayLike | None = None,
    nodes: int | None = None,
    *,
    sigma: ArrayLike | None = None,
) -> CurveFit:
    """Approximate a function by a Chebyshev series, from its values at the Chebyshev nodes.

    The polynomials are orthogonal on those nodes, so the coefficients have a closed form:
    ``c[0] = mean(y)`` and ``c[k] = 2 * mean(T_k * y)``.

    Parameters
    ----------
    f : callable, or a pair (x, y)
        A function of an array, or samples, which are interpolated linearly to the nodes. The
        errors then carry the samples' noise through the interpolation, but not its bias. `scale`
        is NaN, so a prediction band needs `sigma`.
    degree : int
    domain : (float, float)
        For samples it is their range by default, and the nodes must lie within that range.
    nodes : int, optional
        At least ``degree + 1``, which interpolates the function and is the default. For samples
        the default is their number, if that is more. With more nodes, the errors treat what the
        series leaves out as noise.
    sigma : float or array_like, optional
        Known standard deviations of the samples. By default they are equal, and estimated from the
        samples' own residuals.

    Returns
    -------
    CurveFit
        In a `pylsq.basis.Chebyshev`, with the nodes as its x.

    Examples
    --------
    >>> import numpy as np, pylsq
    >>> series = pylsq.chebyshev_approx(np.exp, 12, (0, 1))
    >>> round(float(series(1.0)), 12)
    2.718281828459
    """
    if callable(f) and sigma is not None:
        raise ValueError("sigma is for a pair (x, y) of samples, but f is a function")
    readings, *pair = (None,) if callable(f) else _samples(f, sigma)
    samples = (pair[0].values, pair[1].values) if pair else None
    if domain is not None:
        span = read(domain, "domain").in_one_unit()
        span = span.assuming(pair[0].unit).in_units(pair[0].unit, "x") if pair else span
    elif pair:
        span = pair[0].taken(0, [0, -1])
    else:
        raise ValueError("a function needs a domain, such as (-1, 1)")
    ends = arrays.as_interval(span.bare(), "domain")
    basis = Chebyshev(degree, ends)
    count = max(len(basis), len(samples[0]) if samples else 0)
    x = _nodes(count if nodes is None else options.whole_number(nodes, "nodes", len(basis)), *ends)
    if samples is None:
        warn_if_misleading(span.unit, "domain", "f")
        y = evaluate(f, x, "f")  # type: ignore[arg-type]
        if (bad := np.flatnonzero(~np.isfinite(y))).size:
            raise ValueError(f"f is {y[bad[0]]} at the node x = {x[bad[0]]:g}")
    elif x[0] < samples[0][0] or x[-1] > samples[0][-1]:
        raise ValueError(
            f"the nodes run from {x[0]:g} to {x[-1]:g}, but the samples only from "
            f"{samples[0][0]:g} to {samples[0][-1]:g}"
        )
    else:
        y = np.interp(x, *samples)
    record = Curve(
        Given("x", x, units=span.units),
        Observed(Given("y", y, units=pair[1].units if pair else None)),
    ).fit(basis, Method())
    return warn_of_doubts(CurveFit(record if readings is None else with_errors(record, readings)))
