"""The errors of a Chebyshev series whose values at the nodes were interpolated from samples.

With S the interpolation and T the polynomials at the N nodes, the coefficients are c = M y, where
M = diag(1, 2, 2, ...) T'S / N. So cov c = M cov(y) M'. With P the polynomials at the m samples,
their residuals (I - P M) y have the mean sum of squares sigma^2 (m - 2 tr PM + tr P'P MM').
"""

from __future__ import annotations

import math
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from pylsq._ext import core
from pylsq._inputs.given import Floats, Mask
from pylsq._model.basis import families_of
from pylsq._numerics.norms import norm
from pylsq._views import curve
from pylsq._views.record import FitRecord, Recalled

_BLOCK = 4096  # samples at a time, so that M never exists whole


class Samples(NamedTuple):
    x: Floats  # distinct and ascending
    place: NDArray[np.intp]  # in x, of each reading
    y: Floats
    sigma: Floats | None

    @property
    def counts(self) -> NDArray[np.intp]:
        return np.bincount(self.place)

    @property
    def means(self) -> Floats:
        return np.bincount(self.place, self.y) / self.counts


def _in_domain(fit: FitRecord, x: Floats) -> Mask:
    """Only there do the residuals count."""
    low, high = cast(tuple[float, float], families_of(fit.basis)[0].domain)
    return (low <= x) & (x <= high)


def _moments(fit: FitRecord, samples: Samples, variances: Floats) -> tuple[Floats, float]:
    """M diag(variances) M', and the mean of the residuals' sum of squares for a sigma of 1."""
    x, nodes, n, counts = samples.x, fit.x, fit.solution.n, samples.counts
    left = np.searchsorted(x, nodes, "right").clip(1, len(x) - 1) - 1
    share = (nodes - x[left]) / (x[left + 1] - x[left])
    weights = np.where(np.arange(n), 2.0, 1.0) / len(nodes)
    cov, gram, trace = np.zeros((n, n)), np.zeros((n, n)), 0.0
    for start in range(0, len(x), _BLOCK):
        own = slice(start, min(start + _BLOCK, len(x)))
        near = slice(*np.searchsorted(left, [start - 1, own.stop]))
        T, P = curve.design(fit, nodes[near]) * weights, curve.design(fit, x[own])
        M = np.zeros((len(P) + 2, n))  # transposed, with a sample to spare at each end
        places, firsts = np.unique(left[near] - start + 1, return_index=True)
        for step, part in enumerate([1 - share[near], share[near]]):
            M[places + step] += np.add.reduceat(part[:, np.newaxis] * T, firsts)
        M = M[1:-1]
        cov += (M.T * variances[own]) @ M
        inside = _in_domain(fit, x[own])
        gram += (P[inside].T * counts[own][inside]) @ P[inside]
        trace += np.sum(counts[own][inside]) - 2 * np.sum(P[inside] * M[inside])
    return cov, trace + float(np.sum(gram * cov))


def with_errors(fit: FitRecord, samples: Samples) -> FitRecord:
    """The scale stays NaN, since the residuals at the nodes say nothing of the noise."""
    sigma, counts, n = samples.sigma, samples.counts, fit.solution.n
    if sigma is not None:
        size, dof = float(sigma.max()), math.inf
        cov, _ = _moments(fit, samples, np.bincount(samples.place, (sigma / size) ** 2) / counts**2)
    else:
        cov, expected = _moments(fit, samples, 1 / counts)
        at = samples.x[samples.place]
        inside = _in_domain(fit, at)
        residuals = samples.y[inside] - curve.evaluate(fit, at[inside], False)[0]
        dof = max(len(residuals) - n, 0)
        size = norm(residuals) / math.sqrt(expected) if dof else math.nan
    values, vectors = np.linalg.eigh(cov)
    state = core.export(fit.solution)
    state.update(
        scale=math.nan,
        cov_scale=size,
        cov_root=vectors * np.sqrt(values.clip(0)),
        stderr=size * np.sqrt(cov.diagonal()),
    )
    solution = core.restore(state)
    return fit.changed(solution=solution, shown=solution, recalled=Recalled(sample_dof=dof))
