"""The model at any x and any coefficients."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pylsq._ext import core
from pylsq._inputs.given import Floats, Mask, Readable
from pylsq._model.adjusted import Columns
from pylsq._model.basis import Terms

NUMERICAL_FLOOR = 1e-7  # in standard errors: what the numerical slopes of `Functions` may leave
_POLYNOMIALS = ("chebyshev", "legendre", "forsythe")


class Coefficients(NamedTuple):
    """Each is the sum of the two."""

    coef: Floats
    coef_low: Floats

    @classmethod
    def of(cls, result: core.Result) -> Coefficients:
        return cls(result.coef, result.coef_low)

    @property
    def rounded(self) -> Floats:
        return self.coef + self.coef_low


def _is_linear(terms: Terms) -> bool:
    if terms.family == "powers":
        return set(np.ravel(terms.values).tolist()) <= {0, 1}
    if terms.family == "surface":
        return terms.b <= 1
    return terms.family in _POLYNOMIALS and len(terms.columns) <= 2


class Model:
    """x always has a column for each variable."""

    def __init__(
        self, rows: core.Rows, intercept: bool, basis: core.Basis | None, columns: Columns | None
    ) -> None:
        self.given, self.intercept, self.basis = rows, intercept, basis
        self.has_functions = basis is not None and any(own[0] == "given" for own in basis.sets)
        self._columns = columns if self.has_functions else None
        self.is_linear = basis is None or all(_is_linear(Terms(*own)) for own in basis.sets)
        x = rows.x.reshape(len(rows.x), -1)
        self.x: Readable = x[:, :1] if self.has_functions else x
        # Of each variable, a basis and the order at which it gives the slope.
        self._derivatives = [(basis, 1)]
        if basis is not None and basis.sets[0][0] == "surface":
            orders = np.eye(x.shape[1], dtype=int).tolist()
            self._derivatives = [(core.Basis(basis.sets, None, own), 0) for own in orders]

    def rows(
        self,
        x: Readable,
        y: Readable,
        noise: Readable | None = None,
        skip: Mask | None = None,
        order: int = 0,
    ) -> core.Rows:
        """`noise` is sigma or y_cov."""
        if self._columns is not None:
            x = self._columns(x[:, 0].real, order)
        keyword = None if noise is None else "sigma" if noise.ndim == 1 else "y_cov"
        rescale, of_curve = not self.given.known_scale, self.basis is not None
        return core.Rows(x, y, self.intercept, keyword, noise, rescale, skip, False, of_curve)

    def at_given_x(self, at: Coefficients) -> Floats:
        """The fitted values, and the residuals."""
        return core.model_values(self.given, *at, self.basis)

    def values(self, at: Coefficients, x: Readable, y: Readable) -> Floats:
        """Likewise."""
        return core.model_values(self.rows(x, y), *at, self.basis)

    def tangents(self, at: Coefficients, x: Readable, y: Readable) -> tuple[Floats, Floats]:
        """The residuals, and the slopes."""
        return self.values(at, x, y)[1], self.slopes(at, x)

    def slopes(self, at: Coefficients, x: Readable) -> Floats:
        """With the shape of x; not finite where there is none."""
        if self.basis is None:
            return np.broadcast_to(at.rounded[int(self.intercept) :], x.shape)
        rows = self.rows(x, x[:, 0].real, order=1)
        slopes = [core.model_values(rows, at.rounded, None, *own)[0] for own in self._derivatives]
        return np.array(slopes).T

    def constant_slopes(self, at: Coefficients) -> Floats:
        """Of a model that is linear in x."""
        row = 0 if self.given.skip is None else int(self.given.skip.argmin())
        slopes: Floats = self.slopes(at, self.x[row : row + 1])[0]
        return slopes

    def ends(self, column: int) -> tuple[float, float]:
        """The least and the greatest x in use."""
        x, skip = self.x[:, column].real, self.given.skip
        x = x if skip is None else x[~skip]
        return float(x.min()), float(x.max())
