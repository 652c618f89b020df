"""scikit-learn's two problems, each sent to the quickest of pylsq's solves that gives its answer.

They differ from `fit`'s in the rank cut-off, and in leaving the intercept out of the least norm.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pylsq._dropins import lstsq
from pylsq._dropins.ridge_spectrum import RidgeSpectrum
from pylsq._dropins.samples import Estimates, Samples
from pylsq._ext import core
from pylsq._fitting.solving import Method, solve
from pylsq._inputs.arrays import Floats, Readable
from pylsq._many.batch import fit_batch
from pylsq._model.penalties import Tikhonov

_REDUCE_FROM = 2000  # rows
_FAR = 1e3  # a mean over a spread


class Ordinary(NamedTuple):
    estimates: Estimates
    rank: int
    singular_values: Readable  # of the centred, whitened x
    units_cut_rank: bool


def _fit(samples: Samples, alpha: float = 0) -> tuple[Estimates, core.Solution] | None:
    """Also the first target's solution. None if a batch leaves some target unsolved."""
    x, y, weights, intercept = samples
    n, count = x.shape[1] + intercept, y.shape[1]
    if 1 < count <= 2 * n and samples.nobs >= max(8 * (n + count), _REDUCE_FROM):
        # A batch forms Q, which costs more than carrying a few targets along into the triangle.
        triangle = samples.triangle()
        penalty = Tikhonov(alpha, Q=1.0 * (np.arange(n) >= intercept)) if alpha else None
        batch = fit_batch(triangle[:, :n], triangle[:, n:].T, penalty=penalty)
        to_all_rows = np.sqrt(batch.dof / (batch.dof + samples.nobs - len(triangle)))
        stderr = batch.stderr * to_all_rows[:, np.newaxis]
    else:
        penalty = Tikhonov(alpha) if alpha else None
        if count == 1:
            first = solve(samples.rows(), n, intercept, Method(penalty))[0]
            return samples.estimates(first.coef[np.newaxis], first.stderr[np.newaxis]), first
        batch = fit_batch(x, y.T, intercept=intercept, weights=weights, penalty=penalty)
        stderr = batch.stderr
    if np.isnan(batch.coef).any():
        return None
    return samples.estimates(batch.coef, stderr), batch[0]._solution


def _needs_centring(solution: core.Solution) -> bool:
    """Whether the rank may be short only because a column varies little beside its mean."""
    if solution.rank == solution.n:
        return False
    root = solution.design_root()
    constant = root[:, 0] / np.hypot.reduce(root[:, 0])
    means = constant @ root[:, 1:]
    spreads = np.abs(root[:, 1:] - np.outer(constant, means)).max(axis=0)
    return bool((_FAR * spreads < np.abs(means)).any())


def _with_cut_off(samples: Samples, cutoff: float | None) -> Ordinary:
    centred, x_mean, y_mean = samples.centred()
    x, _, ranks, values, units_cut_rank = lstsq.solve(
        centred.whiten(centred.x), centred.whiten(centred.y), cutoff
    )
    coef, rank = x.T, ranks.item()
    stderr = np.full(coef.shape, np.nan)
    if samples.nobs > rank + samples.intercept:
        found = _fit(centred)
        # Cutting a direction that the data determine biases every coefficient by an unknown amount.
        if found is not None and found[1].rank == rank + samples.intercept:
            stderr = found[0].stderr
    return Ordinary(Estimates(coef, y_mean - coef @ x_mean, stderr), rank, values, units_cut_rank)


def fit_ordinary(samples: Samples, cutoff: float | None) -> Ordinary:
    """Without a cut-off, the rank is short only if `fit` finds it so."""
    n, first = samples.x.shape[1], int(samples.intercept)
    found = _fit(samples) if samples.nobs >= n + first else None
    if found is not None and found[1].trustworthy:
        # Below the intercept's row, the triangle is that of the centred columns.
        values = np.linalg.svd(found[1].design_root()[first:, first:], compute_uv=False)
        if cutoff is None or values[-1] > cutoff * values[0]:
            return Ordinary(found[0], n, values, False)
    return _with_cut_off(samples, cutoff)


def fit_ridge(samples: Samples, alphas: Floats) -> Estimates:
    """With one alpha for each target."""
    least, (_, n), count = float(alphas.min()), samples.x.shape, len(alphas)
    if least == alphas.max():
        if least == 0:
            plain = fit_ordinary(samples, None)
            if plain.units_cut_rank:
                lstsq.warn_of_units("The rank cut-off at alpha=0", "X", "lstsq", stacklevel=4)
            return plain.estimates
        # A batch shares no factorisation of a wide design.
        if count == 1 or samples.nobs >= n + samples.intercept:
            found = _fit(samples, least)
            if (
                found
                and found[1].trustworthy
                and not (samples.intercept and _needs_centring(found[1]))
            ):
                return found[0]
    if least > 0:
        return RidgeSpectrum(samples, least).estimates(alphas)
    merged = Estimates(np.empty((count, n)), np.empty(count), np.empty((count, n)))
    for chosen in (alphas == 0, alphas > 0):
        own = fit_ridge(samples.of_targets(chosen), alphas[chosen])
        for whole, part in zip(merged, own, strict=True):
            whole[chosen] = part
    return merged
