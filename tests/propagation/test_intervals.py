"""Intervals of estimates, and covariances that have too few digits."""

import pickle

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyval
from numpy.testing import assert_allclose

import pylsq

T = np.arange(31.0)
Y = 0.02 * T + np.random.default_rng(0).normal(0, 0.1, 31)


@pytest.mark.parametrize("options", [{}, {"sigma": 0.1}, {"sigma": 0.1, "cov_type": "HC3"}])
def test_an_interval_has_the_factor_of_its_fit(options):
    fit = pylsq.fit_poly(T[:6], Y[:6], 1, **options)
    assert_allclose(fit.propagate(lambda a: a).conf_int(0.8), fit.conf_int(0.8))
    estimate, band = fit.propagate(lambda a: a[0] + 9 * a[1]), fit.band(9)
    assert_allclose(pickle.loads(pickle.dumps(estimate)).conf_int(), [band.lower, band.upper])


def test_given_errors_and_old_pickles_use_the_normal_factor():
    estimate = pylsq.propagate(lambda z: np.full((3, 1), z), 5.0, sigma=2)
    assert_allclose(estimate.conf_int(), np.tile([1.080072, 8.919928], (3, 1, 1)), rtol=1e-6)
    old = pylsq.Estimate.__new__(pylsq.Estimate)
    old.__setstate__({k: getattr(estimate, k) for k in ("value", "stderr", "cov", "contributions")})
    assert_allclose(old.conf_int(), estimate.conf_int())
    with pytest.raises(ValueError, match="level"):
        estimate.conf_int(95)


def at_the_middle(origin, degree, dtype=float, **options):
    fit = pylsq.fit_poly(origin + T, Y, degree)
    middle, cov = origin + 15, fit.cov.astype(dtype)
    found = pylsq.propagate(lambda a: polyval(middle, a), fit.coef, cov=cov, **options)
    return found.stderr / fit.band(middle).stderr


@pytest.mark.parametrize("options", [{}, {"method": "montecarlo", "samples": 300, "rng": 0}])
@pytest.mark.parametrize("case", [(1990, 3), (1990, 5), (1.7e9, 1), (1e5, 1, np.float32)])
def test_a_cov_that_rounding_swamps_is_a_warning(case, options):
    with pytest.warns(UserWarning, match="beyond the digits that cov holds") as caught:
        at_the_middle(*case, **options)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("case", [(0, 5), (1990, 2), (1e6, 1), (100, 1, np.float32)])
def test_a_cov_with_digits_to_spare_is_right(case):
    assert at_the_middle(*case) == pytest.approx(1, rel=0.01)


def test_a_sum_that_a_constraint_fixes_has_no_error_and_no_warning():
    fit = pylsq.fit_poly(T / 30, Y, 2, constraints=([1, 1, 1], 0.6))
    assert pylsq.propagate(np.sum, fit.coef, cov=fit.cov).stderr < 1e-8
