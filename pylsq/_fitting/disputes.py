"""Terms of a robust fit that rest on rows which contradict each other, as a category of two may.

Huber's fit then lies anywhere between those rows, and a redescending loss sides with one of them.
With the outliers made faint, either they still have leverage, so that they alone determine a term,
or another row has a leverage of 1, which it has not among all the rows.
"""

from __future__ import annotations

import math

import numpy as np

from pylsq._ext import core
from pylsq._fitting.m_steps import Problem
from pylsq._inputs.given import Floats
from pylsq._model.losses import DOWN_WEIGHTED, Robust
from pylsq._numerics.distributions import upper_quantile

_CHANCE = 1e-3  # the share of sound fits that may be doubted, if every term has only two rows
_MEDIAN_EFFICIENCY = 0.37  # the share of the degrees of freedom that a robust scale is worth
_MOST_KEPT = 0.75  # of the information on a disputed term; two like rows keep a half or less
_FAINT = 1e-10  # a weight that leaves a row no leverage beside others, and is no loss of rank
_SOME_LEVERAGE, _FULL_LEVERAGE = 0.01, 1 - 1e-6


def _has_lost_information(problem: Problem, plain: core.Solution, last: core.Solution) -> bool:
    """Whether in any direction, which the triangles tell without the rows."""
    kept = last.r_factor() @ plain.inverse_factor() * problem.unit
    return bool(np.isfinite(kept).all() and np.linalg.norm(kept, -2) ** 2 < _MOST_KEPT)


def _outlying_from(plain: core.Solution, redescends: bool) -> float:
    """In scales. Of two rows, each has half their difference as its residual, or one has it all."""
    dof = None if plain.known_scale else _MEDIAN_EFFICIENCY * plain.dof
    shrinkage = 1.0 if plain.known_scale else math.sqrt(plain.dof / plain.nobs)
    difference = math.sqrt(2) * upper_quantile(_CHANCE / 2 / plain.rank, dof)
    return difference if redescends else difference / 2 / shrinkage


@np.errstate(all="ignore")  # a row left out may hold anything
def disputed_rows(
    problem: Problem, plain: core.Solution, last: core.Solution, scale: float, robust: Robust
) -> tuple[int, ...]:
    if not (plain.dof and plain.rank and _has_lost_information(problem, plain, last)):
        return ()
    roots, weights = problem.all_roots, np.nan_to_num(robust.weights)
    limit = scale * _outlying_from(plain, robust.loss.redescends)
    outlying = (weights < DOWN_WEIGHTED) & (np.abs(last.residuals) * roots > limit)
    if not outlying.any():
        return ()

    def leverages(solution: core.Solution) -> Floats:
        return solution.influence(problem.rows.x, problem.basis)[0]

    # A row that is only down-weighted, by chance perhaps, still bears witness.
    own = leverages(problem.solve(roots * roots * np.where(outlying, _FAINT * weights, 1)))
    if (disputed := own > np.where(outlying, _SOME_LEVERAGE, _FULL_LEVERAGE)).any():
        disputed &= outlying | (leverages(plain) < 1 - _SOME_LEVERAGE)
    return tuple(np.flatnonzero(disputed).tolist())
