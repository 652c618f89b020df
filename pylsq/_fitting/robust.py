"""Fits that resist outliers: Huber's, Tukey's and MM, by iteratively reweighted least squares.

With whitened rows x, whitened residuals r and u = r / s, the coefficients solve sum w(u) u x = 0.
Huber starts from least squares and Tukey from Huber, and both renew s from the median at each step.
MM runs Tukey from an S-estimate, with its s held. With psi = w u and k the rank,

    cov = K^2 s^2 (sum psi^2 / (m - k)) / mean(psi')^2 B,   K = 1 + (k / m) var(psi') / mean(psi')^2

B is (sum x x')^-1. For MM it is mean(w) (sum w x x')^-1, or far rows that were rejected would still
shrink the errors. Huber (1981), Robust Statistics, chapter 7; Yohai (1987).
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from pylsq._ext import core
from pylsq._fitting.disputes import disputed_rows
from pylsq._fitting.m_steps import Problem, Secant, State
from pylsq._fitting.reweighting import move_between, settle
from pylsq._model.losses import Huber, Loss, Robust
from pylsq._views.residuals import rows_used

_PLAIN_STEPS = 100  # most fits settle long before, on the path that other programs take
_SMOOTH_FROM = 2000  # rows; one that crosses c or the median then hardly bends the path
_COLLAPSE = 1e-3  # a fall in the scale after which it may be on its way to zero


def _unless_exact(problem: Problem, state: State, is_settled: bool) -> tuple[State, bool]:
    """The scale may have fallen to rounding, or be creeping towards zero."""
    may_be_rounding = move_between(state.solution, state.solution, state.scale).floor > 1
    is_suspect = state.scale == 0 or may_be_rounding or not is_settled
    exact = problem.exact_fit(state) if is_suspect and problem.held_scale is None else None
    return (state, is_settled) if exact is None else (exact, True)


def _iterate(problem: Problem, loss: Loss, start: State) -> tuple[State, bool]:
    watched, steps = start.scale, itertools.count()
    secant = Secant() if problem.nobs >= _SMOOTH_FROM else None

    def step(before: State) -> State:
        nonlocal watched
        is_slow = next(steps) >= _PLAIN_STEPS
        after = problem.leap(loss, before) if is_slow else problem.step(loss, before, secant)
        if not 0 < after.scale < _COLLAPSE * watched:
            return after
        watched = after.scale
        return problem.exact_fit(after) or after

    return _unless_exact(problem, *settle(start, step, problem.move))


def _estimate(problem: Problem, loss: Loss, plain: core.Solution) -> tuple[State, bool]:
    known = 1 / problem.unit if plain.known_scale else None
    if loss.kind == "mm" and plain.dof:
        from pylsq._fitting.s_estimate import s_estimate

        problem, start, is_least = s_estimate(problem, plain)
        if known is None:
            start, is_least = _unless_exact(problem, start, is_least)
        if not (scale := known or start.scale):
            return start, is_least
        end, is_settled = _iterate(
            problem._replace(held_scale=scale), loss, start._replace(scale=scale)
        )
        return end, is_settled and is_least
    problem = problem._replace(held_scale=known)
    start = problem.state_of(plain)
    if loss.redescends:
        start, _ = _iterate(problem, Loss("huber", Huber.c), start)
    return _iterate(problem, loss, start)


def fit_robustly(
    rows: core.Rows, loss: Loss, basis: core.Basis | None, rcond: float
) -> tuple[core.Solution, Robust, bool]:
    """The solution, its weights, and whether the iteration settled."""
    plain = core.fit(rows, rcond, "classical", None, None, basis)
    problem = Problem.of(rows, plain, basis, rcond)
    (last, residuals, s, unaided), is_settled = _estimate(problem, loss, plain)
    # Where rejected rows alone determine a term, only a weighted fit knows that it is lost.
    shape = unaided or (last if loss.kind == "mm" or last.rank != plain.rank else plain)
    m, k, scale, cov_scale = plain.nobs, shape.rank, s * problem.unit, math.nan
    if s == 0:
        weights = np.where(rows_used(plain), rows_used(last), np.nan)
    else:
        weights, total, psi_squares, slopes, slope_squares = residuals.sums(
            loss.redescends, loss.c, s
        )
        if slopes > 0 and m > k:
            correction = 1 + k / m * (m * slope_squares / slopes**2 - 1)
            variance = psi_squares / (m - k) * (1 if shape is plain else total / m)
            cov_scale = scale * correction * math.sqrt(variance) * m / slopes
    solution = core.robust_solution(plain, last, shape, problem.unit, scale, cov_scale)
    robust = Robust(loss, weights)
    if s > 0:
        robust = robust._replace(disputed=disputed_rows(problem, plain, last, s, robust))
    return solution, robust, is_settled
