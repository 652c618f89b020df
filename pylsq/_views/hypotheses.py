"""Wald's test of C a = d, as in Draper and Smith (1998), Applied Regression Analysis, chapter 9.

    W = (C a - d)' (C cov C')^+ (C a - d)

Formed so, it loses every digit for powers of years. Instead the core turns C a = d into independent
equations A b = c in the working basis. With cov = GG' there, W is the squared norm of the least u
that solves (A G) u = A b - c: the shortest move, in standard errors, that meets the hypothesis.
"""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

import numpy as np

from pylsq._ext import core
from pylsq._inputs.gate import read
from pylsq._inputs.given import Floats, Given
from pylsq._model.matching import matched_constraints
from pylsq._model.request import equations
from pylsq._numerics import distributions
from pylsq._numerics.norms import norm, other_leg
from pylsq._public import public
from pylsq._views import constant, factors
from pylsq._views.record import FitRecord, Recalled

_FIXED = 1e-13  # of the terms of A F: all that rounding leaves where the constraints allow no move
_AGREES = 1e-10  # of the terms of A b, as for constraints that repeat each other
_NO_VARIANCE = 1e-7  # of the classical error: the scores' triangle is good to no less


@public
@dataclass(frozen=True, repr=False)
class Test:
    """The outcome of `Fit.test`, `compare` or `CurveFit.lack_of_fit`.

    Attributes
    ----------
    statistic : float
        F where the fit's intervals use Student's t, and else chi-squared.
    dof : (int, int) or int
        Its degrees of freedom: a pair for F. They may be floats after a penalty.
    pvalue : float
        The chance of a larger statistic if the hypothesis holds.

    Examples
    --------
    >>> import pylsq
    >>> pylsq.fit_poly([0, 1, 2, 3, 4], [1, 3, 2, 5, 4], 1).test()
    <pylsq.Test F(1, 3) = 5.33333, pvalue 0.104>
    """

    __test__ = False  # or pytest would collect it from the modules that import it

    statistic: float
    dof: tuple[float, float] | float
    pvalue: float

    def __str__(self) -> str:
        name, counts = ("F", self.dof) if isinstance(self.dof, tuple) else ("chi2", [self.dof])
        shown = ", ".join(str(round(count, 2)) for count in counts)
        return f"{name}({shown}) = {self.statistic:.6g}, pvalue {self.pvalue:.3g}"

    def __repr__(self) -> str:
        return f"<pylsq.Test {self}>"


def _count(dof: float) -> float:
    return round(dof) if dof == round(dof) else float(dof)


def outcome(distance: float, scale: float, terms: float, dof: float | None) -> Test:
    """For W = (distance / scale)^2. dof is that of the scale, or None if it is known."""
    with np.errstate(all="ignore"):
        wald = float(np.square(np.float64(distance) / scale))
    pvalue = distributions.f_tail(wald / terms, terms, dof)
    if dof is None:
        return Test(wald, _count(terms), pvalue)
    return Test(wald / terms, (_count(terms), _count(dof)), pvalue)


def _columns_named(fit: FitRecord, name: str) -> list[int]:
    """A formula's term stands for all its columns, whose names have levels in brackets."""
    for naming in fit.unknowns.namings:
        if name in naming:
            return [naming.index(name)]
    term = ":".join(re.escape(part) + r"(\[((?!\]:).)*\])?" for part in name.split(":"))
    columns = [j for j, own in enumerate(fit.names) if fit.formula and re.fullmatch(term, own)]
    if not columns:
        raise ValueError(f"there is no coefficient {name!r}; the names are {list(fit.names)}")
    return columns


def _selection(fit: FitRecord, names: list[str]) -> Floats:
    columns = [j for name in names for j in _columns_named(fit, name)]
    return np.equal.outer(columns, range(fit.solution.n)).astype(float)


def _stated(fit: FitRecord, C: object, d: object) -> tuple[Floats, Floats]:
    names = [C] if isinstance(C, str) else C
    if getattr(names, "ndim", 0) == 1 and isinstance(next(iter(names), None), str):  # type: ignore[call-overload]
        names = list(names)  # type: ignore[call-overload]
    if isinstance(names, (list, tuple)) and all(isinstance(name, str) for name in names):
        C = Given("C", _selection(fit, list(names)))
    given = read(C, "C", has_columns=True), read(d, "d")
    return equations(
        matched_constraints(given, fit.unknowns), fit.solution.n, fit.solution.intercept
    )


def _in_classical_errors(fit: FitRecord, A: Floats, misses: Floats) -> Floats:
    """K, such that K A F has orthonormal rows. It drops the equations that constraints settle."""
    solution = fit.solution
    F, sizes = solution.inverse_factor(), factors.column_sizes(solution)
    terms = np.hypot.reduce(A / sizes, axis=1)[:, np.newaxis]
    u, s, _ = factors.svd(A @ F / terms)
    if fit.is_constrained:
        free = s > _FIXED * norm(F.T * sizes)
        if fit.held and np.count_nonzero(free) < len(A):
            raise ValueError(
                "a coefficient that is at its bound has no error to test it by; test the others, "
                "or fit without bounds"
            )
        u, s, scaled = u[:, free], s[free], misses / terms[:, 0]
        settled = scaled - u @ (u.T @ scaled)
        size = norm(solution.coef * sizes) + norm(scaled)
        if norm(settled) > _AGREES * size:
            raise ValueError("the hypothesis contradicts the constraints of this fit")
        if not len(s):
            raise ValueError("the constraints of this fit make the hypothesis hold already")
    whitening: Floats = (u / terms / s).T
    return whitening


def _wald(fit: FitRecord, A: Floats, misses: Floats) -> Test:
    solution = fit.solution
    K = _in_classical_errors(fit, A, misses)
    z, count, dof = K @ misses, len(K), fit.interval_dof
    G = solution.cov_factor()
    if not np.isfinite(G).all():
        return outcome(math.nan, 1.0, count, dof)
    if not G.any():
        return outcome(norm(z), 0.0, count, dof)
    if 0 < solution.clusters <= count:
        raise ValueError(
            f"{solution.clusters} clusters can test at most {solution.clusters - 1} equations at "
            f"once, not {count}"
        )
    u, s, _ = factors.svd(K @ (A @ G))
    classical = solution.residual_norm / math.sqrt(solution.nobs)
    if solution.cov_type != "classical" and (len(s) < count or s[-1] <= _NO_VARIANCE * classical):
        raise ValueError(
            f"the {solution.cov_type} errors give no variance to part of this hypothesis, as "
            "they do where a row or a cluster has a coefficient to itself"
        )
    return outcome(norm(u.T @ z / s), 1.0, count, dof)


def _overall(fit: FitRecord) -> Test:
    """The fitted values are a constant if the columns span one, and else zero."""
    spans, c = constant.find(fit)
    if fit.adjusted is not None:  # the ordinary fit at the adjusted x, which has its own y
        fit = fit.linearised.changed(recalled=Recalled())
    solution = fit.solution
    rows, sizes = factors.row_space(solution), factors.column_sizes(solution)
    if len(rows) <= spans:
        raise ValueError("this fit determines nothing but a constant, so there is nothing to test")
    if c is not None:
        along = rows @ c
        pivot = int(np.argmax(np.abs(along) / np.hypot.reduce(rows / sizes, axis=1)))
        rows = np.delete(rows - np.outer(along / along[pivot], rows[pivot]), pivot, axis=0)
    elif spans and solution.cov_type == "classical" and fit.robust is None:
        explained = other_leg(fit.agreement[1], solution.residual_norm)
        return outcome(explained, solution.scale, len(rows) - 1, fit.interval_dof)
    elif spans:
        raise ValueError(constant.CANNOT_TELL)
    return _wald(fit, rows, rows @ solution.coef)


def test(fit: FitRecord, C: object, d: object) -> Test:
    if fit.is_biased:
        raise ValueError(
            "test is not available with a penalty, whose bias would pass for evidence; fit "
            "without it, or use compare"
        )
    if C is None:
        if np.any(read(d, "d").filled() != 0):
            raise ValueError("d needs C, to say which coefficients have these values")
        return _overall(fit)
    sizes, index = factors.column_sizes(fit.shown), factors.mapped_set(fit)
    A, misses = core.reduce_hypothesis(
        fit.solution, *_stated(fit, C, d), sizes, fit.working_basis, index
    )
    if not len(A):
        raise ValueError("C has no row but of zeros, so there is nothing to test")
    if np.isnan(misses).any():
        raise ValueError(
            f"the data do not determine C @ coef, since the design has rank {fit.solution.rank} "
            f"for {fit.solution.n} coefficients; null_space has the combinations that they miss"
        )
    return _wald(fit, A, misses)
