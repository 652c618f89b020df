"""`Surface`: the basis of a polynomial in several variables."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pylsq._ext import core
from pylsq._inputs import arrays, pairing
from pylsq._inputs.given import Floats, Given, Readable
from pylsq._inputs.labels import UNNAMED, Labels
from pylsq._inputs.new_rows import in_column_order, unwrap_rows
from pylsq._inputs.units import Unit, product
from pylsq._model.basis import Basis, Family, all_terms


class Surface(Basis):
    """Every product of powers of the variables, up to a total degree.

    It is the `basis` of a `fit_poly` whose x has several columns, which `labels` describes.
    """

    degree: int
    variables: int
    labels: Labels

    def __init__(self, degree: int, variables: int, labels: Labels = UNNAMED) -> None:
        if degree >= core.MAX_TERMS or math.comb(variables + degree, degree) > core.MAX_TERMS:
            raise ValueError(
                f"degree {degree} in {variables} variables has more than {core.MAX_TERMS} terms"
            )
        names = labels.columns or ()
        if all(map(str.isdigit, names)):  # as of a frame that was given none
            names = tuple(f"x{v + 1}" for v in range(variables))
        if len(names) != variables or len(labels.units.x) not in (1, variables):
            raise ValueError(f"these names and units are not those of {variables} variables")
        vars(self).update(degree=degree, variables=variables, labels=labels._replace(names=names))

    def __len__(self) -> int:
        return math.comb(self.variables + self.degree, self.degree)

    @property
    def variable_names(self) -> tuple[str, ...]:
        return self.labels.names or ()

    @property
    def variable_units(self) -> tuple[Unit | None, ...]:
        return self.labels.units.x * (self.variables // len(self.labels.units.x))

    def _powers(self) -> Iterator[Counter[int]]:
        """Of the variables in each term, in the order of csrc/basis/surface.c."""
        for degree in range(self.degree + 1):
            yield from map(
                Counter, itertools.combinations_with_replacement(range(self.variables), degree)
            )

    @property
    def exponents(self) -> tuple[tuple[int, ...], ...]:
        """For each term, the power of each variable."""
        return tuple(tuple(term[v] for v in range(self.variables)) for term in self._powers())

    def _names(self, x: str) -> Iterator[str]:
        for term in self._powers():
            factors = (self.variable_names[v] + f"^{p}" * (p > 1) for v, p in term.items())
            yield " ".join(factors) or "constant"

    def _units(self, y: Unit | None, x: Unit | None) -> Iterator[Unit | None]:
        units = self.variable_units
        for term in self._powers():
            yield product((y, 1), *((units[v], -p) for v, p in term.items())) if term else y

    def _families(self) -> tuple[Family, ...]:
        arguments = {"degree": self.degree, "variables": self.variables}
        parameters = self.variables, self.degree, ()
        family = Family(self, None, self._names, arguments, "surface", parameters)
        return (family._replace(units=self._units),)

    def read_points(self, x: object) -> Given:
        """With the variables along the last axis, in the fit's order and units."""
        given = in_column_order(unwrap_rows(x, "x"), self.labels, self.variables, False)
        if given.shape[-1:] != (self.variables,):
            raise ValueError(
                f"x must have {self.variables} columns, one for each of "
                f"{list(self.variable_names)}, but its shape is {given.shape}"
            )
        if given.ndim > 2:
            given = pairing.in_order(given, -1, self.labels.columns, "the fitted x")
        return given.in_units(self.labels.units.x, "the fitted x")

    def __call__(self, x: ArrayLike) -> Floats:
        """Return the design matrix, for x with the variables along its last axis."""
        given = self.read_points(x)
        arrays.refuse_infinity(given.exact(fill=True), "x")
        design = core.Basis(all_terms(self)).tabulate(as_rows(given))[0]
        design[np.isnan(design[:, 0])] = np.nan
        return design.reshape(*(given.shape[:-1] or (1,)), len(self))

    def plot(self, ax: Any = None, domain: Any = None) -> Any:
        raise TypeError("only functions of one x can be drawn; the fit's plot shows the surface")

    def __add__(self, other: Basis) -> Basis:
        raise TypeError("a surface cannot be added to another basis; pass its columns to pylsq.fit")

    __radd__ = __add__

    def __reduce__(self) -> tuple[Any, ...]:
        """So that a pickle names nothing private but this class."""
        return Surface, (self.degree, self.variables), self.labels.exported()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self)["labels"] = Labels.restored(state, self.variables)


def as_rows(points: Given) -> Readable:
    """A surface's points as C takes them."""
    return points.exact(fill=True).reshape(-1, points.shape[-1])


def labelled(basis: Basis, labels: Labels, x: Readable) -> Surface:
    """The basis of a fit to these several variables."""
    if not (isinstance(basis, Surface) and x.shape[1:] == (basis.variables,)):
        raise ValueError(f"x has shape {x.shape}, which does not go with {basis!r}")
    return Surface(basis.degree, basis.variables, labels)
