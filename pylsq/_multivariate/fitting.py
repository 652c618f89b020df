"""`fit_decorrelated`: a polynomial in decorrelated variables.

Decorrelating y as well, fitting that and mapping back would give the same curve, since those steps
are linear. Fitting each normal y directly also gives it errors of its own.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from pylsq._ext import core
from pylsq._fitting.linear import fit
from pylsq._format import FORMAT_VERSION, check_version
from pylsq._inputs import arrays, options, pairing
from pylsq._inputs.arrays import Floats
from pylsq._inputs.gate import read
from pylsq._multivariate import polynomial
from pylsq._multivariate.decorrelator import (
    Decorrelator,
    column_names,
    decorrelator_of,
    export_decorrelator,
    read_table,
    restore_decorrelator,
    z_of_x,
)
from pylsq._multivariate.margins import Margin, find_margins, margin_kinds, to_normal
from pylsq._multivariate.ranks import rank_error
from pylsq._numerics import distributions
from pylsq._public import public
from pylsq._results.fit import Fit, record_of
from pylsq._results.state import export_fit, restore_fit
from pylsq._views.doubts.wording import Doubt
from pylsq._views.values import Band, BandKind, frozen


@public
@dataclass(frozen=True, eq=False)
class DecorrelatedFit:
    """The result of `fit_decorrelated`. Printing it gives its `summary`.

    Attributes
    ----------
    decorrelator : Decorrelator
        From x to z.
    fits : tuple of Fit
        For each column of y, made normal, as a polynomial in z.
    degree : int

    Examples
    --------
    >>> import pylsq
    >>> power_law = pylsq.fit_decorrelated([1, 2, 4, 8], [3, 12, 48, 192])
    >>> power_law.predict([10]).round(9)
    array([300.])
    """

    decorrelator: Decorrelator
    fits: tuple[Fit, ...]
    degree: int
    _margins: tuple[Margin, ...] = field(repr=False)
    _is_vector: bool = field(repr=False)
    _y_columns: tuple[str, ...] | None = field(repr=False)
    _corr: Floats = field(repr=False)  # of the normal columns of x and then y

    def _normal_band(self, column: int, z: Floats, level: float, kind: BandKind) -> Band:
        """That column's own band, widened by the error of any empirical margins."""
        own, to_z = self.fits[column], self.decorrelator
        band = own.band(polynomial.design(z, self.degree), level, kind)
        ranked = np.array([*to_z.marginals, self._margins[column].kind]) == "empirical"
        if not ranked.any():
            return band
        scores = np.column_stack([to_z.mean + z @ to_z.factor.T, band.value])
        in_z = polynomial.gradient(z, self.degree, own.coef[1:])
        slopes = np.column_stack([in_z @ np.linalg.inv(to_z.factor), -np.ones(len(z))])
        among = np.array([*range(z.shape[1]), z.shape[1] + column])[ranked]
        corr = self._corr[np.ix_(among, among)]
        extra = rank_error(scores[:, ranked], slopes[:, ranked], corr, own.nobs)
        if kind == "simultaneous":
            # Each rank has an error of its own, so Scheffe's few terms are not enough: Bonferroni.
            factor = max(
                distributions.simultaneous_factor(level, own.rank, own.dof),
                distributions.interval_factor(1 - (1 - level) / own.nobs, own.dof),
            )
        else:
            factor = distributions.interval_factor(level, own.dof)
        stderr = np.hypot(band.stderr, extra)
        return Band(band.value, stderr, band.value - factor * stderr, band.value + factor * stderr)

    def _back(self, columns: Sequence[Floats]) -> Floats:
        values = np.column_stack([m.back(g) for m, g in zip(self._margins, columns, strict=True)])
        return values[:, 0] if self._is_vector else values

    def predict(self, x: ArrayLike) -> Floats:
        """Return the median of y at new rows; with a normal margin, that is its mean.

        Parameters
        ----------
        x : array_like or data frame

        Returns
        -------
        ndarray, shape (m,), or (m, k) if y had columns
        """
        design = polynomial.design(z_of_x(self.decorrelator, x), self.degree)
        return self._back([each.predict(design) for each in self.fits])

    def band(self, x: ArrayLike, level: float = 0.95, kind: BandKind = "confidence") -> Band:
        """Return those medians with intervals, which are found for the normal y and mapped back.

        Parameters
        ----------
        x : array_like or data frame
        level, kind
            As for `Fit.band`, for each column of y alone.

        Returns
        -------
        Band
            Its intervals need not be symmetric. `stderr` is half the width of the interval that one
            standard error to each side maps to. Both include the error of empirical margins.
        """
        z = z_of_x(self.decorrelator, x)
        bands = [self._normal_band(j, z, level, kind) for j in range(len(self.fits))]
        above, below = (self._back([b.value + sign * b.stderr for b in bands]) for sign in (1, -1))
        value, lower, upper = (
            self._back([getattr(b, end) for b in bands]) for end in ("value", "lower", "upper")
        )
        return Band(*map(frozen, (value, (above - below) / 2, lower, upper)))

    def _y_name(self, column: int) -> str:
        return repr(self._y_columns[column]) if self._y_columns else str(column)

    @property
    def doubts(self) -> tuple[Doubt, ...]:
        """Those of all the `fits`. If there are several, each message starts with its column."""
        return tuple(
            Doubt(d.kind, f"Column {self._y_name(j)} of y: " * (len(self.fits) > 1) + d.message)
            for j, each in enumerate(self.fits)
            for d in each.doubts
        )

    def summary(self) -> str:
        """Return what z stands for, and the summary of each of the `fits`.

        Returns
        -------
        str
            What printing the result shows.
        """
        to_z = self.decorrelator
        columns = column_names(to_z) or range(len(to_z.mean))
        inputs = ", ".join(f"{c!r} ({k})" for c, k in zip(columns, to_z.marginals, strict=True))
        parts = [
            f"Polynomial of degree {self.degree} in z, the decorrelated columns {inputs} of x."
        ]
        for j, (margin, each) in enumerate(zip(self._margins, self.fits, strict=True)):
            parts.append(f"Column {self._y_name(j)} of y ({margin.kind}):\n{each}")
        return "\n\n".join(parts)

    __str__ = summary

    def __getstate__(self) -> dict[str, Any]:
        return {
            "format": FORMAT_VERSION,
            "decorrelator": export_decorrelator(self.decorrelator),
            "fits": [export_fit(record_of(each)) for each in self.fits],
            "degree": self.degree,
            "margins": [margin.exported() for margin in self._margins],
            "is_vector": self._is_vector,
            "y_columns": self._y_columns,
            "corr": self._corr,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "format" not in state:  # the first release pickled the fields themselves
            vars(self).update(state)
            return
        check_version(state["format"], "this fit")
        to_z = restore_decorrelator(state["decorrelator"])
        fits = tuple(Fit(restore_fit(each, False)) for each in state["fits"])
        degree = options.whole_number(state["degree"], "degree", least=1)
        margins = tuple(map(Margin.restored, state["margins"]))
        corr, is_vector = (
            np.array(state["corr"], float),
            options.flag(state["is_vector"], "is_vector"),
        )
        n, k = len(to_z.mean), len(margins)
        if not (
            degree < core.MAX_TERMS
            and [len(each.coef) for each in fits] == [math.comb(n + degree, n)] * k
            and corr.shape == (n + k, n + k)
            and (k == 1 if is_vector else k > 0)
        ):
            raise ValueError("the parts of this fit do not go together")
        names = state["y_columns"] and tuple(map(str, state["y_columns"]))
        whole = DecorrelatedFit(to_z, fits, degree, margins, is_vector, names, frozen(corr))
        vars(self).update(vars(whole))


@public
def fit_decorrelated(
    x: ArrayLike,
    y: ArrayLike,
    degree: int = 1,
    marginals: str | Sequence[str] = "lognormal",
    *,
    missing: Literal["raise", "drop"] = "raise",
) -> DecorrelatedFit:
    """Make each column normal, decorrelate x, and fit y as a polynomial in the result.

    Parameters
    ----------
    x, y : array_like or data frame, shapes (m, n) or (m,), and (m, k) or (m,)
    degree : int
        At least 1. Every cross term up to it is included, and there must be a row for each term.
    marginals : {"lognormal", "normal", "empirical"}, or one for each column of x and then of y
        See `Decorrelator.from_data`.
    missing : {"raise", "drop"}
        What to do with rows that have a NaN. Masked rows are always dropped.

    Returns
    -------
    DecorrelatedFit

    Examples
    --------
    >>> import pylsq
    >>> x = [[1, 1], [2, 1], [1, 3], [4, 2], [3, 5]]
    >>> pylsq.fit_decorrelated(x, [1, 2, 9, 16, 75]).predict([2, 10]).round(9)
    array([200.])
    """
    stated_y = read(y, "y", has_columns=True)
    given_x, given_y = read_table(x, "x"), read_table(stated_y, "y")
    inputs, outputs = given_x.values, given_y.values
    if len(inputs) != len(outputs):
        raise ValueError(f"y has {len(outputs)} rows, but x has {len(inputs)}")
    pairing.check_rows(given_x, given_y)
    n, degree = inputs.shape[1], options.whole_number(degree, "degree", least=1)
    if degree >= core.MAX_TERMS or math.comb(n + degree, n) > core.MAX_TERMS:
        raise ValueError(f"degree {degree} in {n} variables has more than {core.MAX_TERMS} terms")
    kinds = margin_kinds(marginals, n + outputs.shape[1])
    hidden = arrays.masked_rows(len(inputs), given_x, given_y)
    for name, table in () if options.drops_missing(missing) else (("x", inputs), ("y", outputs)):
        bad = np.argwhere(np.isnan(table) & (True if hidden is None else ~hidden[:, np.newaxis]))
        if bad.size:
            raise ValueError(f'{name}{bad[0].tolist()} is NaN; missing="drop" leaves out such rows')
    incomplete = np.isnan(inputs).any(axis=1) | np.isnan(outputs).any(axis=1)
    inputs[incomplete] = outputs[incomplete] = np.nan
    rows, terms = np.count_nonzero(~incomplete), math.comb(n + degree, n)
    if rows < terms:
        raise ValueError(
            f"degree {degree} has {terms} terms, but x and y have {rows} complete rows"
        )

    to_z = decorrelator_of(given_x, kinds[:n])
    margins = find_margins(outputs, kinds[n:], "y")
    z, normal = z_of_x(to_z, inputs), to_normal(margins, outputs, "y")
    design, names = polynomial.design(z, degree), polynomial.term_names(n, degree)
    fits = tuple(fit(design, g, intercept=True, missing="drop", names=names) for g in normal.T)
    scores = np.column_stack([z @ to_z.factor.T, normal])[~incomplete]
    corr = np.corrcoef((scores / np.abs(scores).max(axis=0)).T)
    return DecorrelatedFit(
        to_z, fits, degree, margins, stated_y.ndim == 1, given_y.axis(1).names, frozen(corr)
    )
