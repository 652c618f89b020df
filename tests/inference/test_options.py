"""Tests, inversion and the matrices, after each kind of fit: right, or refused by name."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import pylsq
from pylsq.basis import BSpline

RNG = np.random.default_rng(1)
M = 40
T = np.repeat(np.linspace(0, 10, M // 2), 2)
X = np.column_stack([T, RNG.normal(size=M)])
DESIGN = sm.add_constant(X)
Y = 1 + 2 * T + 0.3 * X[:, 1] + RNG.normal(0, 0.5, M) + 9 * (np.arange(M) == 7)
IN_X = {"sigma": 0.5, "x_sigma": 0.2}
LOSSES = [{"loss": loss} for loss in ("huber", "tukey", "mm")]
LOSSES.append({"loss": "huber", "sigma": 0.5})
OPTIONS = [IN_X, {**IN_X, "rescale": True}, *LOSSES]


def by_formula(fit, C):
    """The statistic and its dof, where `cov` holds all their digits."""
    miss = C @ fit.coef
    wald = miss @ np.linalg.solve(C @ fit.cov @ C.T, miss)
    is_normal = fit.scale == 1 and fit.robust_weights is None
    return (wald, len(C)) if is_normal else (wald / len(C), (len(C), fit.dof))


def assert_is(test, statistic, dof, rtol=1e-8):
    assert (test.statistic, test.dof) == (pytest.approx(statistic, rtol), dof)


def test_montgomerys_yield():
    h = 5 * 2**0.5
    x1 = [80, 80, 90, 90, *[85] * 5, 85 + h, 85 - h, 85, 85]
    x2 = [170, 180, 170, 180, *[175] * 7, 175 + h, 175 - h]
    y = [76.5, 77.0, 78.0, 79.5, 79.9, 80.3, 80.0, 79.7, 79.8, 78.4, 75.6, 78.5, 77.0]
    for origin in 0, 1e5:
        x = np.column_stack([x1, x2]) + origin
        surface = pylsq.fit_poly(x, y, 2)
        cross, lack = surface.test([surface.names[4]]), surface.lack_of_fit()
        assert_is(surface.test(), 79.84565, (5, 7), 5e-7)
        assert_is(cross, 3.533270, (1, 7), 5e-7)
        assert_is(lack, 1.781710, (3, 4), 5e-7)
        assert_allclose([cross.pvalue, lack.pvalue], [0.1022110, 0.2896955], 5e-7)
        bend = pylsq.compare(pylsq.fit_poly(x, y, 1), surface)
        assert_is(surface.test(surface.names[3:]), bend.statistic, (3, 7))


def test_the_matrices_of_a_surface():
    surface = pylsq.fit_poly(X, Y, 2)
    plain = pylsq.fit(design := surface.basis(X), Y)
    assert_allclose(surface.hat_matrix(), plain.hat_matrix(design), atol=1e-13)
    for ours, theirs in zip(surface.svd(), plain.svd(design), strict=True):
        assert_allclose(ours, theirs, atol=1e-12)
    grid, sigma = X[:6].reshape(2, 3, 2), np.arange(1.0, 7)
    assert_allclose(
        surface.predict_cov(grid, "prediction", sigma.reshape(2, 3)),
        plain.predict_cov(design[:6], "prediction", sigma),
    )


@pytest.mark.parametrize("options", OPTIONS)
def test_wald_with_a_loss_or_errors_in_x(options):
    def fit(design, **more):
        exact = {"x_sigma": 0.2 * (design[0] != 1)} if "x_sigma" in options else {}
        return pylsq.fit(design, Y, **{**options, **exact, **more})

    C = np.array([[1.0, -1, 0], [0, 1, -6]])
    for found in fit(X, intercept=True), fit(DESIGN), pylsq.fit_poly(T, Y, 2, **options):
        for each in found, pickle.loads(pickle.dumps(found)):
            assert_is(each.test(C), *by_formula(found, C))
            assert_is(each.test(), *by_formula(found, np.eye(3)[1:]))
    assert_is(fit(X).test(), *by_formula(fit(X), np.eye(2)))


@pytest.mark.parametrize(
    "options",
    [
        *OPTIONS,
        {"y_cov": 0.2 * np.eye(M) + 0.1, "x_cov": 0.03 * np.eye(M) + 0.01},
        {"bounds": (0, 2)},
    ],
)
def test_invert_with_a_loss_errors_in_x_or_bounds(options):
    noise = {"sigma": 0.4} if "y_cov" in options else {}
    fits = [pylsq.fit_poly(T, Y, degree, **options) for degree in (1, 2)]
    if "x_cov" not in options:
        fits.append(pylsq.fit(T, Y, intercept=True, **options))
    for fit in fits:
        found = fit.invert(12, interval="inversion", **noise)
        band = fit.band([found.lower, found.value, found.upper], kind="prediction", **noise)
        assert_allclose([band.upper[0], band.value[1], band.lower[2]], 12)
        slope = fit.coef[1] + 2 * fit.coef[2:].sum() * found.value
        assert_allclose(found.stderr, band.stderr[1] / slope)
    if not noise:
        reach = fits[0].band(0, 0.9, "prediction")
        decision = (reach.upper - reach.value) / fits[0].coef[1]
        assert_allclose(fits[0].detection_limits().decision, decision)


def test_the_design_with_errors_in_x_is_at_the_adjusted_x():
    for fit, x in (
        (pylsq.fit_poly(T, Y, 1, **IN_X), None),
        (pylsq.fit(T, Y, intercept=True, **IN_X), T),
    ):
        U, S, Vh = fit.svd(x)
        assert_allclose(
            U * S @ Vh * np.hypot(0.5, 0.2 * fit.coef[1]), sm.add_constant(fit.x_adjusted)
        )


def test_bounds():
    loose = pylsq.fit(DESIGN, Y, bounds=(-9, 9))
    assert_is(loose.test(), *by_formula(pylsq.fit(DESIGN, Y), np.eye(3)[1:]))
    small = pylsq.fit(DESIGN[:, :2], Y)
    assert_is(pylsq.compare(small, loose), *by_formula(loose, np.eye(3)[2:]))
    held = pylsq.fit(DESIGN, Y, bounds=([-9, -9, 2], 9))
    assert held.test("x1").pvalue == pytest.approx(held.pvalues[1])
    assert_allclose(np.trace(held.hat_matrix(DESIGN)), 2)
    for call in held.test, lambda: held.test("x2", 2):
        with pytest.raises(ValueError, match="at its bound"):
            call()


@pytest.mark.parametrize(
    ("fit", "small", "large"),
    [
        (pylsq.fit_poly, {"terms": 1, **IN_X}, {"terms": 3, **IN_X}),
        (pylsq.fit_poly, {"terms": 0}, {"terms": 2, "bounds": ([-9, -9, 1e-3], [9, 9, 1e-3])}),
        (pylsq.fit_spline, {"beta": 1e3}, {"beta": 0.1}),
    ],
)
def test_compare_and_lack_of_fit_where_residuals_are_not_orthogonal(fit, small, large):
    y = Y - 9 * (np.arange(M) == 7)
    small, large = pickle.loads(pickle.dumps([fit(T, y, **own) for own in (small, large)]))
    fall, terms = small.chi2 - large.chi2, small.dof - large.dof
    scatter = np.sum(np.square(y[::2] - y[1::2])) / 2
    if large.x_adjusted is None:
        found, lack = pylsq.compare(small, large), large.lack_of_fit()
        assert_is(found, fall / terms / large.reduced_chi2, (terms, large.dof))
        terms = large.dof - 20
        assert_is(lack, (large.chi2 - scatter) / terms / (scatter / 20), (terms, 20))
        assert lack.pvalue == pytest.approx(stats.f(terms, 20).sf(lack.statistic))
    else:
        assert_is(pylsq.compare(small, large), fall, 2)
        variance = 0.5**2 + (0.2 * small.coef[1]) ** 2
        matrices = pylsq.fit_poly(T, y, 1, y_cov=0.25 * np.eye(M), x_cov=0.04 * np.eye(M))
        for line in small, matrices:
            assert_is(line.lack_of_fit(), small.chi2 - scatter / variance, 18, 1e-7)


def test_compare_with_a_penalty_or_a_bound_on_a_design():
    small = pylsq.fit(DESIGN[:, :1], Y)
    for more in {"penalty": pylsq.Tikhonov(2)}, {"bounds": ([-9, -9, 2], 9)}:
        large = pylsq.fit(DESIGN, Y, **more)
        terms = small.dof - large.dof
        f = (small.chi2 - large.chi2) / terms / large.reduced_chi2
        assert_is(pylsq.compare(small, large), f, (terms, large.dof))


def test_a_spline_that_is_all_but_straight_does_not_beat_a_line():
    assert pylsq.compare(_line(), pylsq.fit_spline(T, Y, beta=1e7)).pvalue > 0.9
    with pytest.warns(UserWarning, match="chosen from these data, by 'gcv'"):
        pylsq.compare(_line(), pylsq.fit_spline(T, Y))


def test_splines():
    spline = pylsq.fit_curve(T, Y, BSpline([2, 3, 7]))
    peer = sm.OLS(Y, spline.basis(T)).fit()
    assert_is(spline.test(), peer.fvalue, (6, 33))
    cubic = pylsq.fit_poly(T, Y, 3)
    expected = peer.compare_f_test(sm.OLS(Y, cubic.basis(T)).fit())
    assert_is(pylsq.compare(cubic, spline), expected[0], (3, 33))
    smooth = pylsq.fit_spline(T, Y, beta=50)
    assert_allclose(smooth.invert(smooth(T)).value, T, atol=1e-12)
    assert_allclose(smooth.hat_matrix() @ Y, smooth.fitted)
    assert_allclose(
        smooth.predict_cov(T, "posterior"), smooth.scale**2 * smooth.hat_matrix(), atol=1e-13
    )


def test_a_curve_from_a_batch_has_no_rows_but_needs_none():
    line, own = (pylsq.fit_batch(T, [Y], basis=pylsq.basis.Powers(range(n)))[0] for n in (2, 4))
    cubic = pylsq.fit_poly(T, Y, 3)
    assert_is(own.test(), cubic.test().statistic, (3, 36))
    assert_is(pylsq.compare(line, own), cubic.test(["x^2", "x^3"]).statistic, (2, 36))
    assert_allclose(
        own.invert(9, interval="inversion").upper, cubic.invert(9, interval="inversion").upper
    )
    assert_allclose(line.detection_limits(), pylsq.fit_poly(T, Y, 1).detection_limits())
    assert_allclose(own.svd().Vh, cubic.svd().Vh, atol=1e-12)
    with pytest.raises(ValueError, match="needs the rows"):
        own.lack_of_fit()


def test_a_formula():
    days = np.datetime64("2024-01-01") + np.arange(M)
    data = pd.DataFrame({"y": Y, "t": T, "site": np.resize(list("abc"), M), "day": days})
    model = pylsq.fit_formula("y ~ t * C(site)", data)
    table = sm.stats.anova_lm(sm.formula.ols("y ~ t * C(site)", data).fit(), typ=3)
    for term in "C(site)", "t:C(site)":
        assert_is(model.test(term), table.F[term], (2, 34))
    assert_is(
        pylsq.fit_formula("y ~ 0 + t * C(site)", data).test(), model.test().statistic, (5, 34)
    )
    assert_allclose(model.predict_cov(data), model.scale**2 * model.hat_matrix(data), atol=1e-13)
    assert_allclose(pylsq.fit_formula("y ~ t", data).detection_limits(), _line().detection_limits())
    found = pylsq.fit_formula("y ~ day", data).invert(9, within=days[[0, -1]])
    assert_allclose(found.upper, pylsq.fit_poly(days, Y, 1).invert(9).upper)
    with pytest.raises(ValueError, match=r"values of np.sqrt\(t\), which is not a plain column"):
        pylsq.fit_formula("y ~ np.sqrt(t)", data).invert(9)


def test_pvalues_are_uniform_when_the_hypothesis_holds():
    rng, pvalues = np.random.default_rng(2), []
    for _ in range(200):
        y = 1 + 2 * T + rng.normal(size=M)
        line, cubic = (pylsq.fit_poly(T, y, degree) for degree in (1, 3))
        tests = line.test([0, 1], 2), line.lack_of_fit(), pylsq.compare(line, cubic)
        pvalues.append([test.pvalue for test in tests])
    assert (stats.kstest(pvalues, "uniform").pvalue > 0.01).all()


def _line(degree=1, **options):
    return pylsq.fit_poly(T, Y, degree, **options)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: pylsq.compare(_line(), _line(2, loss="huber")), "compare .* robust loss"),
        (lambda: _line(loss="mm").lack_of_fit(), "lack_of_fit .* robust loss"),
        (lambda: _line(loss="huber").hat_matrix(), "hat_matrix .* robust loss"),
        (lambda: _line(loss="huber").svd(T), "svd .* robust loss"),
        (lambda: pylsq.compare(_line(sigma=0.5), _line(2, **IN_X)), "different noise"),
        (lambda: pylsq.compare(_line(**IN_X), _line(2, sigma=0.5, x_sigma=1)), "different noise"),
        (lambda: pylsq.compare(_line([0, 3], **IN_X), _line(2, **IN_X)), "not nested"),
        (
            lambda: pylsq.compare(_line(**IN_X), pylsq.fit(X, Y, intercept=True, **IN_X)),
            "only curves",
        ),
        (lambda: pylsq.compare(_line(), _line(3, penalty=pylsq.Tikhonov(99))), "larger chi2"),
        (lambda: _line(**IN_X).hat_matrix(), "errors in x"),
        (lambda: pylsq.fit_poly(X, Y, 1).invert(1), "surface"),
        (lambda: pylsq.fit_poly(X, Y, 1).detection_limits(), "surface"),
        (lambda: pylsq.fit_poly(X, Y, 1).plot(domain=(0, 1)), "surface"),
        (lambda: pylsq.chebyshev_approx((T, Y), 2).lack_of_fit(), "interpolated"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(ValueError, match=words):
        call()
