import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pylsq

from support import problems
from support.problems import BASE_X, BASE_Y


def line(**options):
    return pylsq.fit(BASE_X, BASE_Y, intercept=True, **options)


def added_variance(fit, **noise):
    return (fit.band([2], kind="prediction", **noise).stderr ** 2 - fit.band([2]).stderr ** 2)[0]


def test_new_point_has_its_own_sigma():
    fit = pylsq.fit(range(4), [1, 3, 2, 5], intercept=True, sigma=1)
    assert_allclose(fit.band([1.5]).stderr ** 2, [0.25])
    assert_allclose(fit.band([1.5], kind="prediction", sigma=3).stderr ** 2, [9.25])


def test_noise_of_new_points():
    unequal = [1, 2, 3, 4, 5]
    assert added_variance(line()) == pytest.approx(1.2)
    assert added_variance(line(), sigma=3) == pytest.approx(9)
    assert added_variance(line(), weights=4) == pytest.approx(0.3)
    assert added_variance(line(sigma=2)) == pytest.approx(4)
    assert added_variance(line(weights=[7] * 5)) == pytest.approx(1.2)
    assert added_variance(line(y_cov=np.diag(unequal)), sigma=2) == pytest.approx(4)
    rescaled = line(sigma=unequal, rescale=True)
    assert added_variance(rescaled, sigma=2) == pytest.approx(4 * rescaled.scale**2)


def test_weighted_prediction_band_equals_statsmodels():
    X, y = problems.gaussian(30, 3)
    weights, new_weights = np.arange(1.0, 31), np.array([0.5, 2, 9, 1])
    band = pylsq.fit(X, y, weights=weights).band(X[:4], kind="prediction", weights=new_weights)
    peer = sm.WLS(y, X, weights=weights).fit().get_prediction(X[:4], weights=new_weights)
    assert_allclose(np.c_[band.lower, band.upper], peer.conf_int(obs=True), 1e-11)


def test_simultaneous_factor():
    for fit, factor in [
        (line(), np.sqrt(2 * stats.f.ppf(0.9, 2, 3))),
        (line(sigma=1), np.sqrt(stats.chi2.ppf(0.9, 2))),
    ]:
        band = fit.band([0, 7], 0.9, "simultaneous")
        assert_allclose((band.upper - band.value) / band.stderr, factor)


@pytest.mark.parametrize(
    ("fitted_with", "options", "message"),
    [
        ({"sigma": [1, 2, 3, 4, 5]}, {"kind": "prediction"}, "needs sigma"),
        ({"weights": [1, 2, 3, 4, 5]}, {"kind": "prediction"}, "needs weights"),
        ({"y_cov": np.eye(5) + 1}, {"kind": "prediction"}, "needs sigma"),
        ({"sigma": 1}, {"kind": "prediction", "weights": 1}, "takes sigma, not weights"),
        ({}, {"kind": "prediction", "sigma": [1, -1]}, r"sigma\[1\] is -1"),
        ({}, {"kind": "prediction", "sigma": [1, 1, 1]}, "sigma has 3 rows"),
        ({}, {"sigma": 1}, 'need kind="prediction"'),
        ({}, {"kind": "mean"}, "kind must be one of"),
        ({}, {"level": 95}, "level must lie between 0 and 1"),
    ],
)
def test_bad_band_requests(fitted_with, options, message):
    with pytest.raises(ValueError, match=message):
        line(**fitted_with).band([1, 2], **options)


def test_shapes_and_gaps_of_new_rows():
    X, y = problems.gaussian(9, 2)
    fit = pylsq.fit(X, y, intercept=True)
    assert_array_equal(fit.predict(X[3]), fit.predict(X)[3:4])
    assert fit.band(X[:0]).lower.shape == (0,)
    gaps = np.ma.masked_greater([[1, 2], [np.nan, 1], [1, 9]], 5)
    band = fit.band(gaps)
    assert np.isnan([band.value, band.stderr]).tolist() == [[False, True, True]] * 2
    with pytest.raises(ValueError, match=r"X\[1, 0\] is infinite"):
        fit.predict([[1, 2], [np.inf, 1]])
    with pytest.raises(ValueError, match="leave out the intercept's column"):
        fit.predict(problems.with_constant(X))


@pytest.mark.parametrize("keyword", problems.NOISE_KEYWORDS)
def test_intervals_cover_as_they_claim(keyword):
    trials, x, true = 1500, np.linspace(0, 1, 8), np.array([1.0, -2.0])
    noise = problems.noise(keyword, 8)
    stated = noise.get(keyword, np.ones(8))
    V = stated if keyword == "y_cov" else np.diag(stated**2 if keyword == "sigma" else 4 / stated)
    new_noise = {None: {}, "weights": {"weights": 1}}.get(keyword, {"sigma": 2})
    grid = np.tan(np.linspace(-1.56, 1.56, 200))
    rng, covered = np.random.default_rng(0), np.zeros(4)
    for y in rng.multivariate_normal(true[0] + true[1] * x, V, trials, method="cholesky"):
        fit = pylsq.fit(x, y, intercept=True, **noise)
        mean, new = fit.band([2]), fit.band([2], kind="prediction", **new_noise)
        whole, (low, high) = fit.band(grid, kind="simultaneous"), fit.conf_int()[1]
        covered += [
            low < true[1] < high,
            mean.lower[0] < -3 < mean.upper[0],
            new.lower[0] < rng.normal(-3, 2) < new.upper[0],
            np.all(np.abs(whole.value - true[0] - true[1] * grid) < whole.upper - whole.value),
        ]
    assert_allclose(covered / trials, 0.95, atol=3.3 * np.sqrt(0.95 * 0.05 / trials), rtol=0)
