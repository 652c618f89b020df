"""The coefficients that need the least changes to x and y together.

For any coefficients the points' feet are found in full, so chi2 is a function of the coefficients
alone, and the ordinary fit at the feet gives a step down it.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pylsq._errors import LinAlgError
from pylsq._ext import core
from pylsq._fitting.reweighting import move_between
from pylsq._fitting.x_errors.correlated import Correlated
from pylsq._fitting.x_errors.descent import descend
from pylsq._fitting.x_errors.independent import Independent
from pylsq._fitting.x_errors.lowest_line import lowest_line
from pylsq._fitting.x_errors.model import NUMERICAL_FLOOR, Coefficients, Model
from pylsq._inputs.given import Floats, Readable
from pylsq._inputs.x_errors import XErrors
from pylsq._model.adjusted import Adjusted
from pylsq._model.restricted import Restricted
from pylsq._views.values import frozen

# The ordinary fit of any rows, under the caller's constraints.
_Refitted = tuple[core.Solution, Restricted | None]
Refit = Callable[[core.Rows], _Refitted]

_MOST_DESCENTS = 50  # each follows a move of some points to nearer feet; one or two is usual
_TIE = 1e-9  # of sqrt(chi2): two descents that end this close have found one minimum
_SAME_MINIMUM = 0.02  # in standard errors: a descent that aims this near an earlier end joins it
_STEEP = 1e3  # times the first fit's residuals: nearly vertical, but with digits to spare
_FARTHEST = 1e120  # of the scatter from the stated noise, either way: squares must stay in range


@dataclass
class _Problem:
    model: Model
    errors: Independent | Correlated
    refit: Refit
    first: core.Solution  # the fit that ignores the errors in x
    latest: Coefficients | None = None  # those whose rows have not been overwritten

    def fit(self, x: Readable, y: Readable, noise: Floats) -> _Refitted | None:
        """None if the coefficients have run so far that float64 loses a direction, or its range."""
        rows = self.model.rows(x, y, noise, self.model.given.skip)
        try:
            found = self.refit(rows)
        except ValueError:
            return None
        return found if found[0].determined >= self.first.determined else None


class _Trial:
    """A `Place` for the coefficients."""

    def __init__(self, problem: _Problem, at: Coefficients, feet: Any, noise: float) -> None:
        self.problem, self.at, self.norm = problem, at, math.inf
        self.found = found = problem.errors.adjust(at, feet, noise)
        problem.latest = at
        if not (math.isfinite(found.chi2) and (fit := problem.fit(found.x, found.y, found.noise))):
            return
        self.solution, self.restricted = fit
        self.norm = math.sqrt(max(found.chi2, 0))
        self.noise = self.norm / math.sqrt(max(self.solution.dof, 1))
        self.step = (self.solution.coef - at.coef) + (self.solution.coef_low - at.coef_low)
        self.floor = move_between(self.solution, self.solution, self.noise).floor
        self.floor += NUMERICAL_FLOOR * problem.model.has_functions
        self._r = self.solution.r_factor()

    def inner(self, a: Floats, b: Floats) -> float:
        return float((self._r @ a) @ (self._r @ b))

    def leads_to(self, other: _Trial) -> bool:
        if not other.norm * (1 - _TIE) <= self.norm < math.inf:
            return False
        gap = self.solution.coef - other.solution.coef
        return math.sqrt(other.inner(gap, gap)) <= _SAME_MINIMUM * other.noise

    def moved(self, factor: float) -> _Trial:
        at = Coefficients(self.solution.coef, self.solution.coef_low + (factor - 1) * self.step)
        return _Trial(self.problem, at, self.found.feet, self.noise)


class _End(NamedTuple):
    trial: _Trial
    is_settled: bool


def _descend_from(
    problem: _Problem, start: Coefficients, noise: float, known: _End | None = None
) -> _End:
    """Or else the known end, if that is lower."""

    def is_known(trial: _Trial) -> bool:
        return known is not None and known.is_settled and trial.leads_to(known.trial)

    feet = None
    for _ in range(_MOST_DESCENTS):
        trial, is_settled = _Trial(problem, start, feet, noise), False
        if math.isfinite(trial.norm):
            trial, is_settled = descend(trial, is_known)
        if is_known(trial) or not (is_settled and trial.found.is_settled):
            break
        start, noise = trial.at, trial.noise
        if (feet := problem.errors.nearer_feet(start, trial.found.feet, noise)) is None:
            return _lower(known, _End(trial, True))
    return _lower(known, _End(trial, False))


def _lower(best: _End | None, other: _End) -> _End:
    if best is None:
        return other
    margin = _TIE if best.is_settled or not other.is_settled else -_TIE
    return other if other.trial.norm < best.trial.norm * (1 - margin) else best


def _lowest(problem: _Problem, x_sigma: Readable) -> _End:
    model, errors, first = problem.model, problem.errors, problem.first
    start = Coefficients.of(first)
    noise = first.residual_norm / math.sqrt(max(first.dof, 1))
    if noise == 0:
        return _descend_from(problem, start, 1.0)
    if line := lowest_line(model, first, x_sigma, errors.cloud):
        return _descend_from(problem, line, noise)
    best = _descend_from(problem, start, noise)
    # Where the model is steep, the first fit gives too much weight, which may lead it astray.
    problem.latest = None
    if reweighted := problem.fit(model.x, model.given.y, errors.noise_at_given_x(start)):
        best = _descend_from(problem, Coefficients.of(reweighted[0]), noise, best)
    if model.is_linear and not best.is_settled:
        # A plane that has tilted towards the vertical goes on from the other side.
        away = best.trial.at.rounded - start.rounded
        away /= max(math.hypot(*(first.r_factor() @ away)) / (_STEEP * first.residual_norm), 1)
        best = _descend_from(problem, Coefficients(start.coef, -away), noise, best)
    return best


def _deviations(model: Model, at: Coefficients, x_sigma: Readable) -> Floats:
    if model.basis is not None and x_sigma.shape[1] == 1:
        return x_sigma[:, 0].astype(np.float64)
    parts = (np.abs(d * s) for d, s in zip(model.slopes(at, model.x).T, x_sigma.T, strict=True))
    total: Floats = functools.reduce(np.hypot, parts)
    return total


def fit_with_x_errors(
    model: Model, stated: XErrors, refit: Refit
) -> tuple[core.Solution, Restricted | None, Adjusted, bool]:
    """The last is whether the iteration settled."""
    first, _ = refit(model.given)
    x_sigma, xy_corr, x_cov = stated.checked(model.given.skip)
    if first.residual_norm and not 1 / _FARTHEST < first.residual_norm < _FARTHEST:
        raise LinAlgError(
            f"the scatter is about {first.residual_norm:.0e} times the stated noise, too far "
            f"from it for a fit with {stated.keyword}; multiply the errors in x and y by one factor"
        )
    rounding = move_between(first, first, 1.0).floor
    errors: Independent | Correlated
    if x_cov is None and first.noise_keyword == "sigma":
        errors = Independent(model, rounding, x_sigma, xy_corr)
    else:
        errors = Correlated(model, rounding, first, x_sigma, x_cov)
    problem = _Problem(model, errors, refit, first)
    with np.errstate(all="ignore"):
        last, is_settled = _lowest(problem, x_sigma)
        if not math.isfinite(last.norm):
            raise LinAlgError(
                f"{stated.keyword}, times the model's slope, is too large beside the errors in y "
                "for float64 to hold both"
            )
        if problem.latest is not last.at:
            last = _Trial(problem, last.at, last.found.feet, last.noise)
        best = Coefficients.of(last.solution)
        deviations = frozen(_deviations(model, best, x_sigma))
        spread = errors.foot_deviations(best, last.found)
    solution = core.at_given_x(last.solution, first, model.at_given_x(best))
    keywords = stated.keyword + " and xy_corr" * (stated.corr is not None)
    x = last.found.x.reshape(stated.shape)
    x.base.flags.writeable = x.flags.writeable = False  # type: ignore[union-attr]
    adjusted = Adjusted(keywords, x, deviations, spread, last.solution)
    return solution, last.restricted, adjusted, is_settled
