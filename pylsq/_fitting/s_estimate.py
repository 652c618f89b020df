"""The S-estimate, from which MM starts: the coefficients whose residuals have the least M-scale.

    sum rho(r / s) = (m - k) / 2

Each step of reweighting by Tukey's w lowers s, so it ends in a local minimum. Starts come from
csrc/fit/subsets.c. They are sought in a sample of the rows, so the cost of the search does not grow
with m, and only the best are carried to all the rows. Salibian-Barrera and Yohai (2006).
"""

from __future__ import annotations

import math
import random
from functools import partial

import numpy as np
from numpy.typing import NDArray

from pylsq._ext import core
from pylsq._fitting.m_steps import Problem, State
from pylsq._fitting.reweighting import Move, settle
from pylsq._inputs.given import Floats
from pylsq._model.losses import Huber, Loss

_S_LOSS = Loss("tukey", core.S_CUTOFF)
_SAMPLE_ROWS = 1000  # their share of outliers is that of all the rows, give or take 1.5%
_SAMPLE_ROWS_PER_TERM = 30
_BLOCK_ROWS = 1 << 14  # that are gathered at once, since a row left out may hold anything
_THIN = 0.2  # the leverage at which a row has fewer than five like it in the sample
_DRAWS, _MOST_DRAWS = 500, 2000  # the most give a clean subset of 12 rows if a third are bad
_DRAWS_PER_CLEAN = 8  # times the odds against a clean subset: one is then missed once in 3000
_FEW_TERMS = 16  # with more, a draw costs as their square, and is seldom clean anyway
_KEPT = 10
_RIVAL = 1.15  # the ratio of scales that chance in the sample could reverse
_MOST_RIVALS = 3
_SAME = 1e-6  # scales this close belong to one minimum
_ROUGH_STEPS = 30  # for a start that is only a start


def _fall(before: State, after: State) -> Move:
    """Only s need be exact. Rounding alone can raise it."""
    return Move(10 * max(1 - after.scale / before.scale, 0) if before.scale else 0.0)


def _descend(problem: Problem, start: State) -> tuple[State, bool]:
    return settle(start, partial(problem.step, _S_LOSS), _fall)


def _spread_over(rows: NDArray[np.intp], count: int) -> NDArray[np.intp]:
    """One from each of `count` runs, the same on every call."""
    if len(rows) <= count:
        return rows
    draw, ends = random.Random(0).random, np.arange(count + 1) * len(rows) // count
    return rows[ends[:-1] + (np.diff(ends) * [draw() for _ in range(count)]).astype(np.intp)]


def _part(problem: Problem, chosen: NDArray[np.intp], roots: Floats) -> Problem:
    x, y, of_curve = problem.rows.x[chosen], problem.rows.y[chosen], problem.basis is not None
    rows = core.Rows(x, y, problem.intercept, None, None, False, None, False, of_curve)
    return problem._replace(rows=rows, nobs=len(chosen), roots=roots[chosen], dof=0)


def _leverages(problem: Problem, chosen: NDArray[np.intp], used: NDArray[np.intp]) -> Floats:
    """Of the rows used, in an unweighted fit of those chosen; NaN where it is undetermined."""
    x, y, basis = problem.rows.x, np.zeros(len(chosen)), problem.basis
    rows = core.Rows(x[chosen], y, problem.intercept, "sigma", y + 1, False, None, False, False)
    fit = core.fit(rows, problem.rcond, "classical", None, None, basis)
    blocks = (x[used[top : top + _BLOCK_ROWS]] for top in range(0, len(used), _BLOCK_ROWS))
    with np.errstate(over="ignore"):
        return np.concatenate([fit.predict(block, True, basis)[1] for block in blocks]) ** 2


def _sample(problem: Problem, n: int) -> tuple[NDArray[np.intp], Problem]:
    """With rows added where it would be thin, as it is in a rare category."""
    roots, size = problem.all_roots, max(_SAMPLE_ROWS, _SAMPLE_ROWS_PER_TERM * n)
    used = np.flatnonzero(roots)
    chosen = _spread_over(used, size)
    for turn in range(n if len(used) > size else 0):
        # Wild rows are thin too, so later turns add only those that the sample cannot fit at all.
        thin = ~(_leverages(problem, chosen, used) <= (math.inf if turn else _THIN))
        if not len(added := np.setdiff1d(used[thin], chosen, assume_unique=True)):
            break
        chosen = np.union1d(chosen, _spread_over(added, size // 10))
    return chosen, _part(problem, chosen, roots)


def _starts(sample: Problem, rank: int) -> list[State]:
    """Huber's fit is one: with many terms, no subset may be free of outliers."""
    roots, by_median = sample.all_roots, sample._replace(dof=0)
    affordable = _MOST_DRAWS * _FEW_TERMS**2 // max(rank, _FEW_TERMS) ** 2
    draws = max(min(_DRAWS_PER_CLEAN * 2**rank, affordable), _DRAWS)
    found = core.search_subsets(sample.rows, sample.basis, roots, rank, sample.rcond, draws, _KEPT)
    step = partial(by_median.step, Loss("huber", Huber.c))
    huber, _ = settle(by_median.fit(roots * roots), step, by_median.move, most_steps=_ROUGH_STEPS)
    return [*map(sample.fit, found if rank else []), sample.state_of(huber.solution)]


def s_estimate(problem: Problem, plain: core.Solution) -> tuple[Problem, State, bool]:
    """Returns the problem with its M-scale, the estimate, and whether that settled."""
    chosen, sample = _sample(problem, plain.n)
    rank = -1
    starts: list[State] = []
    # A row that is wild in two columns makes them look dependent, until a fit leaves it out.
    while rank < (seen := max([plain.rank] + [start.solution.rank for start in starts])):
        rank, sample = seen, sample._replace(dof=sample.nobs - seen)
        starts = _starts(sample, rank) if sample.dof else [sample.fit(sample.all_roots**2)]
    problem = problem._replace(dof=problem.nobs - rank)

    minima = sorted((_descend(sample, start)[0] for start in starts), key=lambda s: s.scale)
    rivals = minima[:1]
    for state in minima if sample.nobs < problem.nobs else []:
        if rivals[-1].scale * (1 + _SAME) < state.scale <= _RIVAL * rivals[0].scale:
            rivals.append(state)

    def on_all_rows(state: State) -> tuple[State, bool]:
        weights = np.zeros(len(problem.rows.y))
        weights[chosen] = state.solution.row_noise
        return _descend(problem, problem.fit(weights))

    best, is_settled = min(map(on_all_rows, rivals[:_MOST_RIVALS]), key=lambda end: end[0].scale)
    return problem, best, is_settled
