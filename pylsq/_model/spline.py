"""`BSpline`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pylsq._ext import core
from pylsq._inputs import abscissa, arrays, options
from pylsq._inputs.gate import read
from pylsq._inputs.given import Floats, Given
from pylsq._model.basis import Basis, Data, Family, all_terms, check_size


def _interior(given: Given) -> tuple[float, ...]:
    knots = arrays.finite(given)
    if knots.ndim != 1:
        raise ValueError(f"knots must be a whole number or a list, not of shape {knots.shape}")
    if (fallen := np.flatnonzero(knots[1:] <= knots[:-1])).size:
        k = int(fallen[0])
        raise ValueError(
            f"knots must increase, but knots[{k + 1}] is {knots[k + 1]} after {knots[k]}"
        )
    return tuple(knots.tolist())


class BSpline(Basis):
    """The B-splines: polynomials between knots, with ``degree - 1`` continuous derivatives.

    K intervals give ``K + degree`` functions, from left to right, which add up to 1. Beyond each
    end of the domain, the end polynomial goes on, and so do the knots, at the end's spacing.

    Parameters
    ----------
    knots : int or array_like
        How many equal intervals; or the interior knots, increasing. They may be dates.
    degree : int
        At most 15.
    domain : (float, float), optional
        The first and last knot; by default the range of the data.

    Examples
    --------
    >>> from pylsq.basis import BSpline
    >>> BSpline(2, degree=1, domain=(0, 4))([0, 1, 4])
    array([[1. , 0. , 0. ],
           [0.5, 0.5, 0. ],
           [0. , 0. , 1. ]])
    """

    __module__ = "pylsq.basis"
    knots: int | tuple[float, ...]
    degree: int
    domain: tuple[float, float] | None = None

    def __init__(
        self, knots: int | ArrayLike, degree: int = 3, domain: ArrayLike | None = None
    ) -> None:
        if options.whole_number(degree, "degree", least=0) > core.MAX_SPLINE_DEGREE:
            raise ValueError(f"degree must be at most {core.MAX_SPLINE_DEGREE}, not {degree}")
        members = vars(self)
        members["degree"] = int(degree)
        if domain is not None:
            members["domain"] = arrays.as_interval(self._places(domain, "domain"), "domain")
        if isinstance(knots, range):
            check_size(len(knots))
        if knots is None or isinstance(knots, int) or not read(knots, "knots", times=True).ndim:
            members["knots"] = options.whole_number(knots, "knots, unless a list,", least=1)
        else:
            members["knots"] = _interior(self._places(knots, "knots"))
        check_size(self._count())
        if self.domain is not None:
            self._check_inside(self.domain, "the domain")

    def _places(self, value: ArrayLike, name: str) -> Given:
        """Values of x. The first dates give the basis its origin."""
        given = read(value, name, times=True)
        if given.values.dtype.kind in "Mm":
            if self.domain is not None and self._origin is None and given.values.dtype.kind == "M":
                raise TypeError("knots holds dates, but domain does not")
            days, vars(self)["_origin"] = abscissa.read_x(given, self._origin, True)
            given = days._replace(name=name)
        return self._take_unit(given).bare()

    def _check_inside(self, domain: tuple[float, float], what: str) -> None:
        for knot in () if isinstance(self.knots, int) else self.knots[:1] + self.knots[-1:]:
            if not domain[0] < knot < domain[1]:
                days = "" if self._origin is None else f" days since {self._origin}"
                raise ValueError(
                    f"the knot {knot} is not inside {what}, {domain[0]} to {domain[1]}{days}; "
                    "give the interior knots alone, or a wider domain"
                )

    def _count(self) -> int:
        return (self.knots if isinstance(self.knots, int) else len(self.knots) + 1) + self.degree

    def __len__(self) -> int:
        return self._count()

    def _names(self, x: str) -> Iterator[str]:
        return (f"B{k}" for k in range(len(self)))

    def _families(self) -> tuple[Family, ...]:
        interior = () if isinstance(self.knots, int) else self.knots
        knots = self.knots if isinstance(self.knots, int) else list(interior)
        family = Family(
            self,
            self._unit,
            self._names,
            {"knots": knots, "degree": self.degree, "domain": self.domain},
            "spline",
            (*(self.domain or (0.0, 0.0)), (self.degree, *interior)),
            places=("domain", "knots") if interior else ("domain",),
            domain=self.domain,
            bind=None if self.domain else self._bind,
        )
        return (family,)

    def _bind(self, data: Data) -> dict[str, Any]:
        self._check_inside(data.domain, "the range of x")
        return {"domain": data.domain}

    @property
    def knot_vector(self) -> Floats:
        """All the knots, for ``scipy.interpolate.BSpline(knot_vector, coef, degree)``."""
        if self.domain is None:
            raise ValueError("this spline has no domain yet; give it one, or use a fit's basis")
        return core.Basis(all_terms(self)).knot_vector()
