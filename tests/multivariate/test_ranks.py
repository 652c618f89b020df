"""Bands allow for the error of empirical margins."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pylsq
from pylsq._multivariate import polynomial
from pylsq._multivariate.ranks import rank_error


def test_the_error_of_one_margin_is_that_of_a_quantile_less_mean_and_spread():
    a = np.array([-2, 0, 0.7])
    variance = stats.norm.cdf(a) * stats.norm.sf(a) / stats.norm.pdf(a) ** 2 - 1 - a**2 / 2
    found = rank_error(a[:, None], np.ones((3, 1)), np.eye(1), 100)
    assert_allclose(found, np.sqrt(variance / 100), rtol=1e-9)


def test_the_gradient_of_a_polynomial():
    # 2a + 3b + 5a^2 + 7ab + 11b^2 at (2, -1)
    found = polynomial.gradient(np.array([[2.0, -1]]), 2, np.array([2.0, 3, 5, 7, 11]))
    assert_allclose(found, [[15, -5]])


@pytest.mark.parametrize("marginals", ["empirical", ["lognormal", "empirical"] * 2])
def test_bands_cover_every_column_of_y(marginals):
    slopes, noise, trials = np.array([[0.8, -0.2], [0.3, 0.5]]), np.array([0.3, 0.8]), 200
    rng, hits, everywhere = np.random.default_rng(0), [], []
    for _ in range(trials):
        g = rng.standard_normal((120, 2)) @ [[1, 0.5], [0, 1]]
        x, median = np.exp(g), np.exp(g @ slopes)
        y = median * np.exp(noise * rng.standard_normal((120, 2)))
        model = pylsq.fit_decorrelated(x[20:], y[20:], 1, marginals)

        def covered(kind, truth, model=model, x=x):
            band = model.band(x[:20], 0.9, kind)
            return (band.lower < truth[:20]) & (truth[:20] < band.upper)

        hits.append([covered("confidence", median), covered("prediction", y)])
        everywhere.append(covered("simultaneous", median).all(axis=0))
    shares = np.mean(hits, axis=2)
    assert (np.abs(shares.mean(axis=0) - 0.9) < 3.5 * shares.std(axis=0) / trials**0.5).all()
    assert (np.mean(everywhere, axis=0) > 0.9 - 3 * (0.09 / trials) ** 0.5).all()
