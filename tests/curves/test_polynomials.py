import datetime
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pylsq
from pylsq.basis import Fourier, Powers

from support import exact, problems, reference_data
from support.problems import NOISE_KEYWORDS

POLYNOMIAL_SETS = [
    "Filip",
    "NoInt1",
    "NoInt2",
    "Norris",
    "Pontius",
    *(f"Wampler{k}" for k in range(1, 6)),
]


def noisy(x, seed=0):
    u = (x - x.min()) / np.ptp(x)
    return np.sin(3 * u) + 0.1 * np.random.default_rng(seed).standard_normal(len(x))


@pytest.mark.parametrize("name", POLYNOMIAL_SETS)
def test_nist(name):
    data = reference_data.nist(name)
    terms = data.exponents if name.startswith("NoInt") else len(data.coef) - 1
    fit = pylsq.fit_poly(data.x, data.y, terms)
    assert exact.digits(fit.coef, data.coef) >= 13
    assert exact.digits(fit.stderr, data.stderr) >= 12
    best = exact.fit(exact.design(exact.powers(data.exponents), data.x), data.y)
    assert exact.digits(fit.coef, best.coef) >= 15


def test_co2():
    date, co2 = reference_data.co2()
    trend = pylsq.fit_poly(date, co2, 2, missing="drop")
    assert trend.nobs == 712
    assert_allclose(trend.coef, [46877.9627083, -48.3473678148, 0.012546525592], rtol=1e-10)
    assert_allclose(trend.stderr, [1231.3895, 1.2387349, 0.00031151233], rtol=1e-7)
    assert trend.scale == pytest.approx(2.213392084, rel=1e-9)

    seasonal = pylsq.fit_curve(date, co2, Powers([0, 1, 2]) + Fourier(1.0, 2), missing="drop")
    expected = [46932.4801646, -48.4029724548, 0.0125607024218, -1.00958009274, 2.63523581005]
    assert_allclose(seasonal.coef, [*expected, 0.665428995301, -0.42962105344], rtol=1e-10)
    assert seasonal.scale == pytest.approx(0.7657207204, rel=1e-9)


def test_gavins_example():
    x = np.linspace(-1, 1, 40)
    y = -np.cos(4 * x) + x**3 * np.exp(-x / 3) + np.random.default_rng(0).normal(0, 0.2, 40)
    full, reduced = pylsq.fit_poly(x, y, 4), pylsq.fit_poly(x, y, [0, 2, 3, 4])
    assert_allclose(
        full.stderr / full.scale, [0.29690, 0.66921, 1.77562, 0.97359, 1.89310], atol=6e-6
    )
    assert_allclose(reduced.stderr / reduced.scale, [0.29690, 1.77562, 0.38858, 1.89310], atol=6e-6)


@pytest.mark.parametrize("keyword", NOISE_KEYWORDS)
@pytest.mark.parametrize(
    ("low", "high", "exponents"),
    [
        (-1, 1, range(7)),
        (1958, 2018, range(5)),
        (1.7e9, 1.7e9 + 100, range(4)),
        (1e-9, 3e-9, range(4)),
        (1958, 2018, [3, 0, 2, 1]),
        (1958, 2018, [0, 2, 3]),
        (100, 200, [0, 1, 2, -1, 7]),
    ],
)
def test_every_digit_wherever_x_lies(low, high, exponents, keyword):
    x = np.random.default_rng(1).uniform(low, high, 25)
    y, noise, new = noisy(x), problems.noise(keyword, 25), np.linspace(low, high, 5)
    functions = exact.powers(exponents)
    true = exact.fit(exact.design(functions, x), y, **noise)
    fit = pylsq.fit_poly(x, y, list(exponents), **noise)
    assert exact.digits(fit.coef, true.coef) >= 15
    assert exact.digits(fit.stderr, true.stderr) >= 11
    assert_allclose(fit.cov, true.cov, rtol=1e-10)
    assert_allclose(fit.residuals, true.residuals, atol=1e-13)
    assert_allclose(fit(new), true.predict(exact.design(functions, new)), atol=1e-15)
    assert_allclose(fit.band(new).stderr, true.errors(exact.design(functions, new)), rtol=1e-10)


def test_fractional_exponents():
    x = np.linspace(0, 9, 30)
    y, exponents = noisy(x), [0, 0.5, 1, 1.5]
    true = exact.fit(exact.design(exact.powers(exponents), x), y)
    assert exact.digits(pylsq.fit_poly(x, y, exponents).coef, true.coef) >= 13


def test_weights_that_favour_one_end_of_many_decades():
    x = np.geomspace(1e-4, 1e4, 30)
    y = 1 + x + x**2 + x**3 + x**4
    sigma = 0.01 * y
    y = y + sigma * np.random.default_rng(0).standard_normal(30)
    true = exact.fit(exact.design(exact.powers(range(5)), x), y, sigma=sigma)
    fit = pylsq.fit_poly(x, y, 4, sigma=sigma)
    assert exact.digits(fit.coef, true.coef) >= 15
    assert exact.digits(fit.stderr, true.stderr) >= 13


def test_singular_values_are_those_of_the_powers():
    x = np.linspace(1958, 2018, 20)
    true = exact.singular_values(exact.design(exact.powers(range(5)), x))
    assert_allclose(pylsq.fit_poly(x, noisy(x), 4).singular_values, true, rtol=1e-11)


@pytest.mark.parametrize("cov_type", ["HC0", "HC3", "HAC"])
def test_robust_errors_and_influence_equal_those_of_the_design(cov_type):
    x = np.linspace(1, 3, 50)
    y, X = noisy(x), np.vander(x, 4, increasing=True)
    curve, plain = pylsq.fit_poly(x, y, 3, cov_type=cov_type), pylsq.fit(X, y, cov_type=cov_type)
    assert_allclose(curve.cov, plain.cov, rtol=1e-9)
    assert_allclose(curve.influence().cooks_distance, plain.influence(X).cooks_distance, rtol=1e-9)
    assert_allclose([curve.r2, curve.aicc], [plain.r2, plain.aicc], rtol=1e-12)
    with pytest.raises(ValueError, match="not the x"):
        curve.influence(x[::-1])


def test_a_gap_in_the_exponents_is_kept():
    x = np.arange(1.0, 7)
    fit = pylsq.fit_poly(x, 1 + x**2, [0, 2])
    assert_array_equal(fit.coef, [1, 1])
    assert fit.names == ("constant", "x^2")


def test_exact_data_give_exact_zeros():
    x = np.arange(2000.0, 2011)
    assert_array_equal(pylsq.fit_poly(x, np.zeros(11), 2).coef, [0, 0, 0])
    fit = pylsq.fit_poly(x, 3 * x**2, 3)
    assert_array_equal(fit.coef, [0, 0, 3, 0])
    assert_array_equal(fit.stderr, 0)


def test_integers_do_not_overflow():
    x = np.arange(100000, 100010)
    assert pylsq.fit_poly(x, 2 * x.astype(float) ** 4, [4]).coef == pytest.approx([2], rel=1e-15)


@pytest.mark.parametrize(
    ("points", "degree"), [([1, 2], 2), ([0, 3], 3), ([2000, 2010], 2), ([5], 2)]
)
def test_too_few_distinct_x_give_the_least_norm_in_the_users_x(points, degree):
    x, y = np.repeat(points, [2, 3] if len(points) == 2 else 5).astype(float), np.arange(1.0, 6)
    with pytest.warns(pylsq.RankWarning, match=f"rank {len(points)}"):
        fit = pylsq.fit_poly(x, y, degree)
    groups = x[:, None] == points
    coef, unscaled = exact.least_norm(groups, np.vander(points, degree + 1, increasing=True), y)
    assert exact.digits_in_norm(fit.coef, coef) >= (8 if x[0] > 1000 else 13)
    assert fit.chi2 == pytest.approx(2.5 if len(points) == 2 else 10)
    assert fit.estimable.tolist() == [points[0] == 0] + [False] * degree
    assert_allclose(fit.cov, unscaled * fit.scale**2, atol=1e-7 * np.abs(unscaled).max())
    errors = fit.band([points[0], points[0] + 0.5]).stderr
    assert errors[0] == pytest.approx(fit.scale / np.sqrt(groups[:, 0].sum()))
    assert np.isnan(errors[1])


def test_the_short_path_gives_the_same_bits():
    x = np.linspace(3, 7, 1003)
    y = noisy(x)
    quick, general = pylsq.fit_poly(x, y, 5), pylsq.fit_poly(list(x), y, range(6))
    assert_array_equal(quick.coef, general.coef)
    assert_array_equal(quick.cov, general.cov)


def test_threads_change_nothing():
    x = np.random.default_rng(0).random(300_000)
    y, fits = noisy(x), []
    for threads in (1, 3):
        pylsq.set_threads(threads)
        fits.append(pylsq.fit_poly(x, y, 6))
    assert_array_equal(fits[0].cov, fits[1].cov)
    assert_allclose(fits[0].coef, np.polyfit(x, y, 6)[::-1], rtol=1e-7)


def test_rows_left_out_do_not_set_the_domain():
    x, y = np.array([1e30, 0, 1, np.nan, 2, 3, 4, -1e30]), np.array([np.nan, 1, 3, 0, 2, 5, 4, 7])
    fit = pylsq.fit_poly(x, y, 1, weights=[1] * 7 + [0], missing="drop")
    assert_allclose(fit.coef, [1.4, 0.8], rtol=1e-15)
    assert np.isnan(fit.fitted).tolist() == [True, False, False, True] + [False] * 4


def test_results_take_the_shape_of_x():
    fit = pylsq.fit_poly(problems.BASE_X, problems.BASE_Y, 1)
    assert isinstance(fit(5), float)
    assert fit.band(5, kind="prediction").upper == pytest.approx(10.451976891)
    assert fit(np.zeros((2, 3))).shape == fit.derivative(np.zeros((2, 3))).lower.shape == (2, 3)
    assert fit(np.zeros((4, 1))).shape == (4,)
    assert_array_equal(np.isnan(fit([np.nan, 1])), [True, False])
    assert fit([]).shape == (0,)


def test_the_fit_keeps_its_own_x():
    x = np.linspace(0, 1, 9)
    fit = pylsq.fit_poly(x, noisy(x), 2)
    leverage = fit.influence().leverage
    x[:] = 0
    assert_array_equal(fit.influence().leverage, leverage)


def test_frames_give_names():
    data = pd.DataFrame({"t": problems.BASE_X, "h": problems.BASE_Y})
    fit = pylsq.fit_poly(data.t, data.h, 2)
    assert fit.names == ("constant", "t", "t^2")
    assert_array_equal(fit(data[["h", "t"]]), fit(problems.BASE_X))
    assert pylsq.fit_poly(data.t, data.h, 1, names=["a", "b"]).names == ("a", "b")


DAYS = np.arange("2024-02-27", "2024-03-03", dtype="datetime64[D]")


@pytest.mark.parametrize(
    "dates",
    [
        DAYS,
        DAYS.astype("datetime64[ns]"),
        DAYS.tolist(),
        pd.Series(DAYS),
        pd.DatetimeIndex(DAYS).tz_localize("UTC"),
        pd.Series(DAYS).dt.tz_localize("UTC"),
        pl.Series(DAYS),
    ],
    ids=lambda dates: f"{type(dates).__name__} {getattr(dates, 'dtype', '')}",
)
def test_dates_count_as_days_since_the_earliest(dates):
    fit = pickle.loads(pickle.dumps(pylsq.fit_poly(dates, np.arange(5), 1)))
    assert_allclose(fit.coef, [0, 1], atol=1e-15)
    assert fit.basis.origin == DAYS[0]
    noon = datetime.datetime(2024, 2, 29, 12)
    assert [fit(at) for at in (DAYS[2], DAYS[2].astype("datetime64[ns]"), 2, noon)] == [
        2,
        2,
        2,
        2.5,
    ]
    assert fit(np.datetime64("3024-02-27")) == (np.datetime64("3024-02-27") - DAYS[0]).astype(int)
    assert_array_equal(fit.basis(DAYS[3:]), [[1, 3], [1, 4]])
    assert "days since 2024-02-27" in fit.summary()


def test_nat_is_missing():
    dates = np.append(np.datetime64("NaT"), DAYS)
    assert pylsq.fit_poly(dates, [9, 0, 1, 2, 3, 4], 1, missing="drop")(DAYS[2]) == 2
    with pytest.raises(ValueError, match=r"x\[0\] is NaN"):
        pylsq.fit_poly(dates, [9, 0, 1, 2, 3, 4], 1)
    with pytest.raises(TypeError, match="fitted on numbers"):
        pylsq.fit_poly([0, 1], [0, 1], 1)(DAYS)


@pytest.mark.parametrize(
    ("x", "terms", "error", "message"),
    [
        ([1, -2, 3], [0, 0.5], ValueError, r"x\[1\] is -2.*exponent 0.5"),
        ([1, 0, 3], [0, -1], ValueError, r"x\[1\] is 0.*exponent -1"),
        ([1, np.inf, 3], 1, ValueError, r"x\[1\] is infinite"),
        (np.array([1, 2, np.nan]), 1, ValueError, r"x\[2\] is NaN"),
        ([1, 2], 1, ValueError, "y has 3 rows, but x has 2"),
        ([[1, 2]] * 3, [0, 1], TypeError, "must be a total degree"),
        ([1, 2, 3], -1, ValueError, "at least 0"),
        ([1, 2, 3], 10**9, ValueError, "at most 4096"),
        ([1, 2, 3], 1.5, TypeError, "whole degree"),
        ([1, 2, 3], True, TypeError, "integer"),
        ([1, 2, 3], [], ValueError, "at least one"),
        ([1, 2, 3], [1, 1], ValueError, "1 is repeated"),
        ([1e200, 2e200, 3e200], 2, pylsq.LinAlgError, "range of float64"),
        ([1e200, 2e200, 3e200], [2], pylsq.LinAlgError, "other units"),
        ([1e-80, 2e-80, 3e-80], [4], pylsq.LinAlgError, "too small"),
    ],
)
def test_bad_input(x, terms, error, message):
    with pytest.raises(error, match=message):
        pylsq.fit_poly(x, np.array([1.0, 2, 4]), terms)


def test_bad_points():
    fit = pylsq.fit_poly([0, 1, 2, 3], [1, 2, 4, 5], [0, 0.5, 3])
    for call, message in [
        (lambda: fit([1, -1]), r"x\[1\] is -1"),
        (lambda: fit([1, np.inf]), r"x\[1\] is infinite"),
        (lambda: fit(1e200), "range"),
        (lambda: fit.derivative(0), "derivative of x to the exponent 0.5"),
        (lambda: fit.derivative(1, 10**6), "at most 100"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.parametrize("unit", [1e-170, 1e170])
def test_extreme_units(unit):
    fit = pylsq.fit_poly(problems.BASE_X * unit, problems.BASE_Y, 1)
    assert_allclose(fit.coef, [1.4, 0.8 / unit], rtol=1e-14)
    assert fit.pvalues[1] == pytest.approx(0.104088, abs=1e-6)
    assert_allclose(
        pylsq.fit_poly(problems.BASE_X, problems.BASE_Y * unit, 1).stderr[1],
        0.12**0.5 * unit,
        rtol=1e-14,
    )
