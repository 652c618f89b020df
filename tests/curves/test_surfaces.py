import functools
import math
import pickle

import mpmath
import numpy as np
import pandas as pd
import pint
import pytest
import statsmodels.api as sm
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import pylsq
from pylsq.basis import Powers

from support import exact

H = 5 * math.sqrt(2)
RUNS = pd.DataFrame(
    {
        "time": [80, 80, 90, 90, 85, 85, 85, 85, 85, 85 + H, 85 - H, 85, 85],
        "temp": [170, 180, 170, 180, 175, 175, 175, 175, 175, 175, 175, 175 + H, 175 - H],
    }
)
YIELD = [76.5, 77.0, 78.0, 79.5, 79.9, 80.3, 80.0, 79.7, 79.8, 78.4, 75.6, 78.5, 77.0]
_rng = np.random.default_rng(0)
U = _rng.uniform(-1, 1, (60, 3))
Y = np.exp(U[:, 0] * U[:, 1]) + U[:, 1] + _rng.normal(0, 0.05, 60)
SIGMA = _rng.uniform(0.03, 0.1, 60)
MAP = np.array([512_000, 5_403_000]) + U[:, :2] * [300, 40]  # UTM, in metres


@pytest.fixture(scope="module")
def kernel():
    """test_spline_pieces.py checks a surface on every kernel."""


def monomials(x, exponents):
    rows = [[mpmath.mpf(float(value)) for value in row] for row in x]
    return mpmath.matrix(
        [
            [math.prod(v**p for v, p in zip(row, own, strict=True)) for own in exponents]
            for row in rows
        ]
    )


def test_montgomery_s_yield():
    fit = pylsq.fit_poly(RUNS, YIELD, 2)
    assert fit.names == ("constant", "time", "temp", "time^2", "time temp", "temp^2")
    assert_allclose(fit.coef, [-1430.523, 7.807495, 13.27053, -0.05505, 0.01, -0.04005], 5e-7)
    assert_allclose(fit.scale, 0.266, 5e-7)


def test_the_order_of_the_terms():
    fit = pylsq.fit_poly(U, Y, 3)
    assert fit.names[:13] == (
        *("constant", "x1", "x2", "x3", "x1^2", "x1 x2", "x1 x3", "x2^2", "x2 x3", "x3^2"),
        *("x1^3", "x1^2 x2", "x1^2 x3"),
    )
    exponents = fit.basis.exponents
    assert exponents == tuple(sorted(set(exponents), key=lambda p: (-sum(p), p), reverse=True))
    assert_allclose(fit.basis(U), np.prod(U[:, np.newaxis] ** np.array(exponents), axis=2), 1e-15)
    assert pylsq.fit_poly(pd.DataFrame(U), Y, 3).names == fit.names
    assert pylsq.fit_poly(U[:, :1], Y, 2).names == ("constant", "x", "x^2")


@functools.cache
def _on_the_map(degree, beta):
    exponents = pylsq.fit_poly(U[:, :2], Y, degree).basis.exponents
    with mpmath.workdps(150):
        design, new = monomials(MAP, exponents), monomials(MAP[:5] + 7, exponents)
        truth = exact.restricted(design, Y, beta, sigma=SIGMA)
        return truth, truth.predict(new), truth.errors(new)


@pytest.mark.parametrize(("degree", "beta"), [(0, 0), (1, 0), (4, 0), (2, 1e-9)])
def test_map_coordinates_cost_no_digits(degree, beta):
    truth, values, errors = _on_the_map(degree, beta)
    fit = pylsq.fit_poly(
        MAP, Y, degree, sigma=SIGMA, penalty=pylsq.Tikhonov(beta) if beta else None
    )
    band = fit.band(MAP[:5] + 7)
    assert min(exact.digits(fit.coef, truth.coef), exact.digits(band.value, values)) > 14.5
    assert min(exact.digits(fit.stderr, truth.stderr), exact.digits(band.stderr, errors)) > 12.5
    assert np.max(np.abs(fit.cov - truth.cov) / np.outer(truth.stderr, truth.stderr)) < 1e-12


def test_long_integers_and_odd_units():
    x = (U[:, :2] * 1000).astype(np.int64)
    near = pylsq.fit_poly(x, Y, 2)
    for moved in x + np.array([2**60, 0]), x * [1e-30, 1e40]:
        band = pylsq.fit_poly(moved, Y, 2).band(moved)
        assert_allclose([band.value, band.stderr], [near.fitted, near.band(x).stderr], 1e-12)


@pytest.mark.parametrize("cov_type", ["classical", "HC3"])
def test_as_statsmodels_has_it(cov_type):
    fit = pylsq.fit_poly(U, Y, 2, cov_type=cov_type)
    peer = sm.OLS(Y, fit.basis(U)).fit(cov_type=cov_type.replace("classical", "nonrobust"))
    assert_allclose([fit.coef, fit.stderr], [peer.params, peer.bse], 1e-11)
    assert_allclose([fit.r2, fit.loglik], [peer.rsquared, peer.llf], 1e-12)
    assert_allclose(fit.influence(U).leverage, peer.get_influence().hat_matrix_diag, 1e-11)


@pytest.mark.parametrize(
    "options",
    [
        {"weights": SIGMA * (SIGMA > 0.04)},
        {"y_cov": np.diag(SIGMA) + 0.01},
        {"correlation": pylsq.Autoregressive(phi=0.4)},
        {"constraints": ([0, 1, -1, 0, 0, 0], 0)},
        {"bounds": (-np.inf, 0.9)},
        {"loss": "huber"},
        {"penalty": pylsq.Tikhonov(0.3)},
    ],
    ids=lambda options: next(iter(options)),
)
def test_options_act_on_the_coefficients_that_are_shown(options):
    x = U[:, :2] + 0.5
    fit = pylsq.fit_poly(x, Y, 2, **options)
    whole = pylsq.fit(fit.basis(x), Y, **options)
    assert_allclose([fit.coef, fit.stderr], [whole.coef, whole.stderr], 1e-7)
    kind = "posterior" if "penalty" in options else "confidence"
    assert_allclose(fit.band(x, kind=kind).upper, whole.band(fit.basis(x), kind=kind).upper, 1e-7)


def test_partial_derivatives():
    fit = pylsq.fit_poly(U + 2, Y, 3)
    exponents, x = np.array(fit.basis.exponents), U[:4] + 2
    for order in (0, 0, 0), (1, 0, 0), (0, 0, 2), (1, 1, 0), (1, 1, 1), (0, 4, 0):
        factors = [math.prod(map(math.perm, own, order)) for own in exponents]
        rows = factors * np.prod(x[:, np.newaxis] ** (exponents - order), axis=2)
        found = fit.derivative(x, order)
        assert_allclose(found.value, rows @ fit.coef, 1e-10)
        assert_allclose(found.stderr**2, np.sum(rows @ fit.cov * rows, axis=1), 1e-8)


def test_new_points_have_the_variables_last():
    fit = pylsq.fit_poly(RUNS, YIELD, 2)
    grid = np.stack(np.meshgrid([80, 85, 90], [170, 175]), axis=-1)
    assert fit([85, 175]).shape == ()
    assert fit(grid)[1, 1] == fit([85, 175]) == fit([[85, 175]])[0]
    band = fit.band(grid, kind="prediction", sigma=[[1, 2, 3], [4, 5, 6]])
    assert_allclose(band.stderr[1, 1], math.hypot(5, fit.band([85, 175]).stderr))
    assert_allclose(fit(RUNS[["temp", "time"]].assign(note="a")), fit.fitted, 1e-15)
    assert_allclose(fit({"temp": 175, "time": 85}), fit([85, 175]))
    for degree in 0, 2:
        assert np.isnan(pylsq.fit_poly(RUNS, YIELD, degree)([[np.nan, 1], [1, np.nan]])).all()


def test_rows_with_a_gap_are_dropped():
    x = U.copy()
    x[3, 2] = x[5, 0] = np.nan
    fit = pylsq.fit_poly(x, Y, 2, missing="drop")
    kept = pylsq.fit_poly(np.delete(U, [3, 5], 0), np.delete(Y, [3, 5]), 2)
    assert_allclose(fit.coef, kept.coef, 1e-14)
    assert np.flatnonzero(np.isnan(fit.influence(x).leverage)).tolist() == [3, 5]


def test_a_variable_of_two_levels_cannot_be_squared():
    x = np.c_[np.sign(U[:, 0]), U[:, 1]]
    with pytest.warns(pylsq.RankWarning, match=r"determine constant, x1\^2\."):
        fit = pylsq.fit_poly(x, Y, 2)
    assert_allclose(fit.coef, np.linalg.pinv(fit.basis(x)) @ Y, 1e-11)
    assert np.isnan(fit.band([[1, 0], [0, 0]]).stderr).tolist() == [False, True]


def test_units_and_names_survive_saving(tmp_path):
    quantity = pint.get_application_registry().Quantity
    x = {"run": quantity(U[:, 0], "m"), "wait": quantity(U[:, 1], "s")}
    fit = pylsq.fit_poly(x, quantity(Y, "kg"), 2)
    assert "kg / m / s" in fit.summary()
    pylsq.save(fit, tmp_path / "fit.npz")
    new = {"wait": quantity([500.0], "ms"), "run": quantity([25.0], "cm")}
    for other in pylsq.load(tmp_path / "fit.npz"), pickle.loads(pickle.dumps(fit)):
        assert other.summary() == fit.summary()
        assert_array_equal(other.band(new).upper, fit.band([[0.25, 0.5]]).upper)
        assert_array_equal(other.influence().leverage, fit.influence().leverage)
    assert_array_equal(pickle.loads(pickle.dumps(fit.basis))(new), fit.basis([0.25, 0.5]))
    assert_array_equal(pylsq.fit_curve(U[:, :2], Y, fit.basis).coef, fit.coef)


def test_a_missing_term_is_doubted():
    assert "curvature" in [doubt.kind for doubt in pylsq.fit_poly(U[:, :2], Y - U[:, 1], 1).doubts]
    assert not pylsq.fit_poly(U[:, :2], Y, 4).doubts


def test_figures():
    fit = pylsq.fit_poly(RUNS, pd.Series(YIELD, name="yield"), 2)
    ax = fit.plot(Figure().subplots())
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("time", "temp")
    assert ax.figure.axes[1].get_ylabel() == "yield"
    filled, points = ax.collections[:2]
    assert filled.zmax == pytest.approx(fit([86.9, 176.5]), abs=0.01)
    assert_array_equal(np.c_[points.get_offsets(), points.get_array()], np.c_[RUNS, YIELD])
    assert [text.get_text() for text in ax.get_legend().texts] == ["data", "95% confidence"]
    assert fit.plot(Figure().add_subplot(projection="3d")).get_zlabel() == "yield"
    assert pylsq.fit_poly(U, Y, 1).plot(Figure().subplots()).get_xlabel() == "fitted y"
    assert fit.plot_diagnostics(Figure().subplots(5))[0].get_xlabel() == "fitted yield"


FLAT = U[:, :2]


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda _: pylsq.fit_poly(FLAT, Y, 10**9), ValueError, "more than 4096 terms"),
        (lambda _: pylsq.fit_poly(FLAT, Y, -1), ValueError, "at least 0"),
        (lambda _: pylsq.fit_poly(FLAT.T, Y, 1), ValueError, "y has 60 rows, but x has 2"),
        (lambda _: pylsq.fit_poly(FLAT * [1, np.nan], Y, 1), ValueError, r"x\[0, 1\] is NaN"),
        (lambda _: pylsq.fit_poly(FLAT * 1e200, Y, 2), pylsq.LinAlgError, "other units"),
        (lambda _: pylsq.fit_poly(np.zeros((60, 2), "M8[D]"), Y, 1), TypeError, "cannot be dates"),
        (lambda _: pylsq.fit_curve(FLAT, Y, Powers([1])), ValueError, "several variables"),
        (lambda _: pylsq.select_degree(FLAT, Y, 2), ValueError, "several variables"),
        (
            lambda _: pylsq.fit_poly(FLAT, Y, 1, constraints=pylsq.Through([0, 0], 1)),
            TypeError,
            "in one x",
        ),
        (lambda fit: fit([1, 2, 3]), ValueError, "must have 2 columns"),
        (lambda fit: fit(1), ValueError, "must have 2 columns"),
        (lambda fit: fit(RUNS[["time"]]), ValueError, "no column 'temp'"),
        (lambda fit: fit([[1, np.inf]]), ValueError, r"x\[0, 1\] is infinite"),
        (lambda fit: fit.derivative([1, 2]), ValueError, r"order=\(1, 0\)"),
        (lambda fit: fit.influence(RUNS + 1), ValueError, "not the x that was fitted"),
        (lambda fit: fit.basis + Powers([1]), TypeError, "cannot be added"),
        (lambda fit: Powers([1]) + fit.basis, TypeError, "cannot be added"),
        (lambda fit: pylsq.fit_curve(Y, Y, fit.basis), ValueError, "does not go with"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call(pylsq.fit_poly(RUNS, YIELD, 2))
