"""`test`, `compare` and `lack_of_fit`, against published figures, statsmodels and mpmath."""

import pickle
import warnings

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import pylsq
from pylsq.basis import Chebyshev, Fourier, Legendre, Powers

from support.reference_data import nist

RNG = np.random.default_rng(0)
M = 60
X = RNG.normal(size=(M, 4))
Y = 0.5 + X @ [0.4, 0, -0.3, 0.1] + RNG.normal(size=M)
DESIGN = sm.add_constant(X)
SIGMA = RNG.uniform(0.5, 2, M)
GROUP = np.arange(M) % 3
DUMMIES = np.eye(3)[GROUP]
V = 0.6 ** np.abs(np.subtract.outer(np.arange(M), np.arange(M)))
C, D = np.array([[1.0, 2, 0, 0, -1], [0, 0, 1, 3, 0]]), np.array([1, -0.5])


def assert_is(test, statistic, dof, rtol=1e-10):
    assert (test.statistic, test.dof) == (pytest.approx(float(statistic), rtol), dof)
    tail = stats.f(*dof).sf if isinstance(dof, tuple) else stats.chi2(dof).sf
    assert test.pvalue == pytest.approx(tail(test.statistic), 1e-9)


def assert_same(test, other, rtol=1e-9):
    assert_is(test, other.statistic, other.dof, rtol)


def quietly(*arguments, call=pylsq.fit, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pylsq.RankWarning)
        return call(*arguments, **options)


def test_longley():
    data = nist("Longley")
    assert_is(pylsq.fit(data.design, data.y).test(), 330.2853392, (6, 9), 2e-10)
    assert_is(
        pylsq.fit(data.design[:, 1:], data.y, intercept=True).test(), 330.2853392, (6, 9), 2e-10
    )


def test_pontius():
    data = nist("Pontius")
    line, parabola = (pylsq.fit_poly(data.x, data.y, degree) for degree in (1, 2))
    assert_is(line.lack_of_fit(), 214.7469, (18, 20), 5e-7)
    assert_is(parabola.lack_of_fit(), 0.8107239, (17, 20), 5e-7)
    assert_is(pylsq.compare(line, parabola), 4218.525, (1, 37), 5e-7)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [({"cov_type": kind}, {"cov_type": kind}) for kind in ("HC0", "HC1", "HC2", "HC3")]
    + [
        ({}, {}),
        ({"cov_type": "HAC", "hac_lags": 3}, {"cov_type": "HAC", "cov_kwds": {"maxlags": 3}}),
        (
            {"cov_type": "cluster", "clusters": np.arange(M) // 5},
            {"cov_type": "cluster", "cov_kwds": {"groups": np.arange(M) // 5}},
        ),
    ],
)
def test_every_cov_type_as_statsmodels(ours, theirs):
    peer = sm.WLS(Y, DESIGN, SIGMA**-2).fit(use_t=True, **theirs)
    for fit in (
        pylsq.fit(X, Y, intercept=True, weights=SIGMA**-2, **ours),
        pylsq.fit(DESIGN, Y, sigma=SIGMA, rescale=True, **ours),
    ):
        for test, stated in (fit.test(C, D), (C, D)), (fit.test(), np.eye(5)[1:]):
            expected = peer.f_test(stated)
            assert_is(test, expected.fvalue, (expected.df_num, expected.df_denom))


@pytest.mark.parametrize("noise", [{"y_cov": V}, {"correlation": pylsq.Autoregressive(phi=0.6)}])
def test_correlated_noise_as_statsmodels(noise):
    peer, fewer = (sm.GLS(Y, DESIGN[:, :n], V).fit() for n in (5, 3))
    large, small = (pylsq.fit(DESIGN[:, :n], Y, rescale=True, **noise) for n in (5, 3))
    for one, other in (small, large), pickle.loads(pickle.dumps((small, large))):
        assert_is(other.test(C, D), peer.f_test((C, D)).fvalue, (2, 55))
        assert_is(other.test(), peer.f_test(np.eye(5)[1:]).fvalue, (4, 55))
        assert_is(pylsq.compare(one, other), peer.compare_f_test(fewer)[0], (2, 55))


def test_a_known_scale_gives_chi_squared():
    large, small = (pylsq.fit(DESIGN[:, :n], Y, sigma=SIGMA) for n in (5, 3))
    assert_is(pylsq.compare(small, large), small.chi2 - large.chi2, 2)
    assert_is(large.test(["x3", "x4"]), small.chi2 - large.chi2, 2)
    assert str(large.test("x3")).startswith("chi2(1) = ")


def test_names_labels_and_repeated_rows():
    fit = pylsq.fit(pd.DataFrame(X, columns=list("abcd")), Y, intercept=True)
    expected = fit.test(np.eye(5)[[1, 3]])
    for stated in ["a", "c"], ("c", "a", "c"), np.array(["a", "c"]), pd.Index(["a", "c"]):
        assert_same(fit.test(stated), expected)
    assert_same(fit.test(["c", "a"], [1, 2]), fit.test(np.eye(5)[[1, 3]], [2, 1]))
    assert_same(fit.test([*C, 0.1 * C[0] + C[1]], [*D, 0.1 * D[0] + D[1]]), fit.test(C, D))
    assert fit.test("intercept").pvalue == pytest.approx(fit.pvalues[0])


@pytest.mark.parametrize("cov_type", ["classical", "HC3"])
@pytest.mark.parametrize("of_y", [1, 1e-140, 1e140])
def test_units_do_not_matter(cov_type, of_y):
    units = np.array([1e-9, 1e30, 1, 1e-60, 1e12])
    plain = pylsq.fit(DESIGN, Y, cov_type=cov_type)
    scaled = pylsq.fit(DESIGN * units, Y * of_y, cov_type=cov_type)
    rows = np.array([1e-20, 1e20])
    assert_same(scaled.test(C * units * rows[:, None], D * of_y * rows), plain.test(C, D))
    assert_same(scaled.test(), plain.test())


@pytest.mark.parametrize("origin", [0, 2000, 1.7e9])
@pytest.mark.parametrize("chosen", [[3], [2, 3], [1, 2, 3], [0, 1], [0, 2], [0, 1, 2, 3]])
def test_powers_far_from_the_origin_against_mpmath(origin, chosen):
    x, y = origin + np.arange(20.0), Y[:20]
    with mp.workdps(200):
        design = mp.matrix([[mp.mpf(value) ** p for p in range(4)] for value in x])
        inverse = (design.T * design) ** -1
        coef = inverse * design.T * mp.matrix(y)
        rows = mp.matrix(np.eye(4)[chosen])
        wald = ((rows * coef).T * (rows * inverse * rows.T) ** -1 * rows * coef)[0]
        f = wald / len(chosen) / (mp.norm(design * coef - mp.matrix(y)) ** 2 / 16)
    for fit in pylsq.fit_poly(x, y, 3), pylsq.fit_curve(x, y, Legendre(3)).to_powers():
        assert_is(fit.test(np.eye(4)[chosen]), f, (len(chosen), 16), 1e-12)


def test_a_column_far_from_zero():
    t = np.arange(60.0)
    near, far = (pylsq.fit(np.column_stack([t + t0, X]), Y, intercept=True) for t0 in (0, 1e9))
    assert_same(far.test(), near.test())
    assert_same(far.test([1, 1e9, 0, 0, 0, 0], 0.3), near.test("intercept", 0.3), 1e-6)
    assert_same(far.test(["intercept", "x0"]), near.test(["intercept", "x0"]), 1e-6)


CENTRED = X - X.mean(axis=0)
SHARES = np.abs(X) / np.abs(X).sum(axis=1, keepdims=True)


@pytest.mark.parametrize(
    ("design", "y", "spans"),
    [
        (X, Y, False),
        (X[:, :1], Y, False),
        (CENTRED, Y, False),
        (CENTRED, Y - Y.mean(), False),
        (DESIGN, Y - Y.mean(), True),
        (DESIGN, Y + 1e7, True),
        (np.column_stack([X, np.full(M, -2.5)]), Y, True),
        (np.column_stack([X[:, :2], DUMMIES, X[:, 2:]]), Y, True),
        (100 * SHARES, Y, True),
    ],
)
def test_the_constant_is_found_without_the_design(design, y, spans):
    n, weights = design.shape[1], SIGMA**-2
    peer = sm.WLS(y, design, weights).fit()
    null = sm.WLS(y, np.ones(M), weights).fit().ssr if spans else weights @ y**2
    expected = (null - peer.ssr) / (n - spans) / peer.scale, (n - spans, M - n), 1e-6
    assert_is(pylsq.fit(design, y, weights=weights).test(), *expected)
    assert_is(pylsq.fit_chunks([(design, y)]).test(), *_unweighted(design, y, spans))
    assert_is(pylsq.fit_batch(design, [y])[0].test(), *_unweighted(design, y, spans))
    assert_is(pylsq.fit(design, y).test(), *_unweighted(design, y, spans))


def _unweighted(design, y, spans):
    peer, n = sm.OLS(y, design).fit(), design.shape[1]
    null = np.sum((y - spans * y.mean()) ** 2)
    return (null - peer.ssr) / (n - spans) / peer.scale, (n - spans, M - n), 1e-6


@pytest.mark.parametrize("origin", [1e3, 1e6, 1e9])
def test_a_column_far_from_zero_is_not_taken_for_a_constant(origin):
    design, y = X + origin * np.array([1, 1, 0, 0]), Y + 1e7
    with_ones = pylsq.fit(np.column_stack([design, np.ones(M)]), y)
    assert with_ones.test().dof == (4, 55)
    try:
        assert pylsq.fit(design, y).test().dof == (4, 56)
    except ValueError as error:
        refusal = str(error)
        assert origin > 1e3
        assert "cannot tell" in refusal


def _accumulated(design, y, **options):
    rows = pylsq.Accumulator(design.shape[1], intercept=options.pop("intercept", False))
    rows.add(design, y, weights=SIGMA)
    return rows.fit()


WAYS = {
    "accumulator": _accumulated,
    "batch": lambda design, y, **more: pylsq.fit_batch(design, [y], weights=SIGMA, **more)[0],
    "groups": lambda design, y, **more: pylsq.fit_groups(
        design, y, 0 * GROUP, weights=SIGMA, **more
    )[0],
    "y_cov": lambda design, y, **more: pylsq.fit(design, y, y_cov=V, **more),
    "loss": lambda design, y, **more: pylsq.fit(design, y, loss="huber", **more),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("origin", [0, 1e6, 1e9])
def test_a_column_of_ones_is_always_found(way, origin):
    """Standardised columns have its norm, and those far from zero nearly its direction."""
    design = CENTRED / CENTRED.std(axis=0) + [0, 0, origin, origin]
    for y in Y, Y - Y.mean(), Y - np.average(Y, weights=SIGMA), Y + 1e7:
        expected = WAYS[way](design, y, intercept=True).test()
        fit = WAYS[way](np.insert(design, 3, 1, axis=1), y)
        for each in fit, pickle.loads(pickle.dumps(fit)):
            assert_same(each.test(), expected, 1e-5)


@pytest.mark.parametrize("way", ["accumulator", "batch", "groups"])
def test_scattered_indicators_are_found_without_rows(way):
    design, y = np.column_stack([DUMMIES[:, 0], X + 1e6, DUMMIES[:, 1:]]), Y - Y.mean()
    expected = sm.WLS(y, np.column_stack([DESIGN, DUMMIES[:, 1:]]), SIGMA).fit().fvalue
    assert_is(WAYS[way](design, y).test(), expected, (6, 53), 1e-7)


def test_a_batch_checks_the_constant_of_its_sample():
    design = np.tile(DESIGN, (99, 1, 1))
    design[98, -1, 0] = 0
    batch = pickle.loads(pickle.dumps(pylsq.fit_batch(design, np.tile(Y, (99, 1)), weights=SIGMA)))
    assert (batch[0].test().dof, batch[98].test().dof) == ((4, 55), (5, 55))


def test_a_constant_that_is_mixed_into_the_columns():
    mixed = DESIGN @ RNG.normal(size=(5, 5))
    assert_same(pylsq.fit(mixed, Y).test(), pylsq.fit(DESIGN, Y).test())
    with pytest.raises(ValueError, match="cannot tell whether or how"):
        pylsq.fit(mixed, Y, cov_type="HC1").test()


@pytest.mark.parametrize("cov_type", ["classical", "HC1"])
@pytest.mark.parametrize("basis", [Powers([1, 2]), Fourier(9, 1) + Chebyshev(2), Fourier(9, 2)])
def test_a_curve_tests_as_its_design(basis, cov_type):
    curve = pylsq.fit_curve(np.arange(M), Y, basis, cov_type=cov_type)
    assert_same(curve.test(), pylsq.fit(curve.basis(np.arange(M)), Y, cov_type=cov_type).test())


@pytest.mark.parametrize("cov_type", ["classical", "HC3"])
def test_a_deficient_fit_tests_what_it_determines(cov_type):
    full = pylsq.fit(DUMMIES, Y, cov_type=cov_type)
    trap = quietly(DUMMIES * [1, 1e6, 1], Y, intercept=True, cov_type=cov_type)
    assert_same(trap.test(), full.test())
    assert_same(trap.test([0, 1, -1e6, 0], 0.2), full.test([1, -1, 0], 0.2))
    with pytest.raises(ValueError, match="do not determine C @ coef"):
        trap.test("x0")


def test_constraints_settle_part_of_a_hypothesis():
    both = pylsq.fit(DESIGN, Y, constraints=(C, D))
    one = pylsq.fit(DESIGN, Y, constraints=(C[0], D[0]))
    f = (both.chi2 - one.chi2) / one.reduced_chi2
    for test in one.test(C[1], D[1]), one.test(C / 3, D / 3), pylsq.compare(both, one):
        assert_is(test, f, (1, 56))
    with pytest.raises(ValueError, match="contradicts the constraints"):
        one.test(C, D + 1)
    with pytest.raises(ValueError, match="hold already"):
        one.test(0.1 * C[0], 0.1 * D[0])
    effects = pylsq.fit(DUMMIES, Y, intercept=True, constraints=([0, 1, 1, 1], 0))
    assert_same(effects.test(), pylsq.fit(DUMMIES, Y).test())
    assert_same(effects.test(["x0", "x1", "x2"]), pylsq.fit(DUMMIES, Y).test())


def test_a_constrained_curve_in_years():
    x, through = np.arange(M) + 1960.0, pylsq.Through(1960, 1)
    line, cubic = (pylsq.fit_poly(x, Y, degree, constraints=through) for degree in (1, 3))
    assert_same(cubic.test(["x^2", "x^3"]), pylsq.compare(line, cubic))
    assert_same(cubic.test(), pylsq.compare(pylsq.fit_poly(x, Y, 0, constraints=through), cubic))


def test_compare_with_gaps_other_bases_and_no_rows():
    y = np.where(np.arange(M) == 7, np.nan, Y)
    kept = ~np.isnan(y)
    expected = (
        sm.OLS(Y[kept], DESIGN[kept]).fit().compare_f_test(sm.OLS(Y[kept], DESIGN[kept, :2]).fit())
    )
    large = pylsq.fit(X, y, intercept=True, missing="drop")
    for small in (
        pylsq.fit_poly(X[kept, 0] + 1e4, Y[kept], 1),
        pylsq.fit(DESIGN[:, :2], Y, weights=1.0 * kept),
        pylsq.fit_chunks([(X[kept, :1], Y[kept])], intercept=True),
    ):
        assert_is(pylsq.compare(small, large), expected[0], (3, 54))


def test_a_fall_in_chi2_far_below_its_rounding():
    x = np.linspace(-1, 1, 21)
    y = pylsq.fit_poly(x, Y[:21], 2).residuals + 1e-9 * x**2
    line, parabola = (pylsq.fit_poly(x, y, degree) for degree in (1, 2))
    assert_is(pylsq.compare(line, parabola), parabola.tvalues[2] ** 2, (1, 18), 1e-5)


@pytest.mark.parametrize(
    "noise",
    [
        {},
        {"weights": SIGMA},
        {"sigma": SIGMA},
        {"y_cov": V, "rescale": True},
        {"sigma": SIGMA, "correlation": pylsq.Autoregressive(phi=[0.5, 0.2])},
    ],
)
def test_lack_of_fit_is_the_comparison_with_a_mean_at_each_x(noise):
    x = np.append(np.arange(M - 2) % 7, [8, 9])
    y = np.where(np.arange(M) == 3, np.nan, Y)
    curve = pylsq.fit_poly(x + 1e9, y, 2, missing="drop", **noise)
    means = pylsq.fit(x[:, None] == np.unique(x), y, missing="drop", **noise)
    assert_same(curve.lack_of_fit(), pylsq.compare(curve, means))
    assert curve.lack_of_fit().dof == (6 if "sigma" in noise else (6, 50))


def test_robust_errors_leave_the_tests_by_chi2_as_they_are_but_warn():
    x = np.arange(M) % 7
    plain, robust = (
        [pylsq.fit_poly(x, Y, n, cov_type=kind) for n in (1, 3)] for kind in ("classical", "HC3")
    )
    with pytest.warns(UserWarning, match="compare .* no account of HC3"):
        assert_same(pylsq.compare(*robust), pylsq.compare(*plain))
    with pytest.warns(UserWarning, match="lack_of_fit .* no account of HC3"):
        assert_same(robust[0].lack_of_fit(), plain[0].lack_of_fit())


def test_fits_with_no_scatter():
    assert pylsq.fit_poly([0, 1, 2, 3], [1, 3, 5, 7], 1).test().pvalue == 0
    assert np.isnan(pylsq.fit_poly([0, 1], [1, 3], 1).test().pvalue)
    assert pylsq.fit_poly([0, 0, 1, 2], [0.1, 0.1, 3, 4], 1).lack_of_fit().statistic == np.inf


def _fit(columns=slice(None), y=Y, **options):
    return pylsq.fit(X[:, columns], y, intercept=True, **options)


ESTIMATED = {"correlation": pylsq.Autoregressive()}


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: _fit().test(["x9"]), "no coefficient 'x9'"),
        (lambda: _fit().test([1, 0, 0, 0]), "a column for each of 5 coefficients, the intercept"),
        (lambda: _fit().test(C, [1, 2, 3]), r"d must have shape \(2,\)"),
        (lambda: _fit().test([C[0], 2 * C[0]], [1, 1]), "row 1 of C and d contradicts"),
        (lambda: _fit().test(np.zeros(5)), "nothing to test"),
        (lambda: _fit().test([]), "nothing to test"),
        (lambda: _fit().test([0, 0, np.nan, 0, 0]), "NaN"),
        (lambda: _fit().test(d=1), "d needs C"),
        (lambda: _fit(slice(0)).test(), "nothing but a constant"),
        (lambda: _fit(penalty=pylsq.Tikhonov(1)).test(), "with a penalty"),
        (lambda: _fit(cov_type="cluster", clusters=GROUP).test(), "3 clusters can test at most 2"),
        (
            lambda: pylsq.fit(np.eye(2)[[0, 1, 1, 1]], Y[:4], cov_type="HC1").test("x0"),
            "no variance",
        ),
        (lambda: pylsq.compare(_fit(), _fit([0])), "first must be the smaller"),
        (lambda: pylsq.compare(_fit([1]), _fit([0, 2])), "not nested"),
        (lambda: pylsq.compare(_fit([0], Y[::-1]), _fit()), "different rows"),
        (lambda: pylsq.compare(pylsq.fit(X[1:, 0], Y[1:]), _fit()), "different rows"),
        (lambda: pylsq.compare(_fit([0], sigma=1), _fit()), "different noise"),
        (lambda: pylsq.compare(_fit([0], sigma=SIGMA), _fit(sigma=SIGMA[::-1])), "different noise"),
        (
            lambda: pylsq.compare(
                _fit([0], y_cov=V), _fit(y_cov=V * (-1) ** np.add.outer(GROUP, GROUP))
            ),
            "different noise",
        ),
        (lambda: pylsq.compare(_fit([0], **ESTIMATED), _fit(**ESTIMATED)), "large.correlation"),
        (lambda: pylsq.compare(_fit([1]), _fit([0, 2], penalty=pylsq.Tikhonov(1))), "be nested"),
        (lambda: pylsq.compare(_fit([0, 2]), _fit(penalty=pylsq.Tikhonov(1e9))), "the smaller"),
        (lambda: pylsq.compare(pylsq.fit_chunks([(SIGMA, Y)]), _fit()), "known to be nested"),
        (lambda: pylsq.fit_poly(X[:, 0], Y, 1).lack_of_fit(), "needs repeats"),
        (lambda: pylsq.fit_poly(GROUP, Y, 2).lack_of_fit(), "only 3 distinct"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_an_estimated_correlation_can_be_shared():
    large = _fit(**ESTIMATED)
    small = _fit([0], correlation=large.correlation)
    assert_same(pylsq.compare(small, large), large.test(["x1", "x2", "x3"]))
    assert_allclose(large.test("x1").pvalue, large.pvalues[2])
