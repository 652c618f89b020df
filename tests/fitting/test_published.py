"""Certified and published results."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pylsq

from support import exact, reference_data
from support.problems import BASE_X, BASE_Y

NIST = ["Norris", "Pontius", "NoInt1", "NoInt2", "Filip", "Longley"]
NIST += [f"Wampler{i}" for i in range(1, 6)]


@pytest.mark.parametrize("name", NIST)
def test_nist_in_any_row_order(name):
    data = reference_data.nist(name)
    # Filip's powers hold 7.6 digits once they are rounded to double.
    coef_digits, stderr_digits = (7.5, 7.0) if name == "Filip" else (13.0, 12.0)
    rng = np.random.default_rng(0)
    order = np.arange(len(data.y))
    for _ in range(20):
        fit = pylsq.fit(data.design[order], data.y[order])
        assert exact.digits(fit.coef, data.coef) >= coef_digits
        assert exact.digits(fit.stderr, data.stderr) >= stderr_digits
        assert exact.digits(fit.scale, data.scale) >= stderr_digits
        r2 = fit.r2_uncentered if name.startswith("NoInt") else fit.r2
        assert exact.digits(r2, data.r2) >= stderr_digits
        order = rng.permutation(order)


@pytest.mark.parametrize("name", NIST)
def test_nist_is_the_exact_fit_of_the_rounded_data(name):
    data = reference_data.nist(name)
    true = exact.fit(data.design, data.y).coef
    assert exact.digits(pylsq.fit(data.design, data.y).coef, true) >= 14.5


@pytest.mark.parametrize("name", reference_data.NIST_WITHOUT_FILES)
def test_the_sets_that_need_no_file_are_nists(name):
    np.testing.assert_equal(vars(reference_data.nist(name)), vars(reference_data.nist_file(name)))


def test_gum_thermometer():
    """JCGM 100:2008, H.3."""
    t = [21.521, 22.012, 22.512, 23.003, 23.507, 23.999, 24.513, 25.002, 25.503, 26.010, 26.511]
    b = [-0.171, -0.169, -0.166, -0.159, -0.164, -0.165, -0.156, -0.157, -0.159, -0.161, -0.160]
    fit = pylsq.fit(np.array(t) - 20, b, intercept=True)
    assert (round(fit.coef[0], 4), round(fit.stderr[0], 4)) == (-0.1712, 0.0029)
    assert (round(fit.coef[1], 5), round(fit.stderr[1], 5)) == (0.00218, 0.00067)
    assert round(fit.corr[0, 1], 3) == -0.930
    band = fit.band([10])
    assert (round(band.value[0], 4), round(band.stderr[0], 4)) == (-0.1494, 0.0041)


def test_iso_28037_clause_6():
    fit = pylsq.fit(range(1, 7), [3.3, 5.6, 7.1, 9.3, 10.7, 12.1], intercept=True, sigma=0.5)
    found = [*fit.coef, *fit.stderr, fit.cov[0, 1], fit.chi2]
    assert_allclose(found, [1.867, 1.757, 0.465, 0.120, -0.050, 1.665], atol=5e-4, rtol=0)


@pytest.mark.parametrize(
    ("exponents", "ratios"),
    [
        ([0, 1, 2, 3, 4], [0.29690, 0.66921, 1.77562, 0.97359, 1.89310]),
        ([0, 2, 3, 4], [0.29690, 1.77562, 0.38858, 1.89310]),
    ],
)
def test_gavin_polynomial(exponents, ratios):
    """H. P. Gavin, Fitting Models to Data (2023)."""
    x = np.linspace(-1, 1, 40)
    y = -np.cos(4 * x) + x**3 * np.exp(-x / 3) + np.random.default_rng(0).normal(0, 0.2, 40)
    fit = pylsq.fit(x[:, None] ** exponents, y)
    assert_allclose(fit.stderr / fit.scale, ratios, atol=5e-6, rtol=0)


def test_gavin_singular_system():
    with pytest.warns(pylsq.RankWarning):
        fit = pylsq.fit([[1, 10], [10, 100]], [100, 1000])
    assert fit.rank == 1
    assert_allclose(fit.singular_values, [101, 0], rtol=1e-14)
    assert_allclose(fit.coef, [100 / 101, 1000 / 101], rtol=1e-14)


def test_co2_trend_and_seasons():
    date, ppm = reference_data.co2()
    trend = pylsq.fit(date[:, None] ** [1, 2], ppm, intercept=True, missing="drop")
    assert trend.nobs == 712
    assert_allclose(trend.coef, [46877.9627083, -48.3473678148, 0.012546525592], rtol=1e-10)
    assert_allclose(trend.stderr, [1231.3895, 1.2387349, 0.00031151233], rtol=1e-7)
    assert trend.scale == pytest.approx(2.213392084, rel=1e-9)

    waves = [f(2 * np.pi * k * date) for k in (1, 2) for f in (np.cos, np.sin)]
    both = pylsq.fit(np.column_stack([date, date**2, *waves]), ppm, intercept=True, missing="drop")
    seasons = [-1.00958009274, 2.63523581005, 0.665428995301, -0.42962105344]
    assert_allclose(both.coef, [46932.4801646, -48.4029724548, 0.0125607024218, *seasons], 1e-10)
    assert both.scale == pytest.approx(0.7657207204, rel=1e-9)


def test_dryer():
    u, y = reference_data.dryer()
    fit = pylsq.fit(np.column_stack([y[3:-1], y[2:-2], u[1:-3], u[:-4]]), y[4:])
    expected = [1.2887298647, -0.4066586854, 0.0655179593, 0.0438260002]
    assert_allclose(fit.coef, expected, atol=1e-10, rtol=0)


def test_base_line():
    fit = pylsq.fit(BASE_X, BASE_Y, intercept=True)
    found = [*fit.coef, *fit.stderr, fit.r2, fit.loglik, fit.aic]
    assert_allclose(
        found, [1.4, 0.8, 0.8485281374, 0.3464101615, 0.64, -6.2734324986, 16.5468649972], 1e-10
    )
    mean, new = fit.band([5]), fit.band([5], kind="prediction")
    assert_allclose([*mean.lower, *mean.upper], [1.743647566, 9.056352434], 1e-9)
    assert_allclose([*new.lower, *new.upper], [0.348023109, 10.451976891], 1e-8)
