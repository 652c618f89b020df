"""`Decorrelator`: correlated columns as independent standard normal ones."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pylsq._errors import LinAlgError
from pylsq._inputs import arrays, options
from pylsq._inputs.gate import read
from pylsq._inputs.given import Floats, Given
from pylsq._inputs.labels import (
    NOT_KEPT,
    FitUnits,
    Labels,
    exported_units,
    given_names,
    restored_units,
)
from pylsq._inputs.new_rows import new_rows
from pylsq._inputs.rows import as_design
from pylsq._multivariate.margins import Margin, find_margins, margin_kinds, to_normal
from pylsq._numerics import distributions
from pylsq._public import public
from pylsq._views.values import frozen

_DEPENDENT = 1e-11  # of a column, as in a fit's rank


def read_table(value: object, name: str) -> Given:
    """A private copy with a column per variable, and NaN where masked."""
    given = read(value, name, has_columns=True)
    if given.ndim not in (1, 2) or not given.values.size:
        raise ValueError(f"{name} must have shape (m, k) or (m,), and some rows, not {given.shape}")
    arrays.refuse_infinity(given.exact(fill=True), name)
    table = as_design(given)
    return table._replace(values=np.array(table.filled(), dtype=np.float64), rest=None)


@public
@dataclass(frozen=True, eq=False)
class Decorrelator:
    """The map ``z = solve(factor, g - mean)``, where g is a row with each column made normal.

    `factor` is lower triangular, so each column of z depends only on the columns up to its own.
    Make one with `from_data`.

    Attributes
    ----------
    mean : ndarray, shape (k,)
    factor : ndarray, shape (k, k)
        ``factor @ factor.T`` is the sample covariance of g.
    marginals : tuple of str

    Examples
    --------
    >>> import numpy as np, pylsq
    >>> data = [[1, 2], [10, 30], [100, 150], [5, 4]]
    >>> z = pylsq.Decorrelator.from_data(data).transform(data)
    >>> abs(np.cov(z.T)).round(12)
    array([[1., 0.],
           [0., 1.]])
    """

    mean: Floats
    factor: Floats
    _margins: tuple[Margin, ...] = field(repr=False)
    _columns: tuple[str, ...] | None = field(repr=False)
    _units: FitUnits = field(repr=False, default=NOT_KEPT)  # as in older pickles

    @classmethod
    def from_data(
        cls, data: ArrayLike, marginals: str | Sequence[str] = "lognormal"
    ) -> Decorrelator:
        """Find the map that gives these rows zero means and a unit covariance.

        Parameters
        ----------
        data : array_like or data frame, shape (m, k)
            Finite, with more rows than columns. Masked rows are dropped.
        marginals : {"lognormal", "normal", "empirical"}, or one for each column
            How a column is made normal: by log10, not at all, or as the normal quantile of
            ``(rank - 1/2) / m``. Ties share their mean rank, and new values are interpolated.

        Returns
        -------
        Decorrelator
        """
        given = read_table(data, "data")
        table = given.values
        hidden = arrays.masked_rows(len(table), given)
        arrays.as_finite(table if hidden is None else np.where(hidden[:, None], 0, table), "data")
        return decorrelator_of(given, margin_kinds(marginals, table.shape[1]), cls)

    @property
    def marginals(self) -> tuple[str, ...]:
        """The kind of each column's margin."""
        return tuple(margin.kind for margin in self._margins)

    def _rows(self, value: object, name: str) -> Floats:
        labels = (
            Labels() if name == "z" else Labels(self._columns, self._columns, None, self._units)
        )
        rows = new_rows(value, labels, len(self.mean), False, name).filled()
        arrays.refuse_infinity(rows, name)
        return rows.astype(np.float64)

    def _transformed(self, value: object, name: str) -> Floats:
        z = to_normal(self._margins, self._rows(value, name), name) - self.mean
        for j in range(len(self.mean)):
            z[:, j] = (z[:, j] - z[:, :j] @ self.factor[j, :j]) / self.factor[j, j]
        return z

    def transform(self, data: ArrayLike, *, uniform: bool = False) -> Floats:
        """Return z for these rows.

        Parameters
        ----------
        data : array_like or data frame, shape (m, k)
            A frame's columns are matched by name. A NaN spreads to the columns after it.
        uniform : bool
            Return Phi(z) instead: each column's distribution function given those before it. These
            scores are independent, and uniform between 0 and 1.

        Returns
        -------
        ndarray, shape (m, k)
        """
        z = self._transformed(data, "data")
        return distributions.normal_cdf(z) if options.flag(uniform, "uniform") else z

    def inverse(self, z: ArrayLike, *, uniform: bool = False) -> Floats:
        """Return the rows that have these z.

        Parameters
        ----------
        z : array_like, shape (m, k)
        uniform : bool
            Take z as uniform scores.

        Returns
        -------
        ndarray, shape (m, k)
        """
        scores = self._rows(z, "z")
        if options.flag(uniform, "uniform"):
            if (bad := np.argwhere((scores <= 0) | (scores >= 1))).size:
                raise ValueError(
                    f"z{bad[0].tolist()} is {scores[tuple(bad[0])]:g}, but a uniform score must "
                    "lie strictly between 0 and 1"
                )
            scores = distributions.normal_quantile(scores)
        normal = self.mean + scores @ self.factor.T
        return np.column_stack([m.back(g) for m, g in zip(self._margins, normal.T, strict=True)])


def decorrelator_of(
    given: Given, kinds: list[str], kind: type[Decorrelator] = Decorrelator
) -> Decorrelator:
    table, name, header = given.values, given.name, given.axis(1)
    columns = header.names if header.of_frame or len(kinds) > 1 else None
    whole = table[~np.isnan(table).any(axis=1)]
    if len(whole) <= len(kinds):
        raise ValueError(f"{name} needs more than {len(kinds)} rows, not {len(whole)}")
    if columns is not None and len(set(columns)) < len(columns):
        raise ValueError(f"the column names of {name} must be distinct, not {list(columns)}")
    margins = find_margins(table, kinds, name)
    normal = to_normal(margins, whole, name)
    mean = normal[0] + (normal - normal[0]).mean(axis=0)
    R = np.linalg.qr(normal - mean).R
    weak = np.flatnonzero(np.abs(R.diagonal()) <= _DEPENDENT * np.hypot.reduce(R, axis=0))
    if weak.size:
        raise LinAlgError(f"column {weak[0]} of {name} follows exactly from those before it")
    factor = R.T * (np.sign(R.diagonal()) / math.sqrt(len(normal) - 1))
    return kind(frozen(mean), frozen(factor), margins, columns, FitUnits(x=given.column_units))


def z_of_x(to_z: Decorrelator, x: object) -> Floats:
    """`transform`, for an argument called x."""
    return to_z._transformed(x, "x")  # noqa: SLF001 (the one way in)


def column_names(to_z: Decorrelator) -> tuple[str, ...] | None:
    return getattr(to_z, "_columns", None)


def export_decorrelator(to_z: Decorrelator) -> dict[str, Any]:
    fields = vars(to_z)
    return {
        "mean": to_z.mean,
        "factor": to_z.factor,
        "margins": [margin.exported() for margin in fields["_margins"]],
        "columns": column_names(to_z),
        "units": exported_units(fields.get("_units", NOT_KEPT).x),
    }


def restore_decorrelator(state: dict[str, Any]) -> Decorrelator:
    mean, factor = (arrays.as_finite(state[key], key) for key in ("mean", "factor"))
    margins, units = tuple(map(Margin.restored, state["margins"])), restored_units(state["units"])
    k = len(margins)
    if not (
        k > 0
        and (mean.shape, factor.shape) == ((k,), (k, k))
        and (factor.diagonal() > 0).all()
        and len(units) in (1, k)
    ):
        raise ValueError("the parts of this decorrelator do not go together")
    columns = given_names(state["columns"], k, of="the decorrelator")
    return Decorrelator(frozen(mean), frozen(factor), margins, columns, FitUnits(x=units))
