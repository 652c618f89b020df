"""The error of empirical margins, which come from the same rows as the fit.

At a normal score a, the score found from m ranks is off by (F_m - F) / phi(a). A regression absorbs
the part of that which is a shift or a stretch, the first two Hermite terms. The rest is an error
that it knows nothing of, and often the larger one. At scores a and b of columns with
correlation rho, m times its covariance is

    (Phi2(a, b; rho) - Phi(a) Phi(b)) / (phi(a) phi(b)) - rho - a b rho^2 / 2.

The numerator is integrated over arcsin(r) by Gauss's rule, as in Genz (2004), Statistics and
Computing 14, 251. For normal scores from ranks, see Klaassen and Wellner (1997), Bernoulli 3, 55.
"""

import itertools
import math

import numpy as np

from pylsq._inputs.arrays import Floats

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
_BLOCK = 4096  # rows at a time


def _covariance(a: Floats, b: Floats, rho: float) -> Floats:
    """m times the covariance of that rest, at scores a and b of columns with correlation rho."""
    # cov(A < a, B < b) is the integral of the bivariate density over r = sin(angle), up to rho.
    end, total = math.asin(min(max(rho, -1), 1)), np.empty(len(a))
    angles = end * (_NODES + 1) / 2
    r, products = np.sin(angles), np.column_stack([2 * a * b, a * a + b * b])
    factors = np.array([r, -r * r]) / (2 * np.cos(angles) ** 2)
    for k in range(0, len(a), _BLOCK):
        total[k : k + _BLOCK] = np.exp(products[k : k + _BLOCK] @ factors) @ _WEIGHTS * (end / 2)
    rest: Floats = total - rho - a * b * rho**2 / 2
    return rest


def rank_error(scores: Floats, slopes: Floats, corr: Floats, m: int) -> Floats:
    """The standard error of a sum of slopes times scores, in columns with these correlations."""
    from scipy import special

    edge = -special.ndtri(0.5 / m)  # the ranks say nothing further out
    scores, variance = np.clip(scores, -edge, edge), np.zeros(len(scores))
    for i, j in itertools.combinations_with_replacement(range(len(corr)), 2):
        shared = _covariance(scores[:, i], scores[:, j], corr[i, j])
        variance += (1 + (i != j)) * slopes[:, i] * slopes[:, j] * shared
    return np.sqrt(np.maximum(variance, 0) / m)
