"""The data and the results of a linear model with several targets."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from pylsq._ext import core
from pylsq._inputs.arrays import Floats, Readable


class Estimates(NamedTuple):
    """With a row for each target."""

    coef: Floats
    intercept: Floats
    stderr: Floats


class Samples(NamedTuple):
    """Checked already: all finite, with weights that are not negative and not all zero."""

    x: Readable
    y: Readable  # a column for each target
    weights: Floats | None
    intercept: bool

    @property
    def nobs(self) -> int:
        return len(self.x) if self.weights is None else int(np.count_nonzero(self.weights))

    def of_targets(self, chosen: Any) -> Samples:
        return self._replace(y=self.y[:, chosen])

    def rows(self) -> core.Rows:
        """Those of the first target."""
        noise = None if self.weights is None else "weights"
        return core.Rows(
            self.x, self.y[:, 0], self.intercept, noise, self.weights, False, None, False, False
        )

    def triangle(self) -> Floats:
        """Few rows that pose the problems of the whitened [x y], behind an intercept's ones."""
        core.require_memory(float(self.x.size + self.y.size))
        joined = np.hstack([self.x, self.y])
        rows = self._replace(x=joined[:, :-1], y=joined[:, -1:]).rows()
        state, lower = core.Triangle.of_rows(rows).export(), np.zeros((joined.shape[1] + 1,) * 2)
        lower[np.tril_indices_from(lower)] = state["triangle"]
        lower[1:, 0] += lower[0, 0] * state["origin"]
        return lower[int(not self.intercept) :].T

    def whiten(self, values: Readable) -> Readable:
        return values if self.weights is None else values * np.sqrt(self.weights)[:, np.newaxis]

    def _centre(self, values: Readable) -> tuple[Readable, Floats]:
        if not self.intercept:
            return values, np.zeros(values.shape[1])
        core.require_memory(2.0 * values.size)
        weights = np.ones(len(values)) if self.weights is None else self.weights
        # Measured from one of its own values, a constant column becomes exactly zero.
        origin = values[weights.argmax()].astype(np.float64)
        centred = values - origin
        mean = (weights / weights.sum()) @ centred
        centred -= mean
        return centred, origin + mean

    def centred(self) -> tuple[Samples, Floats, Floats]:
        """Also the means that were taken from x and y, which are zero without an intercept."""
        (x, x_mean), (y, y_mean) = self._centre(self.x), self._centre(self.y)
        return self._replace(x=x, y=y), x_mean, y_mean

    def estimates(self, coef: Floats, stderr: Floats) -> Estimates:
        """From pylsq's order, which has the intercept first."""
        first = int(self.intercept)
        offsets = coef[:, 0] if first else np.zeros(len(coef))
        return Estimates(coef[:, first:], offsets, stderr[:, first:])
