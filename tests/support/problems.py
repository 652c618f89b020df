"""Seeded problems."""

import numpy as np

BASE_X = np.arange(5.0)
BASE_Y = np.array([1.0, 3, 2, 5, 4])


def gaussian(m, n, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((m, n))
    return X, X @ rng.standard_normal(n) + rng.standard_normal(m)


def conditioned(m, n, cond, residual, seed=0):
    """Columns of unlike sizes with this scaled condition number, and this relative residual."""
    rng = np.random.default_rng(seed)
    basis = np.linalg.qr(rng.standard_normal((m, n + 1))).Q
    turn = np.linalg.qr(rng.standard_normal((n, n))).Q
    X = (basis[:, :n] * np.geomspace(1, 1 / cond, n)) @ turn
    exact = X @ rng.standard_normal(n)
    return X * 10 ** rng.uniform(-2, 2, n), exact + residual * np.linalg.norm(exact) * basis[:, n]


def noise(keyword, m, seed=1):
    """Arguments that state unequal noise under this keyword."""
    sigma = np.random.default_rng(seed).uniform(0.3, 3, m)
    if keyword == "y_cov":
        lag = np.arange(m)
        return {"y_cov": 0.7 ** np.abs(lag[:, None] - lag) * np.outer(sigma, sigma)}
    return {keyword: sigma} if keyword else {}


def with_constant(X):
    return np.column_stack([np.ones(len(X)), X])


NOISE_KEYWORDS = [None, "weights", "sigma", "y_cov"]
