"""weights, sigma, y_cov, and rows that are left out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pylsq

from support import problems
from support.problems import BASE_X, BASE_Y

SIGMA = np.array([1, 1, 1, 2])


@pytest.mark.parametrize(
    "noise", [{"sigma": SIGMA}, {"weights": 1 / SIGMA**2}, {"y_cov": np.diag(SIGMA**2)}]
)
def test_three_ways_to_state_the_same_noise(noise):
    fit = pylsq.fit(range(4), [1, 3, 2, 5], intercept=True, **noise)
    assert fit.coef[1] == pytest.approx(0.8157894737, abs=1e-10)


def test_zero_weight_removes_even_a_nan():
    fit = pylsq.fit(range(6), [1, 3, 2, 5, 9, np.nan], intercept=True, weights=[1, 1, 1, 1, 0, 0])
    assert (fit.nobs, fit.dof) == (4, 2)
    assert_allclose([fit.coef[1], fit.stderr[1]], [1.1, 0.5196152423])
    assert_allclose(fit.fitted[4:], [5.5, 6.6])
    assert_allclose(fit.residuals[4:], [3.5, np.nan])


@pytest.mark.parametrize("noise", [{"sigma": 0.5}, {"sigma": [0.5] * 5}, {"y_cov": np.eye(5) / 4}])
def test_known_and_rescaled(noise):
    known = pylsq.fit(BASE_X, BASE_Y, intercept=True, **noise)
    rescaled = pylsq.fit(BASE_X, BASE_Y, intercept=True, rescale=True, **noise)
    assert_allclose([known.cov[1, 1], rescaled.cov[1, 1]], [0.025, 0.12], rtol=1e-14)
    assert known.scale == 1
    assert rescaled.scale == pytest.approx(4.8**0.5)


def test_r2_without_a_constant():
    fit = pylsq.fit([1, 2, 3, 4], [10, 11, 10, 11])
    assert (round(fit.r2, 4), round(fit.r2_uncentered, 5)) == (-66.4667, 0.84736)


@pytest.mark.parametrize("cov_type", ["classical", "HC0", "HC3", "HAC"])
def test_line_through_two_points(cov_type):
    fit = pylsq.fit([1, 3], [2, 8], intercept=True, cov_type=cov_type)
    assert_array_equal(fit.coef, [-1, 3])
    undefined = [*fit.stderr, *fit.pvalues, *fit.cov.flat, *fit.conf_int().flat, fit.scale]
    assert np.isnan([*undefined, fit.reduced_chi2, fit.r2_adj, fit.aicc, fit.loglik]).all()


def test_line_through_two_points_of_known_noise():
    fit = pylsq.fit([1, 3], [2, 8], intercept=True, sigma=1)
    assert_allclose(fit.stderr, [2.5**0.5, 0.5**0.5])
    assert np.isnan(fit.chi2_pvalue)


def test_constant_y_has_no_r2():
    fit = pylsq.fit(BASE_X, np.full(5, 0.1), intercept=True, weights=[1, 2, 3, 4, 5])
    assert_array_equal(fit.coef, [0.1, 0])
    assert np.isnan([fit.r2, fit.r2_adj, fit.pearson]).all()


def test_constant_alone():
    fit = pylsq.fit(np.empty((5, 0)), BASE_Y, intercept=True)
    assert_allclose([*fit.coef, *fit.stderr, fit.r2], [3, 0.5**0.5, 0], atol=1e-15)
    assert np.isnan(fit.pearson)


@pytest.mark.parametrize("factor", [1e-300, 1e-155, 1e155, 1e300])
@pytest.mark.parametrize("keyword", ["weights", "sigma"])
def test_noise_of_any_size(keyword, factor):
    X, y = problems.gaussian(20, 3)
    values = problems.noise(keyword, 20)[keyword]
    usual, fit = (pylsq.fit(X, y, rescale=True, **{keyword: values * f}) for f in (1, factor))
    assert_allclose([*fit.coef, *fit.stderr], [*usual.coef, *usual.stderr], rtol=1e-13)
    assert fit.loglik == pytest.approx(usual.loglik, abs=1e-10)


def test_weights_that_fade_to_nothing():
    x = np.linspace(0, 27.2, 300)
    weights = np.exp(-(x**2))
    assert 0 < weights[-1] < 1e-310
    fit = pylsq.fit(x, np.cos(x), intercept=True, weights=weights)
    assert_allclose(fit.coef, np.polyfit(x, np.cos(x), 1, w=weights**0.5)[::-1], rtol=1e-12)
    expected = 300 * (np.log(2 * np.pi * fit.chi2 / 300) + 1) - np.log(weights).sum()
    assert -2 * fit.loglik == pytest.approx(expected, rel=1e-13)


def assert_same_fit(fit, kept_fit, kept, X):
    for name in ["coef", "cov", "nobs", "dof", "chi2", "r2", "r2_uncentered", "pearson", "bic"]:
        assert_allclose(getattr(fit, name), getattr(kept_fit, name), rtol=1e-10, err_msg=name)
    assert_allclose(fit.residuals[kept], kept_fit.residuals, atol=1e-12)
    all_rows, kept_rows = fit.influence(X), kept_fit.influence(X[kept])
    assert_allclose(all_rows.cooks_distance[kept], kept_rows.cooks_distance, rtol=1e-8)
    assert np.isnan(all_rows.studentized[~kept]).all()


@pytest.mark.parametrize("cov_type", ["classical", "HC3", "HAC"])
@pytest.mark.parametrize("keyword", problems.NOISE_KEYWORDS)
@pytest.mark.parametrize("how", ["nan", "mask"])
def test_missing_rows_are_as_if_absent(how, keyword, cov_type):
    X, y = problems.gaussian(300, 3)
    noise = problems.noise(keyword, 300)
    kept = np.ones(300, dtype=bool)
    kept[[0, 17, 256, 299]] = False
    subset = {k: v[np.ix_(*[kept] * v.ndim)] for k, v in noise.items()}
    kept_fit = pylsq.fit(X[kept], y[kept], intercept=True, cov_type=cov_type, **subset)

    X[0, 2] = X[256, 0] = y[299] = np.nan
    noise.get(keyword if keyword != "y_cov" else None, y)[17] = np.nan
    if keyword == "y_cov":
        noise["y_cov"][17] = np.nan
    if how == "mask":
        X[0, 2] = np.inf
        masked = {k: np.ma.masked_invalid(v) for k, v in noise.items()}
        X, y = np.ma.masked_invalid(X), np.ma.masked_invalid(y)
        fit = pylsq.fit(X, y, intercept=True, cov_type=cov_type, **masked)
    else:
        fit = pylsq.fit(X, y, intercept=True, cov_type=cov_type, missing="drop", **noise)
    assert_same_fit(fit, kept_fit, kept, X)
    assert_array_equal(np.isnan(fit.fitted), ~kept)
    assert_array_equal(np.isnan(fit.residuals), ~kept)


@pytest.mark.parametrize("cov_type", ["classical", "HC1", "HAC"])
def test_rows_of_zero_weight_are_as_if_absent(cov_type):
    X, y = problems.gaussian(700, 3)
    weights = np.random.default_rng(0).integers(0, 3, 700)
    kept = weights > 0
    X[np.flatnonzero(~kept)[::2]] = np.nan
    fit = pylsq.fit(X, y, weights=weights, cov_type=cov_type)
    kept_fit = pylsq.fit(X[kept], y[kept], weights=weights[kept], cov_type=cov_type)
    assert_same_fit(fit, kept_fit, kept, X)
    assert_array_equal(fit.influence(X).leverage[~kept], 0)


def test_constant_y_has_no_r2_however_badly_it_is_fitted():
    for seed in range(20):
        fit = pylsq.fit(problems.gaussian(6, 2, seed)[0], np.ones(6))
        assert np.isnan([fit.r2, fit.pearson]).all()


def test_y_cov_that_rounding_left_asymmetric_gives_one_answer():
    (X, y), root = problems.gaussian(30, 3), problems.gaussian(30, 40, 1)[0]
    V = (root * np.arange(1, 41)) @ root.T
    assert (V != V.T).any()
    assert_array_equal(*(pylsq.fit(X, y, y_cov=np.array(V, order=o)).coef for o in "CF"))


def test_a_list_of_masked_rows_keeps_its_masks():
    X, y = problems.gaussian(8, 2)
    rows = list(np.ma.masked_equal(X, X[2, 1]))
    assert_allclose(pylsq.fit(rows, y).coef, pylsq.fit(np.delete(X, 2, 0), np.delete(y, 2)).coef)


@pytest.mark.parametrize("keyword", ["sigma", "weights"])
@pytest.mark.parametrize("kind", ["scalar", "float32", "strided"])
@pytest.mark.parametrize("curve", [False, True])
def test_noise_as_an_array_is_copied_and_equals_a_list(keyword, kind, curve):
    X, y = problems.gaussian(12, 3)
    levels = np.linspace(1, 2, 24)
    noise = {"scalar": 0.3, "float32": levels[:12].astype("f"), "strided": levels[::-2]}[kind]

    def run(values):
        options = {keyword: values}
        return pylsq.fit_poly(X[:, 0], y, 2, **options) if curve else pylsq.fit(X, y, **options)

    quick, checked = run(noise), run(np.broadcast_to(noise, 12).tolist())
    if kind != "scalar":
        noise[:] = np.nan
    assert quick.summary() == checked.summary()
    assert_array_equal(quick.cov, checked.cov)
    design = () if curve else (X,)
    assert_array_equal(quick.influence(*design).leverage, checked.influence(*design).leverage)


def test_a_banded_y_cov():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(200, 3)), rng.normal(size=200)
    y_cov = 3 * np.eye(200) + np.eye(200, k=2) + np.eye(200, k=-2)
    whitened = np.linalg.solve(np.linalg.cholesky(y_cov), np.c_[X, y])
    fit, plain = pylsq.fit(X, y, y_cov=y_cov), pylsq.fit(whitened[:, :3], whitened[:, 3], sigma=1)
    np.testing.assert_allclose([fit.coef, fit.stderr], [plain.coef, plain.stderr], 1e-12)
    y_cov[150, 150] = 0.1
    with pytest.raises(pylsq.LinAlgError, match="from row 150 on"):
        pylsq.fit(X, y, y_cov=y_cov)
