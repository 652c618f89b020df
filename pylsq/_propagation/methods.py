"""The law of propagation of errors, J cov J', as (JG)(JG)' for a factor G with GG' = cov.

Nothing is then squared before it has cancelled.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pylsq._ext import core
from pylsq._inputs import options
from pylsq._inputs.arrays import Floats, Mask
from pylsq._numerics.differences import AGREE, EPSILON
from pylsq._propagation.estimate import Estimate
from pylsq._propagation.function import Function, Slopes
from pylsq._propagation.rounded_cov import check_rounding
from pylsq._views.values import frozen

DEFAULT_SAMPLES = 100_000
_TOLERANCE = 1e-2  # on the bound of a standard error's own error: the two digits that are printed
_LEVEL = 1e-4  # of f's bend within the errors, below which a slope counts as zero
_ROUNDING_SHARE = 0.1  # of a simulated standard error, which it inflates by 0.5%
_ROUNDING_PROBES = 32  # samples, for a quartile
_AMPLE = 1e-10  # relative error of J G, at which differences along G could add nothing of use
_CANCELLED = 1e-9  # of the terms of an error: a doubt below it comes from their cancelling, not f
_LAST_PLACES = 100 * EPSILON  # of f: an error below it is f's own rounding
_CANCELS = "; for a fit against x far from zero, use its band, or subtract an origin from x"


class Propagated(NamedTuple):
    value: Floats
    factor: Floats  # of the result's covariance
    per_input: Floats  # J times each input's standard error
    cross_cov: Floats  # the result's covariance with the independent error behind each column of G


def _norms(rows: Floats) -> Floats:
    norms: Floats = np.hypot.reduce(rows, axis=1, initial=0.0)
    return norms


def _unit_rows(factor: Floats) -> Floats:
    deviations = _norms(factor)
    unit: Floats = factor / np.where(deviations > 0, deviations, 1)[:, np.newaxis]
    return unit


def _is_singular(factor: Floats) -> bool:
    """Whether some combination of uncertain inputs is exact, so that errors may cancel in full."""
    return bool(factor.any(axis=0).sum() < factor.any(axis=1).sum())


def _times_factor(f: Function, factor: Floats, jac: Any) -> tuple[Floats, Slopes]:
    """J, and J G: as that product, or by differences along G where the product cancels."""
    deviations, used = _norms(factor), factor[:, factor.any(axis=0)]
    independent = (np.count_nonzero(used, axis=0) == 1).all()
    # With the others held, a correlated input has far less room than its standard error.
    room = 1.0 if independent else np.linalg.svd(_unit_rows(used), compute_uv=False)[-1]
    J, errors, noise = f.jacobian(deviations * max(room, EPSILON), jac)
    if not np.isfinite(errors).all():
        raise ValueError("f is not finite near the values, so it has no derivative there")
    rounding = EPSILON * np.abs(J) @ np.abs(factor)
    product = Slopes(J @ factor, errors @ np.abs(factor) + rounding, noise)
    if (
        jac is not None
        or independent
        or (_norms(product.errors) <= _AMPLE * _norms(J @ factor)).all()
    ):
        return J, product
    # No point on a slanting line is exact: each input is rounded to its own last place.
    direct = f.slopes(factor, np.abs(J) @ np.spacing(np.abs(f.point)) / 2)
    own = direct.errors + rounding
    agrees = np.abs(direct.values - product.values) <= AGREE * (own + product.errors)
    better = np.where(agrees, own < product.errors, own < _TOLERANCE * np.abs(direct.values))
    return J, Slopes(
        np.where(better, direct.values, product.values),
        np.where(better, own, product.errors),
        noise,
    )


def _bend(f: Function, factor: Floats) -> Floats:
    """How far each result moves within one standard error."""
    moves = [np.abs(f(f.point + step) - f.value) for step in (*factor.T, *-factor.T)]
    bend: Floats = np.fmax.reduce(moves, initial=0.0)
    return bend


def _linear(f: Function, factor: Floats, jac: Any, unknown: Mask) -> Propagated:
    J, (slopes, errors, noise) = _times_factor(f, factor, jac)
    per_input, stderr, doubt = J * _norms(factor), _norms(slopes), _norms(errors)
    unsure = ~(doubt <= _TOLERANCE * stderr) & ~unknown
    if unsure.any():
        # A slope of zero has no digits. Its error must vanish beside something else.
        negligible = _LAST_PLACES * np.abs(f.value)
        if jac is None:
            bend = _LEVEL * _bend(f, factor)
            negligible = np.maximum(negligible, np.where(noise.max(axis=1) <= bend, bend, 0))
        stationary = (stderr <= AGREE * doubt) & (
            np.maximum(doubt, _norms(per_input)) <= negligible
        )
        cancelled = _is_singular(factor) & (doubt <= _CANCELLED * _norms(per_input))
        slopes = np.where(stationary[:, np.newaxis], 0, slopes)
        lost = unsure & ~stationary & ~cancelled
        if (lost & (doubt <= _CANCELLED * _norms(per_input))).any():
            raise ValueError(
                "the terms of f cancel too far for float64 to hold its error" + _CANCELS
            )
        if lost.any():
            raise ValueError(
                'f is too rough near the values for a derivative; pass jac, or method="montecarlo"'
            )
    return Propagated(f.value, slopes, per_input, slopes)


def _generator(rng: Any) -> np.random.Generator:
    if isinstance(rng, (int, np.integer)) and rng < 0:
        raise ValueError(f"rng must not be a negative seed, but is {rng}")
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise TypeError(f"rng must be a NumPy Generator or a seed, not {rng!r:.60}") from None


def _rounding(f: Function, factor: Floats, points: Floats, results: Floats) -> Floats:
    """What a change in the inputs' last places typically does to each result."""
    signs = np.random.default_rng(0).choice([-1, 1], points.shape) * factor.any(axis=1)
    nudged = np.array([f(at) for at in points + signs * np.spacing(points)])
    typical: Floats = np.quantile(np.nan_to_num(np.abs(nudged - results)), 0.75, axis=0)
    return typical


def _monte_carlo(f: Function, factor: Floats, samples: int, rng: Any, unknown: Mask) -> Propagated:
    core.require_memory(3.0 * samples * (factor.shape[1] + len(f.point) + len(f.value)))
    normals = _generator(rng).standard_normal((samples, factor.shape[1]))
    points = f.point + normals @ factor.T
    results = np.array([f(at) for at in points])
    if failed := np.count_nonzero(~np.isfinite(results).all(axis=1)):
        raise ValueError(f"f is not finite at {failed} of {samples} samples of the values")
    shift = (results - f.value).mean(axis=0)
    centred = (results - f.value - shift) / math.sqrt(samples - 1)
    rounding = _rounding(f, factor, points[:_ROUNDING_PROBES], results[:_ROUNDING_PROBES])
    lost = (rounding > _ROUNDING_SHARE * _norms(centred.T)) & ~unknown
    if lost.any() and not _is_singular(factor):
        raise ValueError(
            'the spread of f over the samples is lost in rounding; use method="linear"' + _CANCELS
        )
    # With the sample's own covariances, the shares add up to the r2 of a linear model of f.
    normals = (normals - normals.mean(axis=0)) / math.sqrt(samples - 1)
    slopes = np.linalg.lstsq(normals, centred)[0].T
    per_input = slopes @ np.linalg.pinv(_unit_rows(factor))
    return Propagated(f.value + shift, centred.T, per_input, centred.T @ normals)


def propagate_factor(
    f: Callable[[Any], Any],
    point: Floats,
    factor: Floats,
    jac: Any,
    method: object,
    samples: object,
    rng: Any,
    find_undetermined: Callable[[Function, Any], Mask] | None = None,
    dof: float | None = None,
    cov_rounding: float = 0.0,
) -> Estimate:
    """A factor that has a NaN gives NaN errors, as does any result that `find_undetermined` flags.

    `cov_rounding` is the relative error in the entries of a covariance that the factor came from.
    """
    simulates = options.choice(method, "method", ("linear", "montecarlo")) == "montecarlo"
    if simulates and jac is not None:
        raise ValueError('jac needs method="linear"')
    if not simulates and not (samples is None and rng is None):
        raise ValueError('samples and rng need method="montecarlo"')
    count = (
        DEFAULT_SAMPLES if samples is None else options.whole_number(samples, "samples", least=2)
    )
    function = Function(f, point)
    unknown = np.full(len(function.value), np.isnan(factor).any())
    factor = np.nan_to_num(factor)
    if find_undetermined is not None:
        unknown |= find_undetermined(function, jac)
    found = (
        _monte_carlo(function, factor, count, rng, unknown)
        if simulates
        else _linear(function, factor, jac, unknown)
    )

    if cov_rounding:
        check_rounding(
            function, _norms(factor), found.per_input, _norms(found.factor), cov_rounding
        )
    core.require_memory(2.0 * len(unknown) ** 2)
    result_factor = np.where(unknown[:, np.newaxis], np.nan, found.factor)
    stderr = np.where(unknown, np.nan, _norms(found.factor))
    with np.errstate(all="ignore"):
        # Input j's share is J_j cov(z_j, f) / var f.
        correlations = _unit_rows(factor) @ (found.cross_cov.T / stderr)
        shares = (found.per_input.T / stderr * correlations).T
        cov = result_factor @ result_factor.T
    value, error = (
        frozen(v.reshape(function.shape)) if function.shape else v.item()
        for v in (found.value, stderr)
    )
    return Estimate(value, error, frozen(cov), frozen(shares if function.shape else shares[0]), dof)
