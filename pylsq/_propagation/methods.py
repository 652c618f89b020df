"""Propagation on a root G, with GG' = cov, so that nothing is squared before it has cancelled."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pylsq._ext import core
from pylsq._inputs import options
from pylsq._inputs.arrays import Floats, Mask
from pylsq._numerics.differences import EPSILON
from pylsq._propagation.estimate import Estimate
from pylsq._propagation.function import Function, Slopes
from pylsq._propagation.rounded_cov import check_rounding
from pylsq._views.values import frozen

DEFAULT_SAMPLES = 100_000
_TOLERANCE = 1e-2  # on the bound of a standard error's own error: the two digits that are printed
_LEVEL = 1e-4  # of f's bend within the errors, below which a slope counts as zero
_ROUNDING_SHARE = 0.1  # of a simulated standard error, which it inflates by 0.5%
_ROUNDING_PROBES = 32
_CANCELS = "; for a fit against x far from zero, use its band, or subtract an origin from x"


class Spread(NamedTuple):
    value: Floats
    root: Floats  # of the result's covariance
    per_input: Floats  # J times each input's standard error
    along_root: Floats  # the result's covariance with the independent error behind each column of G


def _norms(rows: Floats) -> Floats:
    norms: Floats = np.hypot.reduce(rows, axis=1, initial=0.0)
    return norms


def _unit_rows(root: Floats) -> Floats:
    deviations = _norms(root)
    unit: Floats = root / np.where(deviations > 0, deviations, 1)[:, np.newaxis]
    return unit


def _is_singular(root: Floats) -> bool:
    """Whether some combination of uncertain inputs is exact, so that errors may cancel in full."""
    return bool(root.any(axis=0).sum() < root.any(axis=1).sum())


def _along_root(f: Function, root: Floats, jac: Any) -> tuple[Floats, Slopes]:
    """J, and J G: as that product, or by differences along G where the product cancels."""
    deviations, used = _norms(root), root[:, root.any(axis=0)]
    independent = (np.count_nonzero(used, axis=0) == 1).all()
    # With the others held, a correlated input has far less room than its standard error.
    room = 1.0 if independent else np.linalg.svd(_unit_rows(used), compute_uv=False)[-1]
    J, errors, noise = f.jacobian(deviations * max(room, EPSILON), jac)
    if not np.isfinite(errors).all():
        raise ValueError("f is not finite near the values, so it has no derivative there")
    rounding = EPSILON * np.abs(J) @ np.abs(root)
    product = Slopes(J @ root, errors @ np.abs(root) + rounding, noise)
    if jac is not None or independent or (_norms(product.errors) <= 1e-10 * _norms(J @ root)).all():
        return J, product
    # No point on a slanting line is exact: each input is rounded to its own last place.
    direct = f.slopes(root, np.abs(J) @ np.spacing(np.abs(f.point)) / 2)
    own = direct.errors + rounding
    agrees = np.abs(direct.values - product.values) <= 3 * (own + product.errors)
    better = np.where(agrees, own < product.errors, own < _TOLERANCE * np.abs(direct.values))
    return J, Slopes(
        np.where(better, direct.values, product.values),
        np.where(better, own, product.errors),
        noise,
    )


def _bend(f: Function, root: Floats) -> Floats:
    """How far each result moves within one standard error."""
    moves = [np.abs(f(f.point + step) - f.value) for step in (*root.T, *-root.T)]
    bend: Floats = np.fmax.reduce(moves, initial=0.0)
    return bend


def _linear(f: Function, root: Floats, jac: Any, unknown: Mask) -> Spread:
    J, (slopes, errors, noise) = _along_root(f, root, jac)
    per_input, stderr, doubt = J * _norms(root), _norms(slopes), _norms(errors)
    unsure = ~(doubt <= _TOLERANCE * stderr) & ~unknown
    if unsure.any():
        # A slope of zero has no digits. Its error must vanish beside something else.
        negligible = 100 * EPSILON * np.abs(f.value)
        if jac is None:
            bend = _LEVEL * _bend(f, root)
            negligible = np.maximum(negligible, np.where(noise.max(axis=1) <= bend, bend, 0))
        stationary = (stderr <= 3 * doubt) & (np.maximum(doubt, _norms(per_input)) <= negligible)
        cancelled = _is_singular(root) & (doubt <= 1e-9 * _norms(per_input))
        slopes = np.where(stationary[:, np.newaxis], 0, slopes)
        lost = unsure & ~stationary & ~cancelled
        if (lost & (doubt <= 1e-9 * _norms(per_input))).any():
            raise ValueError(
                "the terms of f cancel too far for float64 to hold its error" + _CANCELS
            )
        if lost.any():
            raise ValueError(
                'f is too rough near the values for a derivative; pass jac, or method="montecarlo"'
            )
    return Spread(f.value, slopes, per_input, slopes)


def _generator(rng: Any) -> np.random.Generator:
    if isinstance(rng, (int, np.integer)) and rng < 0:
        raise ValueError(f"rng must not be a negative seed, but is {rng}")
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise TypeError(f"rng must be a NumPy Generator or a seed, not {rng!r:.60}") from None


def _rounding(f: Function, root: Floats, points: Floats, results: Floats) -> Floats:
    """What a change in the inputs' last places typically does to each result."""
    signs = np.random.default_rng(0).choice([-1, 1], points.shape) * root.any(axis=1)
    nudged = np.array([f(at) for at in points + signs * np.spacing(points)])
    typical: Floats = np.quantile(np.nan_to_num(np.abs(nudged - results)), 0.75, axis=0)
    return typical


def _monte_carlo(f: Function, root: Floats, samples: int, rng: Any, unknown: Mask) -> Spread:
    core.require_memory(3.0 * samples * (root.shape[1] + len(f.point) + len(f.value)))
    normals = _generator(rng).standard_normal((samples, root.shape[1]))
    points = f.point + normals @ root.T
    results = np.array([f(at) for at in points])
    if failed := np.count_nonzero(~np.isfinite(results).all(axis=1)):
        raise ValueError(f"f is not finite at {failed} of {samples} samples of the values")
    shift = (results - f.value).mean(axis=0)
    centred = (results - f.value - shift) / math.sqrt(samples - 1)
    rounding = _rounding(f, root, points[:_ROUNDING_PROBES], results[:_ROUNDING_PROBES])
    lost = (rounding > _ROUNDING_SHARE * _norms(centred.T)) & ~unknown
    if lost.any() and not _is_singular(root):
        raise ValueError(
            'the spread of f over the samples is lost in rounding; use method="linear"' + _CANCELS
        )
    # With the sample's own covariances, the shares add up to the r2 of a linear model of f.
    normals = (normals - normals.mean(axis=0)) / math.sqrt(samples - 1)
    slopes = np.linalg.lstsq(normals, centred)[0].T
    per_input = slopes @ np.linalg.pinv(_unit_rows(root))
    return Spread(f.value + shift, centred.T, per_input, centred.T @ normals)


def propagate_root(
    f: Callable[[Any], Any],
    point: Floats,
    root: Floats,
    jac: Any,
    method: object,
    samples: object,
    rng: Any,
    find_undetermined: Callable[[Function, Any], Mask] | None = None,
    dof: float | None = None,
    cov_rounding: float = 0.0,
) -> Estimate:
    """A root that has a NaN gives NaN errors, as does any result that `find_undetermined` flags.

    `cov_rounding` is the relative error in the entries of a covariance that the root came from.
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
    unknown = np.full(len(function.value), np.isnan(root).any())
    root = np.nan_to_num(root)
    if find_undetermined is not None:
        unknown |= find_undetermined(function, jac)
    spread = (
        _monte_carlo(function, root, count, rng, unknown)
        if simulates
        else _linear(function, root, jac, unknown)
    )

    if cov_rounding:
        check_rounding(function, _norms(root), spread.per_input, _norms(spread.root), cov_rounding)
    core.require_memory(2.0 * len(unknown) ** 2)
    result_root = np.where(unknown[:, np.newaxis], np.nan, spread.root)
    stderr = np.where(unknown, np.nan, _norms(spread.root))
    with np.errstate(all="ignore"):
        # Input j's share is J_j cov(z_j, f) / var f.
        correlations = _unit_rows(root) @ (spread.along_root.T / stderr)
        shares = (spread.per_input.T / stderr * correlations).T
        cov = result_root @ result_root.T
    value, error = (
        frozen(v.reshape(function.shape)) if function.shape else v.item()
        for v in (spread.value, stderr)
    )
    return Estimate(value, error, frozen(cov), frozen(shares if function.shape else shares[0]), dof)
