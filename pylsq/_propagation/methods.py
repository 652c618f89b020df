"""Propagation on a root G, with GG' = cov, so that nothing is squared before it has cancelled."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from pylsq._ext import core
from pylsq._inputs import arrays, options
from pylsq._inputs.arrays import Floats, Mask
from pylsq._propagation.differences import EPSILON, RATIO, Difference, extrapolate
from pylsq._propagation.estimate import Estimate
from pylsq._results.values import frozen

DEFAULT_SAMPLES = 100_000
_TOLERANCE = 1e-4  # on a standard error from numerical derivatives


class Function:
    """The user's f, from a vector to a vector."""

    def __init__(self, f: Callable[[Any], Any], point: Floats) -> None:
        if not callable(f):
            raise TypeError(f"f must be a function, not {f!r:.60}")
        self._f, self._input_shape, self.point = f, point.shape, point.reshape(-1)
        value = self._call(f, self.point, "f")
        self.shape, self.value = value.shape, value.reshape(-1)
        if not np.isfinite(self.value).all():
            raise ValueError(f"f is not finite at the values themselves: it gives {value}")

    def _call(self, f: Callable[[Any], Any], at: Floats, name: str) -> Floats:
        with np.errstate(all="ignore"):
            result = f(at.reshape(self._input_shape).copy()[()])
        return np.array(
            arrays.as_floats_with_nan(result, f"the result of {name}"), dtype=np.float64
        )

    def __call__(self, at: Floats) -> Floats:
        """NaN outside f's domain."""
        try:
            value = self._call(self._f, at, "f")
        except (ArithmeticError, ValueError, TypeError):
            return np.full(len(self.value), np.nan)
        if value.shape != self.shape:
            raise ValueError(
                f"the result of f changed its shape, from {self.shape} to {value.shape}"
            )
        return value.reshape(-1)

    def given_jacobian(self, jac: Any) -> Floats:
        matrix = arrays.as_finite(
            self._call(jac, self.point, "jac") if callable(jac) else jac, "jac"
        )
        shape = len(self.value), len(self.point)
        if matrix.shape not in (shape, self.shape + self._input_shape):
            raise ValueError(
                f"jac must have shape {self.shape + self._input_shape}, not {matrix.shape}"
            )
        return matrix.reshape(shape)

    def _differences(self, direction: Floats) -> Iterator[Difference]:
        """The direction is one standard error long. Steps suit both that and the values' sizes."""
        moved = np.flatnonzero(direction)
        sizes = np.abs(self.point[moved] / direction[moved])
        size = (
            min(float(sizes[sizes > 0].min(initial=math.inf)), 1 / EPSILON) if sizes.any() else 1.0
        )
        first = max(1e-6 * min(max(size, 1e-6), 1), 256 * EPSILON * size)
        lead = moved[sizes.argmin()]
        for k in range(int(math.log(max(1e3, size) / first, RATIO)) + 1):
            ahead, behind = (self.point + sign * first * RATIO**k * direction for sign in (1, -1))
            step = (ahead[lead] - behind[lead]) / (2 * direction[lead])  # as it was rounded
            high, low = self(ahead), self(behind)
            with np.errstate(all="ignore"):
                found = Difference(
                    step,
                    (high - low) / (2 * step),
                    EPSILON * (np.abs(high) + np.abs(low)) / (2 * step),
                )
            yield found

    def slopes(self, directions: Floats) -> tuple[Floats, Floats]:
        """The derivative along each column, and its error."""
        slopes, errors = np.zeros((2, len(self.value), directions.shape[1]))
        for k in np.flatnonzero(directions.any(axis=0)):
            slopes[:, k], errors[:, k] = extrapolate(self._differences(directions[:, k]))
        if not np.isfinite(errors).all():
            raise ValueError("f is not finite near the values, so it has no derivative there")
        return slopes, errors


class Spread(NamedTuple):
    value: Floats
    root: Floats  # of the result's covariance
    per_input: Floats  # J times each input's standard error
    along_root: Floats  # J G


def _norms(rows: Floats) -> Floats:
    norms: Floats = np.hypot.reduce(rows, axis=1, initial=0.0)
    return norms


def _linear(f: Function, root: Floats, jac: Any) -> Spread:
    deviations = _norms(root)
    if jac is not None:
        jacobian = f.given_jacobian(jac)
        return Spread(f.value, jacobian @ root, jacobian * deviations, jacobian @ root)
    slopes, errors = f.slopes(root)
    if (_norms(errors) > _TOLERANCE * _norms(slopes) + 100 * EPSILON * np.abs(f.value)).any() and (
        _norms(errors) > _TOLERANCE * np.abs(f(f.point + deviations) - f.value)
    ).any():
        raise ValueError(
            'f is too rough near the values for a derivative; pass jac, or method="montecarlo"'
        )
    independent = np.array_equal(root, np.diag(deviations))
    return Spread(
        f.value, slopes, slopes if independent else f.slopes(np.diag(deviations))[0], slopes
    )


def _monte_carlo(f: Function, root: Floats, samples: int, rng: Any) -> Spread:
    core.require_memory(3.0 * samples * (root.shape[1] + len(f.point) + len(f.value)))
    normals = np.random.default_rng(rng).standard_normal((samples, root.shape[1]))
    results = np.array([f(at) for at in f.point + normals @ root.T])
    if failed := np.count_nonzero(~np.isfinite(results).all(axis=1)):
        raise ValueError(f"f is not finite at {failed} of {samples} samples of the values")
    shift = (results - f.value).mean(axis=0)
    centred = results - f.value - shift
    slopes = np.linalg.lstsq(normals - normals.mean(axis=0), centred)[0].T
    deviations = _norms(root)
    unit = root / np.where(deviations > 0, deviations, 1)[:, np.newaxis]
    return Spread(
        f.value + shift, centred.T / math.sqrt(samples - 1), slopes @ np.linalg.pinv(unit), slopes
    )


def propagate_root(
    f: Callable[[Any], Any],
    point: Floats,
    root: Floats,
    jac: Any,
    method: object,
    samples: object,
    rng: Any,
    find_undetermined: Callable[[Function, Any], Mask] | None = None,
) -> Estimate:
    """A root that has a NaN gives NaN errors, as does any result that `find_undetermined` flags."""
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
    spread = _monte_carlo(function, root, count, rng) if simulates else _linear(function, root, jac)

    core.require_memory(2.0 * len(unknown) ** 2)
    result_root = np.where(unknown[:, np.newaxis], np.nan, spread.root)
    stderr = np.where(unknown, np.nan, _norms(spread.root))
    with np.errstate(all="ignore"):
        # Input j's share is J_j cov(z_j, f) / var f.
        correlations = np.nan_to_num(root / _norms(root)[:, np.newaxis]) @ (
            spread.along_root.T / stderr
        )
        shares = (spread.per_input.T / stderr * correlations).T
        cov = result_root @ result_root.T
    value, error = (
        frozen(v.reshape(function.shape)) if function.shape else v.item()
        for v in (spread.value, stderr)
    )
    return Estimate(value, error, frozen(cov), frozen(shares if function.shape else shares[0]))
