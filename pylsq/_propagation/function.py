"""The user's function, called safely, and its slopes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pylsq._inputs import arrays
from pylsq._inputs.arrays import Floats
from pylsq._inputs.gate import read
from pylsq._numerics.differences import CONVERGED, EPSILON, LEAST_STEP, derivative_along
from pylsq._numerics.rounding import Line

_FURTHEST = 1e3  # standard errors: a wider step gains nothing, unless the value itself is larger
_SINGLE = 1e-6  # of a size: what float32 can still resolve, and so the finest scale to expect
_HAS_SLOPE = 1e-2  # relative error: a slope with fewer than two digits may be none


class Slopes(NamedTuple):
    """Each has a row for each result, and a column for each direction."""

    values: Floats
    errors: Floats
    noise: Floats  # of the results themselves


class Function:
    """The user's f, from a vector to a vector."""

    def __init__(self, f: Callable[[Any], Any], point: Floats) -> None:
        if not callable(f):
            raise TypeError(f"f must be a function, not {f!r:.60}")
        self._f, self._input_shape, self.point = f, point.shape, point.reshape(-1)
        value = self._call(f, self.point, "f")
        self.shape, self.value = value.shape, value.reshape(-1)
        if not value.size:
            raise ValueError("f must return at least one number")
        if not np.isfinite(self.value).all():
            raise ValueError(f"f is not finite at the values themselves: it gives {value}")

    def _call(self, f: Callable[[Any], Any], at: Floats, name: str) -> Floats:
        with np.errstate(all="ignore"):
            result = f(at.reshape(self._input_shape).copy()[()])
        if isinstance(result, float):
            return np.array(result)
        return np.array(read(result, f"the result of {name}").filled(), dtype=np.float64)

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

    @np.errstate(all="ignore")
    def _slope(self, direction: Floats, unit: float, noise: Floats | float) -> Floats:
        """Per unit of t, at point + t direction. The errors reach to about t = unit."""
        moved = np.flatnonzero(direction)
        sizes = np.abs(self.point[moved] / direction[moved])  # the t that doubles each value
        origin = sizes[0] if len(moved) == 1 else 0.0
        size = sizes[sizes > 0].min() if sizes.any() else unit
        last = max(_FURTHEST * unit, min(sizes.max(), unit / EPSILON))
        # Stairs wider than the errors are rounding only if they are as fine as float32's.
        stair = max(unit, _SINGLE * sizes.max(), _SINGLE / np.abs(direction).max())

        def along(scale: float) -> Floats:
            first = max(_SINGLE * scale, LEAST_STEP * np.spacing(size))
            line = Line(
                lambda t: self(self.point + t * direction),
                self.value,
                *map(np.array, (origin, first, last, stair)),
            )
            found = derivative_along(line, 1, noise)
            # A staircase that the errors do not climb, and that has no slope, is simply flat.
            flat = (found.span > unit) & ~(found.error < _HAS_SLOPE * np.abs(found.value))
            return np.where(flat, 0, [found.value, found.error, found.noise])

        # A value far below its error is most often a zero with rounding, and says nothing of f.
        found = along(min(unit, max(size, _SINGLE * unit)))
        unsure = ~(found[1] <= CONVERGED * np.abs(found[0]))
        if size < _SINGLE * unit and unsure.any():
            closer = along(size)
            found = np.where(unsure & (closer[1] < CONVERGED * np.abs(closer[0])), closer, found)
        return found

    def slopes(self, directions: Floats, noise: Floats | float = 0.0) -> Slopes:
        """Along each column, which is one standard error long."""
        found = np.zeros((3, len(self.value), directions.shape[1]))
        for k in np.flatnonzero(directions.any(axis=0)):
            found[..., k] = self._slope(directions[:, k], 1.0, noise)
        return Slopes(*found)

    def jacobian(self, units: Floats, jac: Any) -> Slopes:
        """Given, or numerical with steps that suit these changes of the inputs; 0 skips one."""
        found = np.zeros((3, len(self.value), len(units)))
        if jac is not None:
            found[0] = self.given_jacobian(jac)
            return Slopes(*found)
        for k in np.flatnonzero(units).tolist():
            found[..., k] = self._slope(np.eye(1, len(units), k)[0], units[k], 0.0)
        return Slopes(*found)
