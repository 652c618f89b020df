"""A `Fit` from a triangle alone, and what it remembers of the noise."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pylsq._ext import core
from pylsq._inputs.arrays import Floats, Readable
from pylsq._inputs.labels import Labels
from pylsq._model.restricted import Restricted
from pylsq._results.curve import CurveFit
from pylsq._results.fit import Fit
from pylsq._views.record import Constant, FitRecord, Recalled

_ROUNDING = 16 * sys.float_info.epsilon  # of y's norm: what centring a constant y leaves


class NoiseKind(NamedTuple):
    """What a prediction band needs to know."""

    keyword: str | None = None
    common: float | None = None  # the sigma or weight of every row, if they all had the same

    @classmethod
    def of(cls, keyword: str | None, values: Readable | None) -> NoiseKind:
        if values is None or keyword == "y_cov" or not values.size:
            return cls("sigma" if keyword == "y_cov" else keyword)
        distinct = values[tuple(slice(None) if stride else 0 for stride in values.strides)]
        first = float(values.flat[0])
        return cls(
            keyword, first if distinct.flat[-1] == first and (distinct == first).all() else None
        )

    def joined(self, other: NoiseKind) -> NoiseKind:
        if self.keyword != other.keyword:
            return NoiseKind("weights")  # the scale is estimated for both, and this fits either
        return self if self == other else NoiseKind(self.keyword)


def beyond_rounding(y_norm: Floats | float, centred_norm: Floats | float) -> Floats:
    """y's norm about its best constant, or zero if that is rounding noise."""
    return np.where(centred_norm > _ROUNDING * y_norm, centred_norm, 0.0)


def rowless_fit(
    solution: core.Solution,
    restricted: Restricted | None,
    labels: Labels,
    noise: NoiseKind,
    y_norm: float,
    centred_norm: float,
    constant: Callable[[], Constant],
    **curve: Any,
) -> Fit:
    """`curve` has the fields that the record of a curve adds."""
    solution.recall_noise(*noise)
    agreement = y_norm, float(beyond_rounding(y_norm, centred_norm)), None
    recalled = Recalled(agreement, constant=constant)
    record = FitRecord.of(solution, labels, restricted=restricted, recalled=recalled)
    return CurveFit(record.changed(**curve)) if curve else Fit(record)
