import copy
import datetime
import pickle

import numpy as np
import pandas as pd
import pint
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.datasets import nile

import pylsq
from pylsq import Slope, Through, Tikhonov, difference_matrix
from pylsq.basis import BSpline, Fourier

from support import exact

YEAR, FLOW = nile.load_pandas().data.to_numpy().T
UNEVEN = [0.02, 0.021, 0.0211, 0.3, 0.55, 0.9]


@pytest.fixture(scope="module")
def kernel():
    """What depends on the kernels is in test_spline_pieces.py."""


def sample(m, seed=0, noise=0.1):
    rng = np.random.default_rng(seed)
    x = rng.uniform(0, 1, m)
    return x, np.sin(7 * x) + rng.normal(0, noise, m)


def test_nile_as_mgcv_has_it():
    fit = pylsq.fit_spline(YEAR, FLOW, 20)
    found = [fit.regularization.beta, fit.regularization.effective_rank, fit.scale, fit(1900)]
    assert_allclose(found, [0.1062748, 15.09246, 126.1274, 907.4957], 5e-7)
    usual, posterior = fit.band(1900), fit.band(1900, kind="posterior")
    assert_allclose([usual.stderr, posterior.stderr], [43.56600, 48.09835], 2e-7)
    factors = [(band.upper - band.value) / band.stderr for band in (usual, posterior)]
    assert_allclose(*factors, 1e-13)


def test_the_knots_go_on_at_the_spacing_of_the_end_intervals():
    assert_array_equal(BSpline(4, 2, (0, 8)).knot_vector, np.arange(-4, 13, 2))
    assert_array_equal(BSpline([1, 3], 2, (0, 8)).knot_vector, [-2, -1, 0, 1, 3, 8, 13, 18])
    assert_array_equal(BSpline([], 1, (0, 8)).knot_vector, [-8, 0, 8, 16])
    assert_array_equal(BSpline(10, 0, (0, 1)).knot_vector, np.arange(11) / 10)
    assert (len(BSpline(20)), BSpline([1], 1).names) == (23, ("B0", "B1", "B2"))


def test_the_domain_is_the_range_of_the_rows_used():
    x, y = np.arange(12.0), np.r_[np.nan, np.arange(11.0) ** 2]
    fit = pylsq.fit_curve(x, y, BSpline(2), weights=np.r_[np.ones(10), 0, 0], missing="drop")
    assert fit.basis.domain == (1, 9)
    assert_allclose(fit([0, 11]), [1, 100], 1e-13)
    assert "Basis: BSpline(knots=2, degree=3, domain=(1.0, 9.0))." in fit.summary()


def test_a_summary_shortens_many_knots():
    fit = pylsq.fit_curve(*sample(400), BSpline(np.arange(1, 20) / 20))
    (line,) = [line for line in fit.summary().splitlines() if line.startswith("Basis")]
    assert "knots=[0.05, ..., 0.95], degree=3" in line


@pytest.mark.parametrize(
    ("x", "intervals"),
    [
        (np.arange(9), 4),
        (np.arange(39), 9),
        (np.arange(159), 39),
        (np.arange(999), 40),
        (np.arange(9000) // 100, 22),
    ],
)
def test_the_default_intervals(x, intervals):
    assert pylsq.fit_spline(x, np.cos(x), beta=1).basis.knots == intervals


def test_the_default_intervals_count_the_rows_used():
    x, y = sample(60)
    y[:10], weights = np.nan, np.r_[np.ones(50), np.zeros(10)]
    assert pylsq.fit_spline(x, y, beta=1, weights=weights, missing="drop").basis.knots == 10


@pytest.mark.parametrize("m", [50, 2000])
@pytest.mark.parametrize("origin", [0, 1.7e9])
def test_a_large_beta_leaves_a_straight_line(m, origin):
    x, y = sample(m)
    x, beyond = x + origin, origin + np.array([-1, 0.3, 2])
    line = pylsq.fit_poly(x, y, 1)
    assert_allclose(pylsq.fit_spline(x, y, 7, beta=1e20)(beyond), line(beyond), 1e-10)


def test_straight_data_give_a_line_without_a_warning():
    x = np.linspace(0, 1, 80)
    fit = pylsq.fit_spline(x, 2 * x + 0.1 * (-1) ** np.arange(80))
    assert fit.regularization.effective_rank == pytest.approx(2, abs=1e-4)
    assert "smoothest curve" in " ".join(fit.summary().split())


@pytest.mark.parametrize("m", [100, 1000])
@pytest.mark.parametrize(
    "moved",
    [
        lambda x: x + 1.7e12,
        lambda x: x + 1_700_000_000_000_000_000,
        lambda x: x * 2.0**-600,
        lambda x: x * 2.0**600,
    ],
)
def test_the_origin_and_the_unit_of_x_do_not_matter(m, moved):
    x, y = sample(m)
    x = np.r_[0, 4096, (x[2:] * 4096).astype(np.int64)]
    basis = BSpline(7, domain=(moved(0), moved(4096)))
    near, far = pylsq.fit_curve(x, y, BSpline(7)), pylsq.fit_curve(moved(x), y, basis)
    assert_allclose([far.coef, far.stderr], [near.coef, near.stderr], 1e-12)
    assert_allclose(far.band(moved(x)).upper, near.band(x).upper, 1e-11)


def test_a_penalty_bridges_a_gap_that_a_plain_fit_cannot():
    x, y = sample(60)
    x, y = x[(x < 0.2) | (x > 0.8)], y[(x < 0.2) | (x > 0.8)]
    fit = pylsq.fit_spline(x, y, 10, beta=0.5)
    truth = exact.restricted(fit.basis(x), y, 0.5, difference_matrix(13, 2))
    assert_allclose([fit.coef, fit.stderr], [truth.coef, truth.stderr], 1e-12)
    with pytest.warns(pylsq.RankWarning, match="B6"):
        plain = pylsq.fit_curve(x, y, BSpline(10))
    assert np.isnan(plain.band([x[0], 0.5]).stderr).tolist() == [False, True]


def test_through_and_slope():
    x, y = sample(300)
    fit = pylsq.fit_spline(x, y, constraints=[Through([0, 1.1], [0, 2]), Slope(0.5, -3)])
    assert_allclose([*fit([0, 1.1]), fit.derivative(0.5).value], [0, 2, -3], 1e-13, 1e-15)


def test_dates_as_x_knots_and_domain():
    days, y = np.arange(90), sample(90)[1]
    dates = np.datetime64("2024-01-01") + days
    plain = pylsq.fit_curve(days, y, BSpline([31, 60], domain=(-1, 100)))
    knots = [datetime.date(2024, 2, 1), datetime.date(2024, 3, 1)]
    basis = BSpline(knots, domain=pd.to_datetime(["2023-12-31", "2024-04-10"]))
    fit = pickle.loads(pickle.dumps(pylsq.fit_curve(dates, y, basis)))
    assert_allclose(fit.coef, plain.coef, 1e-13)
    assert_allclose(fit.derivative(dates[7]).value, plain.derivative(7).value, 1e-12)
    weekly = pylsq.fit_curve(dates, y, Fourier(7, 1) + basis)
    assert pickle.loads(pickle.dumps(weekly.basis)).origin == np.datetime64("2023-12-31")
    for same in knots, [31, 60], pd.to_timedelta([31, 60], unit="D"):
        smooth = pylsq.fit_spline(dates, y, same, beta=1)
        assert_allclose(smooth(dates), pylsq.fit_spline(days, y, [31, 60], beta=1)(days), 1e-12)


def test_knots_with_a_unit():
    (x, y), quantity = sample(50), pint.get_application_registry().Quantity
    fit = pylsq.fit_curve(quantity(x, "m"), y, BSpline(quantity([25, 50], "cm")))
    assert fit.basis.knots == (0.25, 0.5)
    assert (
        pylsq.fit_curve(quantity(x, "m"), y, BSpline(3, 1, quantity([0, 100], "cm"))).basis.knots
        == 3
    )


@pytest.mark.parametrize("basis", [BSpline(5), BSpline(UNEVEN[3:], 2) + Fourier(0.1, 1)])
def test_it_survives_saving(basis, tmp_path):
    x, y = sample(300)
    fit = pylsq.fit_curve(x, y, basis, penalty=Tikhonov(0.1))
    pylsq.save(fit, tmp_path / "fit.npz")
    for other in pylsq.load(tmp_path / "fit.npz"), pickle.loads(pickle.dumps(fit)), copy.copy(fit):
        assert other.summary() == fit.summary()
        assert_array_equal(
            other.band(x, kind="posterior").upper, fit.band(x, kind="posterior").upper
        )
    assert_array_equal(pickle.loads(pickle.dumps(fit.basis))(x), fit.basis(x))


def test_the_figure_has_the_posterior_band():
    from matplotlib.figure import Figure

    fit = pylsq.fit_spline(YEAR, FLOW, 20)
    ax = fit.plot(Figure().subplots())
    drawn = next(own for own in ax.collections if own.get_label() == "95% posterior")
    x, y = drawn.get_paths()[0].vertices.T
    band = fit.band(x, kind="posterior")
    assert_allclose(np.abs(y - band.value), band.upper - band.value, 1e-9)
    assert len(fit.basis.plot(Figure().subplots()).lines) == 23


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: BSpline(0), ValueError, "at least 1"),
        (lambda: BSpline(2.5), TypeError, "knots, unless a list"),
        (lambda: BSpline(True), TypeError, "knots, unless a list"),
        (lambda: BSpline(None), TypeError, "knots, unless a list"),
        (lambda: BSpline(10**9), ValueError, "at most 4096"),
        (lambda: BSpline(range(10**12)), ValueError, "at most 4096"),
        (lambda: BSpline(3, -1), ValueError, "at least 0"),
        (lambda: BSpline(3, 16), ValueError, "at most 15"),
        (lambda: BSpline([1, 1]), ValueError, r"must increase, but knots\[1\]"),
        (lambda: BSpline([1, np.nan]), ValueError, r"knots\[1\] is NaN"),
        (lambda: BSpline([[1, 2]]), ValueError, "shape"),
        (lambda: BSpline([0, 1], domain=(0, 2)), ValueError, "0.0 is not inside the domain"),
        (lambda: BSpline(3, domain=(2, 1)), ValueError, "the lower first"),
        (lambda: BSpline([np.datetime64("2024")], 3, (0, 9)), TypeError, "domain does not"),
        (lambda: BSpline(3).knot_vector, ValueError, "no domain"),
        (lambda: BSpline(3, domain=(-1e308, 1e308))(0), pylsq.LinAlgError, "too wide"),
        (lambda: pylsq.fit_spline(YEAR, FLOW, [1900, 1980]), ValueError, "1980.0 is not inside"),
        (lambda: pylsq.fit_spline(YEAR, FLOW, 1, degree=1), ValueError, "three coefficients"),
        (lambda: pylsq.fit_spline(YEAR, FLOW, beta=-1), ValueError, "must not be negative"),
        (lambda: pylsq.fit_spline(YEAR, FLOW, penalty=Tikhonov(1)), TypeError, "use fit_curve"),
        (lambda: pylsq.fit_spline(YEAR, FLOW, smooth=1), TypeError, "fit_spline .* 'smooth'"),
        (lambda: pylsq.fit_spline(np.c_[YEAR, FLOW], FLOW), ValueError, "several variables"),
        (lambda: pylsq.fit_spline(YEAR, FLOW).to_powers(), TypeError, "needs polynomials"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()
