"""One step of an M-estimate: weights from the residuals, the usual fit with those, a new scale."""

from __future__ import annotations

import math
import sys
from typing import NamedTuple

import numpy as np

from pylsq._ext import core
from pylsq._fitting.reweighting import Move, change_between, move_between
from pylsq._inputs.given import Floats
from pylsq._model.losses import Loss
from pylsq._views.residuals import rows_used, stated_deviations

_RESIDUAL_ERROR = 1e-11  # of a refined fit's residuals beside their norm, with a digit to spare
_WIDE_MARGIN = 32  # rows within this many scales, or roundings, of an exact fit belong to it
_FAINT = 1e-12  # a weight that moves no digit of the rest, yet is well above the rank cut-off
_MOST_OVERSHOOT = 1.0  # for steps that halve; slower ones may be leaving for another minimum
_STEPS_BEFORE_LEAP = 3
_LEAP_PRECISION = 0.01  # of its length; the next leap mends the rest
_LONGEST_LEAP = 1e4  # in steps, whose rounding it magnifies
_LAST_PLACES = 4 * sys.float_info.epsilon
_TWO_WORDS = 1e-30  # the rounding of double-double


class State(NamedTuple):
    solution: core.Solution
    residuals: core.Residuals
    scale: float
    unaided: core.Solution | None = None  # if rejected rows had to help: the fit without them


class Secant:
    """Foresees where steps that shrink steadily will end, so that the next weights come from there.

    With f the way from where its weights came from to a fit, the next weights come from t steps
    beyond the last fit, where t makes |f + t (f - f_before)| least: Anderson mixing, one deep.
    """

    def __init__(self) -> None:
        self._way: Floats | None = None
        self._ahead: Floats | float = 0.0

    @np.errstate(all="ignore")
    def overshoot(self, before: core.Solution, after: core.Solution, scale: float) -> float:
        step, r, t = change_between(before, after), after.r_factor(), 0.0
        way = step - self._ahead
        if self._way is not None:
            latest, turn = r @ way / scale, r @ (self._way - way) / scale
            t = float(latest @ turn / (turn @ turn))
        t = t if 0 < t < _MOST_OVERSHOOT else 0.0
        self._way, self._ahead = way, t * step
        return t


class Problem(NamedTuple):
    """Rows that can be fitted with any weights. Row i is whitened by ``unit * roots[i]``."""

    rows: core.Rows
    intercept: bool
    basis: core.Basis | None
    rcond: float
    nobs: int
    roots: Floats | None = None  # zero in a row left out; None for ones
    unit: float = 1.0  # a power of two, which keeps the squares of the roots in range
    dof: int = 0  # of an M-scale, or 0 for the median
    held_scale: float | None = None

    @classmethod
    def of(
        cls, rows: core.Rows, plain: core.Solution, basis: core.Basis | None, rcond: float
    ) -> Problem:
        problem = cls(rows, plain.intercept, basis, rcond, plain.nobs)
        if rows.noise_keyword is None and plain.nobs == len(rows.y):
            return problem
        used, roots, unit = rows_used(plain), np.zeros(len(rows.y)), 1.0
        if (deviations := stated_deviations(plain, used)) is not None:
            middle = math.sqrt(deviations.min()) * math.sqrt(deviations.max())
            unit = math.ldexp(1.0, -math.frexp(middle)[1])
        roots[used] = 1.0 if deviations is None else 1 / (deviations * unit)
        return problem._replace(roots=roots, unit=unit)

    @property
    def all_roots(self) -> Floats:
        return np.ones(self.nobs) if self.roots is None else self.roots

    def state_of(
        self, solution: core.Solution, earlier: Floats | None = None, overshoot: float = 0.0
    ) -> State:
        residuals = core.Residuals(solution.residuals, self.roots, self.nobs, earlier, overshoot)
        return State(solution, residuals, self.held_scale or residuals.scale(self.dof))

    def solve(self, weights: Floats) -> core.Solution:
        rows, basis = self.rows, self.basis
        weighted = core.Rows(
            rows.x, rows.y, self.intercept, "weights", weights, False, rows.skip, False, bool(basis)
        )
        return core.fit(weighted, self.rcond, "classical", None, None, basis)

    def fit(self, weights: Floats) -> State:
        return self.state_of(self.solve(weights))

    def step(self, loss: Loss, state: State, secant: Secant | None = None) -> State:
        if state.scale == 0:
            return state
        weights = state.residuals.weights(loss.redescends, loss.c, state.scale)
        if not (weights[0] or weights.any()):  # the equations hold as it is
            return state
        solution, before = self.solve(weights), state.solution
        if solution.rank >= before.rank:
            overshoot = 0.0 if secant is None else secant.overshoot(before, solution, state.scale)
            return self.state_of(solution, before.residuals if overshoot else None, overshoot)
        # Least norm would set what only rejected rows determine by the units and the origin.
        bulk = max(state.scale, state.residuals.scale(0))
        weights += _FAINT * state.residuals.weights(False, loss.c, bulk)
        return self.fit(weights)._replace(unaided=solution)

    @np.errstate(all="ignore")  # a row left out may hold anything
    def leap(self, loss: Loss, state: State) -> State:
        """For steps that crawl or swing: go along one of them to where sum psi x has no part there.

        Steps before it let the quick modes die away, so that it points along the slowest.
        """
        for _ in range(_STEPS_BEFORE_LEAP):
            before, state = state, self.step(loss, state)
        if state.scale == 0 or state is before:
            return state
        start = np.nan_to_num(before.solution.residuals, posinf=0, neginf=0)
        change = state.solution.residuals - start
        change[~(np.abs(change) > _LAST_PLACES * np.abs(start))] = 0
        direction = change / state.scale

        def weights_at(length: float) -> tuple[Floats, Floats]:
            values = start + length * change
            residuals = core.Residuals(values, self.roots, self.nobs)
            scale = self.held_scale or residuals.scale(self.dof) or state.scale
            weights = residuals.weights(loss.redescends, loss.c, scale)
            return weights, weights * values

        # The slope at the start is known from the normal equations, where a sum would cancel.
        first, pulls = weights_at(0)
        descent = (first * change) @ direction
        low, high = 0.0, math.inf
        while high - low > _LEAP_PRECISION * max(low, _LEAP_PRECISION) and low < _LONGEST_LEAP:
            length = (low + high) / 2 if high < math.inf else max(2 * low, 1)
            weights, later = weights_at(length)
            is_short = weights.any() and (later - pulls) @ direction < descent
            low, high = (length, high) if is_short else (low, length)
        after = self.fit(weights_at(low)[0])
        return after if after.solution.rank >= state.solution.rank else state

    def move(self, before: State, after: State) -> Move:
        length, _ = move_between(before.solution, after.solution, after.scale)
        return Move(length, _RESIDUAL_ERROR * math.sqrt(self.nobs))

    def _rounding(self, state: State) -> tuple[Floats, float]:
        """What rounding the data could put into each whitened residual, and into a typical one."""
        solution, roots = state.solution, self.all_roots
        is_exact = "c" in (self.rows.x.dtype.kind, self.rows.y.dtype.kind)
        r, coef = solution.r_factor(), solution.coef
        cancellation = math.hypot(*(np.abs(r) @ np.abs(coef))) / (math.hypot(*(r @ coef)) or 1)
        share = (_TWO_WORDS if is_exact else sys.float_info.epsilon) * cancellation
        each = share * np.abs(solution.fitted) * roots
        return each, float(np.quantile(each[rows_used(solution)], 0.9, method="lower"))

    @np.errstate(all="ignore")  # a row left out may hold anything
    def exact_fit(self, state: State) -> State | None:
        """That of the rows near this one, with a scale of zero, if they are most of the rows."""
        roots, near, trial = self.all_roots, None, state
        for _ in range(2):  # the second takes in far rows that the first shows to be on the fit
            each, typical = self._rounding(trial)
            limit = _WIDE_MARGIN * (each + max(typical, trial.scale))
            within = (np.abs(trial.solution.residuals) * roots <= limit) & (roots > 0)
            if near is None or (within != near).any():
                near, trial = within, self.fit(within * roots * roots)
            if trial.scale > self._rounding(trial)[1]:
                return None
        return trial._replace(scale=0.0)
