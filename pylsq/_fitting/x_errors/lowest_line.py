"""The lowest of the minima that a straight line's chi2 has over its angle.

For residuals r with covariance V, and any u that sums to zero, chi2 >= (u'r)^2 / u'Vu by the
Cauchy-Schwarz inequality. With u = V^-1 r from the line at one angle, and the sums of
csrc/adjust/angle.c, that bounds chi2 at an angle greater by arctan t:

    chi2(t) >= (chi2 + t turned)^2 / (chi2 + 2 t mixed + t^2 crosswise)

So each probe rules out an arc around it, in which no line beats the best so far. The gaps between
the arcs are probed until none is left. No dip can be missed, however narrow.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from pylsq._errors import LinAlgError
from pylsq._ext import core
from pylsq._fitting.x_errors.model import Coefficients, Model
from pylsq._inputs.given import Floats, Readable

_TIE = 1e-9  # minima that differ by this share count as equal
_LEAST_GAP = 1e-14  # in radians: what rounding leaves of an angle
_MOST_PROBES = 4000  # about 20 are needed, unless chi2 is the same at every angle
_POLISHES = 4  # secant steps, which take the 5 digits of a tie to 16
_VERTICAL = 1e-11  # in radians, with the points filling a square
_STRAIGHT = 1e-6  # a function that bends by less than this share over the data is a line
_SAMPLES = np.array([0, 1, 0.5, 0.113, 0.271, 0.641, 0.907])  # of the range; no period fits them


class Cloud(Protocol):
    @property
    def units(self) -> tuple[float, float]: ...

    def probe(self, angle: float) -> tuple[float, float, float, float, float]: ...


class _Probe(NamedTuple):
    angle: float
    offset: float
    chi2: float
    turned: float
    mixed: float
    crosswise: float

    def reach(self, level: float, side: int) -> float:
        """How far to that side the bound stays above a level below chi2."""
        _, _, chi2, turned, mixed, crosswise = self
        if not level < chi2 < math.inf:
            return 0.0
        share, b, c = level / chi2, side * turned / chi2, side * mixed / chi2
        d, rest = crosswise / chi2, (chi2 - level) / chi2
        # The cotangent k solves rest k^2 + 2 half k + (b^2 - share d) = 0.
        half = b - share * c
        root = math.sqrt(share * max((b - c) * (b - c) + rest * (d - c * c), 0))
        if half > 0:
            return math.atan2(root + half, share * d - b * b)
        return math.atan2(rest, root - half)


def _polished(cloud: Cloud, best: _Probe, other: _Probe) -> _Probe:
    """The derivative of chi2 is 2 (turned - mixed)."""
    for _ in range(_POLISHES):
        slope, gap = best.turned - best.mixed, math.remainder(best.angle - other.angle, math.pi)
        change = slope - (other.turned - other.mixed)
        if not (change * gap > 0 and abs(step := slope * gap / change) > math.ulp(best.angle)):
            break
        trial = _Probe(best.angle - step, *cloud.probe(best.angle - step))
        if not trial.chi2 <= best.chi2 * (1 + _TIE):
            break
        best, other = trial, best
    return best


def _lowest(cloud: Cloud, start: float) -> _Probe:
    best = other = _Probe(start, *cloud.probe(start))
    gaps, probes = deque([(best, best._replace(angle=start + math.pi))]), 0
    while gaps and probes < _MOST_PROBES and 0 < best.chi2 < math.inf:
        left, right = gaps.popleft()
        level = best.chi2 * (1 - _TIE)
        low, high = left.angle + left.reach(level, 1), right.angle - right.reach(level, -1)
        if not high - low > _LEAST_GAP:
            continue
        middle = _Probe((low + high) / 2, *cloud.probe((low + high) / 2))
        probes += 1
        if middle.chi2 < best.chi2:
            best, other = middle, best
        elif middle.chi2 < other.chi2 or other is best:
            other = middle
        gaps += [(left, middle), (middle, right)] * math.isfinite(middle.chi2)
    return _polished(cloud, best, other)


def _only_variable(model: Model, x_sigma: Readable) -> int | None:
    """The column that has errors, if the others are exact and constant."""
    if model.x.shape[1] == 1:
        return 0
    skip = model.given.skip
    used = True if skip is None else ~skip[:, np.newaxis]
    uncertain = np.flatnonzero(x_sigma.max(axis=0, where=used, initial=0)).tolist()
    others = (model.ends(j) for j in range(model.x.shape[1]) if j not in uncertain)
    return uncertain[0] if len(uncertain) == 1 and all(a == b for a, b in others) else None


def lowest_line(
    model: Model,
    first: core.Solution,
    x_sigma: Readable,
    cloud_about: Callable[[int, float, float, bool], Cloud],
) -> Coefficients | None:
    """None unless the fits on offer are all the straight lines, or all those through one point.

    That is read off the values of the functions, so no basis or constraint hides it.
    """
    if first.directions not in (1, 2) or (column := _only_variable(model, x_sigma)) is None:
        return None
    low, high = model.ends(column)
    row = 0 if model.given.skip is None else int(model.given.skip.argmin())
    x = np.repeat(model.x[row : row + 1].real.astype(np.float64), len(_SAMPLES), axis=0)
    x[:, column] = low + (high - low) * _SAMPLES
    start, directions = Coefficients.of(first), first.inverse_factor()
    shapes = [start, *(Coefficients(own, 0 * own) for own in directions.T)]
    values: Floats = np.array([model.values(own, x, x[:, 0])[0] for own in shapes])
    rises = values[:, 1] - values[:, 0]
    with np.errstate(all="ignore"):
        bends = values - values[:, :1] - np.outer(rises, (x[:, column] - low) / (high - low))
    if not (np.abs(bends).max(axis=1) <= _STRAIGHT * np.abs(values).max(axis=1)).all():
        return None

    has_offset, place = first.directions == 2, 0.5  # of the centre, in the range
    if not has_offset:
        if not abs(rises[1]) > _STRAIGHT * abs(values[1, 0]):  # the slope is held
            return None
        place = -values[1, 0] / rises[1]
    centre = low + (high - low) * place, values[0, 0] + rises[0] * place
    cloud = cloud_about(column, *centre, has_offset)
    x_unit, y_unit = cloud.units
    if not (x_unit > 0 and y_unit > 0):
        return None
    span = (high - low) / x_unit
    best = _lowest(cloud, math.atan(rises[0] / y_unit / span))
    if not math.isfinite(best.chi2):
        return None
    if abs(math.cos(best.angle)) < _VERTICAL:
        raise LinAlgError(
            "the line that is nearest to these points is vertical, so it has no slope; fit x "
            "against y"
        )
    # What the directions must add to the first fit: at the centre, and from end to end.
    lift = best.offset / math.cos(best.angle) * y_unit
    tilt = math.tan(best.angle) * span * y_unit - rises[0]
    if has_offset:
        (a, b), (c, d) = (values[1:, 0] + rises[1:] / 2).tolist(), rises[1:].tolist()
        size = max(abs(a), abs(b))
        a, b, c, d = a / size, b / size, c / size, d / size
        if a * d == b * c:
            return None
        amounts = np.array([d * lift - b * tilt, a * tilt - c * lift]) / (a * d - b * c) / size
    else:
        amounts = tilt / rises[1:]
    return Coefficients(start.coef, start.coef_low + directions @ amounts)
