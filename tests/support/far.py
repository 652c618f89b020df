"""Precise data far from the origin, their exact fit, and every route to it."""

import copy
from fractions import Fraction
from types import SimpleNamespace

import mpmath
import numpy as np

import pylsq

from support import exact


def _as_integers(values):
    """Exactly, times one power of two, which is returned too."""
    ratios = [Fraction(v) for v in values.tolist()]
    unit = max(ratio.denominator for ratio in ratios)
    return np.array([int(ratio * unit) for ratio in ratios], dtype=object), unit


def true_fit(X, y, intercept=False, weights=None, penalty=None, constraints=None):
    """From moments that are summed without rounding. A penalty is a plain ridge."""
    columns = [np.ones(len(y))] * intercept + [*X.T, y]
    columns, n = [_as_integers(column) for column in columns], len(columns) - 1
    w, w_unit = _as_integers(np.ones(len(y)) if weights is None else weights)
    C, d = (np.zeros((0, n)), []) if constraints is None else constraints
    with mpmath.workdps(150):
        moments = mpmath.matrix(
            [[mpmath.mpf((a * w) @ b) / (u * v * w_unit) for b, v in columns] for a, u in columns]
        )
        bordered, side = mpmath.zeros(n + len(d)), mpmath.matrix([*moments[:n, n], *d])
        bordered[:n, :n] = moments[:n, :n]
        for j in range(intercept, n if penalty else 0):
            bordered[j, j] += penalty.beta
        if len(d):
            bordered[n:, :n], bordered[:n, n:] = exact.matrix(C), exact.matrix(C).T
        inverse = bordered**-1
        coef, resolution = (inverse * side)[:n, 0], inverse[:n, :n] * moments[:n, :n]
        misfit = mpmath.matrix([*coef, -1])
        dof = np.count_nonzero(w) - sum(resolution[j, j] for j in range(n))
        cov = resolution * inverse[:n, :n] * (misfit.T * moments * misfit)[0] / dof
        row = mpmath.matrix([[1] * intercept + X[-1].tolist()])
        return SimpleNamespace(
            coef=exact.floats(coef)[:, 0],
            stderr=np.array([float(mpmath.sqrt(abs(cov[j, j]))) for j in range(n)]),
            last=float((row * coef)[0]),
            last_stderr=float(mpmath.sqrt(abs((row * cov * row.T)[0]))),
        )


def errors_off(found, true, stderr):
    """The worst, beyond a rounding of the number itself."""
    excess = np.maximum(np.abs(found - true) - 2 * np.spacing(np.abs(true)), 0)
    return np.max(excess / np.maximum(stderr, np.finfo(float).tiny))


def _chunks(X, y, weights, count):
    for rows in np.array_split(np.arange(len(y)), count):
        yield X[rows], y[rows], {} if weights is None else {"weights": weights[rows]}


def by_chunks(X, y, weights=None, **options):
    return pylsq.fit_chunks(_chunks(X, y, weights, 7), **options)


def by_merging(X, y, intercept=False, weights=None, **options):
    """The last part first, and each through its saved state."""
    total = pylsq.Accumulator(X.shape[1], intercept)
    for part_X, part_y, noise in reversed(list(_chunks(X, y, weights, 3))):
        part = pylsq.Accumulator(X.shape[1], intercept)
        part.add(part_X, part_y, **noise)
        total.merge(copy.deepcopy(part))
    return total.fit(**options)


def _last(batch):
    assert batch.status[-1] != pylsq.Status.NON_FINITE
    return batch[-1]


def by_stack(X, y, **options):
    return _last(pylsq.fit_batch(np.array([X, X]), np.array([y[::-1], y]), **options))


def by_shared_design(X, y, **options):
    return _last(pylsq.fit_batch(X, np.array([y[::-1], y]), **options))


def by_groups(X, y, **options):
    return _last(pylsq.fit_groups(X, y, np.zeros(len(y), int), **options))


def by_windows(X, y, weights=None, **options):
    """After rows near zero, which must leave no trace."""
    early = np.arange(30)
    X, y = np.vstack([np.zeros_like(X[early % len(y)]), X]), np.append(early, y)
    weights = None if weights is None else np.append(np.ones(30), weights)
    return _last(pylsq.fit_rolling(X, y, len(y) - 30, weights=weights, **options))


STREAMS = [by_chunks, by_merging]
MANY = [by_stack, by_shared_design, by_groups, by_windows]
