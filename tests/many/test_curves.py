"""One curve for many series."""

import pickle

import mpmath
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pylsq
from pylsq import Status
from pylsq.basis import BSpline, Chebyshev, Forsythe, Fourier, Functions, Hermite, Legendre, Powers

RNG = np.random.default_rng(1)
YEARS = 1990 + np.arange(40) * 0.75
Y = 400 + 2 * (YEARS - 2000) + RNG.normal(size=(11, 40))
Y[3:, 1:-1][RNG.random((8, 38)) < 0.2] = np.nan  # the ends stay, and so does the domain
SIGMA = RNG.uniform(0.5, 2, Y.shape)
CUBIC = Powers(range(4))


def assert_like_fit_curve(batch, i, own, new):
    one, sizes = batch[i], np.fmax(np.abs(own.coef), own.stderr)
    assert type(one) is pylsq.CurveFit
    assert (one.names, batch.names, batch.nobs[i]) == (own.names, own.names, own.nobs)
    assert_array_equal([one.coef, one.stderr], [batch.coef[i], batch.stderr[i]])
    assert (np.abs(one.coef - own.coef) <= 1e-8 * sizes).all()
    assert_allclose(one.stderr, own.stderr, rtol=1e-8)
    for cov in batch.cov[i], one.cov:
        assert not (np.abs(cov - own.cov) > 1e-8 * np.outer(own.stderr, own.stderr)).any()
    assert_allclose([batch.chi2[i], batch.r2[i], one.aic], [own.chi2, own.r2, own.aic], rtol=1e-8)
    assert_allclose(batch.predict(new)[i], own(new), rtol=1e-10)
    assert_allclose(one.band(new).upper, own.band(new).upper, rtol=1e-9)
    assert_allclose(one.derivative(new).stderr, own.derivative(new).stderr, rtol=1e-6)


@pytest.mark.parametrize(
    "basis",
    [
        Powers(range(7)),
        Powers([2, 0, 1]) + Fourier(5.0, 2),
        Fourier(7.0, 1) + Powers([1, 0, 0.5]),
        Powers([1]),
        Chebyshev(5),
        BSpline(4),
        Legendre(3) + Fourier(4.0, 1),
        Hermite(2, 2000, 30),
        Powers([0, 1]) + Functions(np.sin),
    ],
    ids=repr,
)
@pytest.mark.parametrize("noise", ["none", "common", "own", "penalty"])
def test_each_series_gets_what_its_own_fit_would(basis, noise):
    def options(i):
        return {
            "none": {},
            "common": {"weights": SIGMA[0], "rescale": True},
            "own": {"sigma": SIGMA[i]},
            "penalty": {"penalty": pylsq.Tikhonov(1e-3)},
        }[noise] | {"missing": "drop"}

    batch = pylsq.fit_batch(YEARS, Y, basis=basis, **options(slice(None)))
    assert not batch.status.any()
    for i in 0, 5, 10:
        own = pylsq.fit_curve(YEARS, Y[i], basis, **options(i))
        assert_like_fit_curve(batch, i, own, [1991.0, 2025.0])


def test_powers_of_years_against_exact_arithmetic(kernel):
    batch = pylsq.fit_batch(YEARS, Y, basis=Powers(range(6)), missing="drop")
    for i in 0, 7:
        used = ~np.isnan(Y[i])
        with mpmath.workdps(100):
            A = mpmath.matrix([[mpmath.mpf(x) ** p for p in range(6)] for x in YEARS[used]])
            exact = mpmath.lu_solve(A.T * A, A.T * mpmath.matrix(Y[i, used].tolist()))
        assert_allclose(batch.coef[i], [float(value) for value in exact], rtol=1e-10)


def test_exact_data_give_exact_coefficients(kernel):
    years = np.arange(2000.0, 2030)
    truth = np.array([[1.0, 2, 3], [-9999, 0, 0], [0, 0, 0], [5, 0, 1]] * 2)
    exact = truth @ years ** np.arange(3)[:, np.newaxis]
    exact[4:, 7] = np.nan
    batch = pylsq.fit_batch(years, exact, basis=Powers([0, 1, 2]), missing="drop")
    assert_allclose(batch.coef, truth, rtol=1e-14, atol=1e-14)
    assert_allclose(batch.predict(0), truth[:, 0], atol=1e-14)


def test_the_basis_is_bound_to_the_whole_x():
    dates = pd.date_range("2001-03-01", periods=40, freq="17D")
    late = np.where(np.arange(40) < 10, np.nan, Y[:2])
    batch = pylsq.fit_batch(dates, late, basis=Chebyshev(2) + Fourier(365.25, 1), missing="drop")
    assert batch.basis.origin == batch[1].basis.origin == dates[0]
    assert "domain=(0.0, 663.0)" in repr(batch.basis)
    own = pylsq.fit_curve(dates, late[1], batch.basis, missing="drop")
    assert_like_fit_curve(batch, 1, own, dates[:3].to_numpy().astype("M8[D]"))
    assert_allclose(batch.predict(dates[2]), batch.predict(34))
    assert "x is in days since 2001-03-01" in str(batch)
    again = pylsq.fit_batch(dates[10:], late[:, 10:], basis=batch.basis)
    assert_allclose(again.coef, batch.coef)
    assert_allclose(batch[1].to_powers().coef, own.to_powers().coef)


def test_forsythe_polynomials_take_the_common_noise():
    batch = pylsq.fit_batch(YEARS, Y[:2], basis=Forsythe(3), sigma=SIGMA[0])
    own = pylsq.fit_curve(YEARS, Y[1], Forsythe(3), sigma=SIGMA[0])
    assert_like_fit_curve(batch, 1, own, [2000.0])


def test_each_series_may_have_its_own_x():
    x = YEARS + RNG.uniform(-3, 3, Y.shape)
    x[1, 3], x[2, 0] = np.nan, np.inf
    series = Y.copy()
    series[4] = 3 * np.round(x[4]) ** 2
    x[4] = np.round(x[4])
    batch = pylsq.fit_batch(x.T, series.T, basis=CUBIC, axis=0, missing="drop")
    assert batch.status.nonzero()[0].tolist() == [2]
    assert_allclose(batch.coef[4], [0, 0, 3, 0], atol=1e-14)
    for i in 0, 1, 9:
        own = pylsq.fit_curve(x[i], series[i], CUBIC, missing="drop")
        assert_like_fit_curve(batch, i, own, [2000.0])
    assert_allclose(batch.predict(x[:, 5:9])[9], own(x[9, 5:9]))
    assert pylsq.fit_batch(x[:3], Y[:3], basis=Powers([0])).status.tolist() == [0, 3, 3]


def test_a_missing_x_is_dropped_from_all():
    x = np.where(np.arange(40) == 4, np.nan, YEARS)
    for given, missing in (x, "drop"), (np.ma.masked_array(np.nan_to_num(x), np.isnan(x)), "raise"):
        batch = pylsq.fit_batch(given, Y[:3], basis=Legendre(2), missing=missing)
        assert_like_fit_curve(
            batch, 2, pylsq.fit_curve(x, Y[2], Legendre(2), missing="drop"), [2e3]
        )


def test_too_few_distinct_x_give_the_least_norm_of_the_users_coefficients():
    x, series = np.array([1.0, 1, 1, 3, 3, 4]), RNG.normal(size=(3, 6))
    series[1, -1], series[2, 2:] = np.nan, np.nan
    for degree, first in (2, Status.OK), (3, Status.RANK_DEFICIENT):
        batch = pylsq.fit_batch(x, series, basis=Powers(range(degree + 1)), missing="drop")
        assert batch.status.tolist() == [first, Status.RANK_DEFICIENT, Status.TOO_FEW_ROWS]
        for i, rows in (0, 6), (1, 5):
            design = np.vander(x[:rows], degree + 1, increasing=True)
            assert_allclose(batch.coef[i], np.linalg.pinv(design, 1e-10) @ series[i, :rows])


def test_a_series_in_a_corner_of_the_domain_is_flagged_even_under_a_penalty():
    x = np.r_[1 + np.linspace(0, 1, 9) ** 5, np.linspace(10, 1000, 21)]
    series = 1e6 + RNG.normal(size=(2, 30))
    series[1, 9:] = np.nan
    batch = pylsq.fit_batch(
        x, series, basis=Powers(range(7)), penalty=pylsq.Tikhonov(0.01), missing="drop"
    )
    assert batch.status.tolist() == [Status.OK, Status.RANK_DEFICIENT]
    assert "singular" in [doubt.kind for doubt in batch[1].doubts]
    repeated, ridge = np.resize([2000.0, 2010], 40), pylsq.Tikhonov(2)
    batch = pylsq.fit_batch(repeated, Y[:2], basis=CUBIC, penalty=ridge)
    assert not batch.status.any()
    assert_allclose(batch.coef[1], pylsq.fit_curve(repeated, Y[1], CUBIC, penalty=ridge).coef)


def test_a_penalised_spline_bridges_each_series_gaps():
    series = np.where(
        (YEARS > 2000) & (YEARS < 2008) & (np.arange(11) % 2 == 1)[:, None], np.nan, Y
    )
    for knots in 20, 70:  # in lanes, and too wide for them
        penalty = pylsq.Tikhonov(3, L=pylsq.difference_matrix(knots + 3, 2))
        batch = pylsq.fit_batch(
            YEARS, series, basis=BSpline(knots), penalty=penalty, missing="drop"
        )
        for i in 0, 1:
            own = pylsq.fit_spline(YEARS, series[i], knots, beta=3, missing="drop")
            assert_allclose(batch.predict(YEARS)[i], own(YEARS), rtol=1e-10)
            assert_allclose([batch.coef[i], batch.stderr[i]], [own.coef, own.stderr], rtol=1e-8)
            found, expected = (fit.band(2004, kind="posterior") for fit in (batch[i], own))
            assert_allclose(found.upper, expected.upper, rtol=1e-10)


def test_the_basis_of_a_surface(tmp_path):
    place = pd.DataFrame(
        RNG.uniform(0, 50, (40, 2)) + np.array([4e5, 5e6]), columns=["east", "north"]
    )
    place.iloc[6, 1] = np.nan
    own = pylsq.fit_poly(place, Y[7], 2, missing="drop")
    pylsq.save(pylsq.fit_batch(place, Y, basis=own.basis, missing="drop"), tmp_path / "saved")
    batch, new = pylsq.load(tmp_path / "saved"), place[["north", "east"]][:3]
    assert batch.names == own.names
    for i in 0, 7:
        own = pylsq.fit_poly(place, Y[i], 2, missing="drop")
        one = pickle.loads(pickle.dumps(batch[i]))
        assert_allclose([one.coef, batch.stderr[i]], [own.coef, own.stderr], rtol=1e-8)
        assert_allclose(batch.cov[i], own.cov, rtol=1e-7)
        assert_allclose(
            [batch.predict(new)[i], one.band(new).upper], [own(new), own.band(new).upper]
        )
    assert batch.predict([4e5, 5e6]).shape == (11,)
    with pytest.raises(ValueError, match=r"x must have shape \(m, 2\)"):
        pylsq.fit_batch(YEARS, Y, basis=own.basis)


def test_one_series_can_be_tested_and_inverted():
    one = pylsq.fit_batch(YEARS, Y, basis=Powers([0, 1, 2]), missing="drop")[5]
    own = pylsq.fit_poly(YEARS, Y[5], 2, missing="drop")
    assert_allclose(one.test().statistic, own.test().statistic)
    assert_allclose(one.invert(410).upper, own.invert(410).upper)


def test_saving(tmp_path):
    dates = pd.Series(pd.date_range("2001-03-01", periods=40), name="day")
    cube = Y[:10].reshape(2, 5, 40)
    batch = pylsq.fit_batch(dates, cube, basis=CUBIC + Fourier(7, 1), missing="drop")
    for thing in batch, batch[1, 3]:
        pylsq.save(thing, tmp_path / "saved")
        for clone in pylsq.load(tmp_path / "saved"), pickle.loads(pickle.dumps(thing)):
            assert_array_equal(clone.predict(dates[:3]), thing.predict(dates[:3]), strict=True)
            assert_array_equal(clone.cov, thing.cov, strict=True)
            assert str(clone) == str(thing)
    with pytest.raises(TypeError, match="holds no code"):
        pylsq.save(pylsq.fit_batch(YEARS, Y, basis=Functions(np.sin)), tmp_path / "saved")


@pytest.mark.parametrize(
    "damage",
    [
        {"shape": (2, 5)},
        {"shape": (-1, -11)},
        {"curve": None},
        {"power_stderr": None},
        {"power_coef": None},
        {"intercept": True},
    ],
    ids=str,
)
def test_a_damaged_state_is_refused(damage):
    state = pylsq.fit_batch(YEARS, Y, basis=CUBIC).__getstate__()
    with pytest.raises(ValueError, match="no batch has"):
        pylsq.BatchFit.__new__(pylsq.BatchFit).__setstate__({**state, **damage})


def test_one_series_has_no_rows():
    one = pylsq.fit_batch(YEARS, Y, basis=CUBIC)[0]
    for needs_rows in one.plot, one.influence, one.plot_diagnostics:
        with pytest.raises(ValueError, match="needs the rows"):
            needs_rows()


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"basis": 2}, TypeError, "basis must be one of"),
        ({"intercept": True}, ValueError, "intercept does not go with a basis"),
        ({"X": YEARS[1:]}, ValueError, r"x must have shape \(40,\) or \(11, 40\)"),
        ({"X": YEARS * np.nan}, ValueError, r"x\[0\] is NaN"),
        ({"X": -YEARS, "basis": Powers([0.5])}, ValueError, "needs x to be at least 0"),
        ({"X": YEARS * 1e-200}, pylsq.LinAlgError, "too small for float64"),
        ({"X": YEARS * 1e200}, pylsq.LinAlgError, "range of floating point"),
        ({"names": ["a"]}, ValueError, "names has 1 entries"),
    ],
)
def test_bad_input(arguments, error, message):
    with pytest.raises(error, match=message):
        pylsq.fit_batch(**{"X": YEARS, "Y": Y, "basis": CUBIC, **arguments})
