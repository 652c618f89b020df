"""The model at any x and any coefficients."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pylsq._ext import core
from pylsq._inputs.given import Floats, Mask, Readable
from pylsq._model.adjusted import Columns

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


def _is_linear(basis: core.Basis) -> bool:
    return all(
        len(columns) <= 2 if family in _POLYNOMIALS else family == "powers" and {*values} <= {0, 1}
        for family, columns, _, _, values in basis.sets
    )


class Model:
    """x always has a column for each variable."""

    def __init__(
        self, rows: core.Rows, intercept: bool, basis: core.Basis | None, columns: Columns | None
    ) -> None:
        self.given, self.intercept, self.basis = rows, intercept, basis
        self.has_functions = basis is not None and any(own[0] == "given" for own in basis.sets)
        self._columns = columns if self.has_functions else None
        self.is_linear = basis is None or _is_linear(basis)
        x = rows.x.reshape(len(rows.x), -1)
        self.x: Readable = x[:, :1] if self.has_functions else x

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

    def slopes(self, at: Coefficients, x: Readable) -> Floats:
        """With the shape of x."""
        if self.basis is None:
            return np.broadcast_to(at.rounded[int(self.intercept) :], x.shape)
        rows = self.rows(x, x[:, 0].real, order=1)
        return core.model_values(rows, at.rounded, None, self.basis, 1)[:1].T

    def constant_slopes(self, at: Coefficients) -> Floats:
        """Of a model that is linear in x."""
        row = 0 if self.given.skip is None else int(self.given.skip.argmin())
        slopes: Floats = self.slopes(at, self.x[row : row + 1])[0]
        return slopes

    def tangents(
        self, at: Coefficients, x: Readable, y: Readable, x_sigma: Callable[[], Readable]
    ) -> tuple[Floats, Floats]:
        """y less the model, and its slopes. Those need not exist where x is exact."""
        residuals = self.values(at, x, y)[1]
        if self.has_functions:  # whose derivatives are refused where they do not exist
            x = np.where(np.isfinite(residuals)[:, np.newaxis] & (x_sigma() > 0), x, np.nan)
        return residuals, self.slopes(at, x)

    def ends(self, column: int) -> tuple[float, float]:
        """The least and the greatest x in use."""
        x, skip = self.x[:, column].real, self.given.skip
        x = x if skip is None else x[~skip]
        return float(x.min()), float(x.max())
