"""The coefficients that need the least changes to x and y together.

For any coefficients the points' feet are found in full, so chi2 is a function of the coefficients
alone, and the ordinary fit at the feet gives a step down it.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pylsq._errors import LinAlgError
from pylsq._ext import core
from pylsq._fitting.reweighting import move_between
from pylsq._fitting.x_errors.correlated import Correlated
from pylsq._fitting.x_errors.descent import descend
from pylsq._fitting.x_errors.independent import Independent
from pylsq._fitting.x_errors.lowest_line import lowest_line
from pylsq._fitting.x_errors.model import Coefficients, Model
from pylsq._inputs.given import Floats, Readable
from pylsq._inputs.x_errors import XErrors
from pylsq._model.adjusted import Adjusted
from pylsq._model.restricted import Restricted
from pylsq._views.values import frozen

# The ordinary fit of any rows, under the caller's constraints.
Refit = Callable[[core.Rows], tuple[core.Solution, Restricted | None]]

_MOST_DESCENTS = 50  # each follows a move of some points to nearer feet; one or two is usual
_NUMERICAL_FLOOR = 1e-7  # in standard errors: what the numerical slopes of `Functions` may leave


@dataclass
class _Problem:
    model: Model
    errors: Independent | Correlated
    refit: Refit
    latest: Coefficients | None = None  # those whose rows have not been overwritten


class _Trial:
    """A `Place` for the coefficients."""

    def __init__(self, problem: _Problem, at: Coefficients, feet: Any, noise: float) -> None:
        model, self.problem, self.at, self.norm = problem.model, problem, at, math.inf
        self.found = found = problem.errors.adjust(at, feet, noise)
        problem.latest = at
        if not math.isfinite(found.chi2):
            return
        try:
            self.solution, self.restricted = problem.refit(
                model.rows(found.x, found.y, found.noise, model.given.skip)
            )
        except LinAlgError:  # a step went beyond the range of float64
            return
        self.norm = math.sqrt(max(found.chi2, 0))
        self.noise = self.norm / math.sqrt(max(self.solution.dof, 1))
        self.step = (self.solution.coef - at.coef) + (self.solution.coef_low - at.coef_low)
        self.floor = move_between(self.solution, self.solution, self.noise).floor
        self.floor += _NUMERICAL_FLOOR * model.has_functions
        self._r = self.solution.r_factor()

    def inner(self, a: Floats, b: Floats) -> float:
        return float((self._r @ a) @ (self._r @ b))

    def moved(self, factor: float) -> _Trial:
        at = Coefficients(self.solution.coef, self.solution.coef_low + (factor - 1) * self.step)
        return _Trial(self.problem, at, self.found.feet, self.noise)


def _lowest_nearby(problem: _Problem, start: Coefficients, noise: float) -> tuple[_Trial, bool]:
    feet = None
    for _ in range(_MOST_DESCENTS):
        trial = _Trial(problem, start, feet, noise)
        if not math.isfinite(trial.norm):
            raise LinAlgError(
                "the errors in x, times the model's slope, are too large beside those in y for "
                "float64 to hold their sum"
            )
        trial, is_settled = descend(trial)
        start, noise = trial.at, trial.noise
        if not is_settled or not (
            feet := problem.errors.nearer_feet(start, trial.found.feet, noise)
        ):
            break
    if problem.latest is not trial.at:
        trial = _Trial(problem, trial.at, trial.found.feet, noise)
    return trial, is_settled and feet is None and trial.found.is_settled


def _deviations(model: Model, at: Coefficients, x_sigma: Readable) -> Floats:
    if model.basis is not None and x_sigma.shape[1] == 1:
        return x_sigma[:, 0].astype(np.float64)
    return functools.reduce(
        np.hypot, map(np.abs, map(np.multiply, model.slopes(at, model.x).T, x_sigma.T))
    )


def fit_with_x_errors(
    model: Model, stated: XErrors, refit: Refit
) -> tuple[core.Solution, Restricted | None, Adjusted, bool]:
    """The last is whether the iteration settled."""
    first, _ = refit(model.given)
    x_sigma, xy_corr, x_cov = stated.checked(model.given.skip)
    errors: Independent | Correlated
    if x_cov is None and first.noise_keyword == "sigma":
        errors = Independent(model, x_sigma, xy_corr)
    else:
        errors = Correlated(model, first, x_sigma, x_cov)
    start = Coefficients(first.coef, first.coef_low)
    noise = first.residual_norm / math.sqrt(max(first.dof, 1))
    with np.errstate(all="ignore"):
        if noise > 0:
            start = lowest_line(model, first, x_sigma, errors.cloud) or start
        last, is_settled = _lowest_nearby(_Problem(model, errors, refit), start, noise or 1.0)
        best = Coefficients(last.solution.coef, last.solution.coef_low)
        deviations = frozen(_deviations(model, best, x_sigma))
    solution = core.at_given_x(last.solution, first, model.at_given_x(best))
    keywords = stated.keyword + " and xy_corr" * (stated.corr is not None)
    last.found.x.flags.writeable = False
    adjusted = Adjusted(keywords, last.found.x.reshape(stated.shape), deviations, last.solution)
    return solution, last.restricted, adjusted, is_settled
