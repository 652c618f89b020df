"""Quantities give the fit of their converted numbers, and a fit remembers their units."""

import datetime
import pickle
import subprocess
import sys
from pathlib import Path

import astropy.units as u
import dask.array as da
import numpy as np
import pint
import pytest
import xarray as xr
from astropy.table import QTable
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import pylsq
from pylsq.basis import Chebyshev, Fourier, Functions, Powers

Q = pint.get_application_registry().Quantity
x, y = np.arange(6.0), np.array([1.0, 3.1, 4.9, 7.2, 8.8, 11.1])
SLOPE, CONSTANT = np.polyfit(x, y, 1)
X = np.column_stack([x, x**2 % 5])


@pytest.mark.parametrize(
    ("readings", "sigma", "plain"),
    [
        (y * u.m, Q(10, "cm"), 0.1),
        (Q(y, "N"), 200 * u.g * u.m / u.s**2, 0.2),
        (Q(y, "degC"), Q(100, "mK"), 0.1),
        (Q(y, "degC"), Q(9, "delta_degF"), 5),
        (y * u.deg_C, 100 * u.mK, 0.1),
        (y * u.K, 2 * u.deg_C, 2),
        (y * u.ABmag, 100 * u.mmag, 0.1),
        (Q(y, "dBm"), Q(2, "dB"), 2),
        (y * u.deg, 30 * u.arcmin, 0.5),
        (y * u.one, 5 * u.percent, 0.05),
        (y * u.m, [10 * u.cm, 0.1 * u.m, 100 * u.mm] * 2, 0.1),
        (xr.DataArray(Q(y, "m")), xr.DataArray(Q(np.full(6, 10), "cm")), 0.1),
    ],
)
def test_sigma_is_a_difference_in_the_unit_of_y(readings, sigma, plain):
    found, twin = pylsq.fit_poly(x, readings, 1, sigma=sigma), pylsq.fit_poly(x, y, 1, sigma=plain)
    assert_allclose([*found.stderr, found.chi2], [*twin.stderr, twin.chi2], rtol=1e-12)


@pytest.mark.parametrize(
    ("fitted", "new", "plain"),
    [
        (Q(x, "degC"), Q(275.15, "K"), 2),
        (x * u.deg_C, Q(41, "degF"), 5),
        (x * u.h, datetime.timedelta(minutes=90), 1.5),
        (x.astype("m8[D]"), 36 * u.h, 1.5),
        (x.astype("M8[D]"), Q(36, "hour"), 1.5),
        (x * u.s, 2.5, 2.5),
    ],
)
def test_new_x_is_in_the_unit_of_the_old(fitted, new, plain):
    assert_allclose(pylsq.fit_poly(fitted, y, 1)(new), CONSTANT + SLOPE * plain, rtol=1e-12)


def test_decimal_prefixes_convert_without_rounding():
    curve = pylsq.fit_poly(x * u.s, y, 3)
    assert_array_equal(curve(np.arange(5000) * u.ms), curve(np.arange(5000) / 1000))


def test_each_column_of_a_table_has_its_own_unit():
    fit = pylsq.fit(QTable({"t": X[:, 0] * u.s, "load": X[:, 1] * u.kg}), y * u.m, intercept=True)
    new = QTable({"load": X[:, 1] * 1000 * u.g, "t": X[:, 0] * 1000 * u.ms})
    assert_allclose(fit.predict(new), fit.fitted)
    assert_allclose(fit.predict([2000 * u.ms, 4000 * u.g]), fit.fitted[2])
    with pytest.raises(ValueError, match="X is in kg, which cannot be converted to s"):
        fit.predict(X * u.kg)
    terms = [line.split(None, 6) for line in fit.summary().splitlines()[5:8]]
    assert [(term[0], term[6]) for term in terms] == [
        ("intercept", "m"),
        ("t", "m / s"),
        ("load", "m / kg"),
    ]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pylsq.fit_poly(x * u.ABmag, y, 1)(1 * u.STmag), "cannot be converted"),
        (lambda: pylsq.fit_poly(Q(x, "dBm"), y, 1)(Q(1, "dBW")), "cannot be converted"),
        (lambda: pylsq.fit_poly(x * u.Hz, y, 1)(1 * u.rad / u.s), "cannot be converted"),
        (lambda: pylsq.fit(x, [1 * u.m, 2 * u.s] * 3), "y is in s, which cannot be converted to m"),
        (lambda: pylsq.fit(x, [1 * u.m, 2] * 3), "y mixes values that have a unit with plain"),
    ],
)
def test_what_cannot_be_converted_is_refused(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pylsq.fit(x, y, sigma=10 * u.cm), "sigma is in cm, but y has no unit"),
        (lambda: pylsq.fit(x, y).predict(2 * u.ms), "X is in ms, but the fitted X has no unit"),
        (lambda: pylsq.fit_curve(x, y, Fourier(datetime.timedelta(5), 1)), "x has no unit"),
        (lambda: pylsq.fit_curve(x * u.deg, y, Functions(np.sin)), "convert it to radians"),
        (lambda: pylsq.propagate(lambda z: z + 1, 30 * u.deg, sigma=1), "convert it to radians"),
    ],
)
def test_a_unit_that_has_to_be_ignored_is_told_at_the_caller(call, message):
    with pytest.warns(UserWarning, match=message) as caught:
        call()
    assert caught[0].filename == __file__


def test_a_fit_shows_and_keeps_its_units(tmp_path):
    table = QTable({"time": x * u.s, "height": y * u.m})
    curve = pylsq.fit_poly(table[["time"]], table[["height"]], 2)
    pylsq.save(curve, tmp_path / "fall.pylsq")
    for copy in (curve, pylsq.load(tmp_path / "fall.pylsq"), pickle.loads(pickle.dumps(curve))):
        assert copy(500 * u.ms) == curve(0.5)
        assert_array_equal(copy.basis(500 * u.ms), [[1, 0.5, 0.25]])
        assert "Units: height in m, time in s." in copy.summary()
        assert " m / s^2\n" in copy.summary()
        ax = copy.plot(Figure().add_subplot())
        assert (ax.get_xlabel(), ax.get_ylabel()) == ("time (s)", "height (m)")


def test_reading_and_loading_import_no_library_of_containers(tmp_path):
    pylsq.save(pylsq.fit_poly(x * u.s, Q(y, "m"), 1), tmp_path / "line.pylsq")
    script = (
        "import sys, pylsq; print(pylsq.load(sys.argv[1])); pylsq.fit({'a': [1, None, 3]}, "
        "[1, 2, 3], missing='drop'); "
        "assert not {*sys.modules} & {*'astropy pint pandas polars pyarrow xarray dask'.split()}"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "line.pylsq"], check=True)


def test_a_fit_of_format_1_takes_any_unit_as_it_did():
    curve = pylsq.load(Path(__file__).parents[1] / "saving/version_1/polynomial.pylsq")
    for copy in (curve, pickle.loads(pickle.dumps(curve))):
        assert copy(2003 * u.yr) == copy(datetime.timedelta(2003)) == curve(2003)
        assert "unit" not in copy.summary().lower()


def test_a_basis_is_put_in_the_unit_of_x():
    hours, wave = np.arange(40.0), np.cos(np.arange(40) * np.pi / 12)
    basis = Chebyshev(1, [0, 2] * u.day) + Fourier(Q(1440, "minute"), 1)
    curve = pickle.loads(pickle.dumps(pylsq.fit_curve(hours * u.h, wave + hours / 24, basis)))
    assert_allclose(curve.coef, [1, 1, 1, 0], atol=1e-13)
    again = pylsq.fit_curve(60 * hours * u.min, wave + hours / 24, curve.basis)
    assert_allclose(again.coef, curve.coef, atol=1e-13)
    assert_allclose(curve.to_powers()(1 * u.day), 2)


def test_a_prior_of_a_curve_has_a_unit_for_each_power():
    def coef(prior):
        return pylsq.fit_curve(
            x * u.s, y * u.m, Powers([0, 2]), penalty=pylsq.Tikhonov(9, prior=prior)
        ).coef

    assert_allclose(coef([50 * u.cm, 2 * u.mm / u.ms**2]), coef([0.5, 2000]))


def test_plain_noise_goes_with_the_y_beside_it():
    total = pylsq.Accumulator(1, intercept=True)
    total.add(x[:2] * u.s, y[:2] * u.m, sigma=0.1)
    total = pickle.loads(pickle.dumps(total))
    total.add(1000 * x[2:4] * u.ms, 100 * y[2:4] * u.cm, sigma=10)
    total.add(x[4:], y[4:], y_cov=100 * np.eye(2) * u.cm**2)
    twin = pylsq.fit(x, y, intercept=True, sigma=0.1)
    assert_allclose([*total.fit().stderr, total.fit().loglik], [*twin.stderr, twin.loglik])
    batch = pylsq.fit_batch(x, [y * u.m, 100 * y * u.cm], intercept=True, sigma=[[0.1], [10]])
    assert_allclose(batch.stderr, [twin.stderr] * 2)


def test_weights_are_converted_between_chunks_and_to_a_band():
    chunks = [(x[:3], y[:3], {"weights": 4 / u.m**2}), (x[3:], y[3:], {"weights": 1e-4 / u.cm**2})]
    fit, twin = pylsq.fit_chunks(chunks), pylsq.fit(x, y, weights=[4, 4, 4, 1, 1, 1])
    found = fit.band([2], kind="prediction", weights=2e-4 / u.cm**2)
    assert_allclose(found.upper, twin.band([2], kind="prediction", weights=2).upper)


def test_accumulators_in_different_units_are_not_merged():
    here, there = pylsq.Accumulator(1), pylsq.Accumulator(1)
    here.add(x, y * u.m)
    there.add(x, y * u.cm)
    with pytest.raises(ValueError, match="the other y is in cm, but this one in m"):
        here.merge(there)
    assert here.nobs == 6


def test_a_batch_may_measure_different_things():
    batch = pylsq.fit_batch(x, [y * u.m, y * u.kg], sigma=[[10 * u.cm], [100 * u.g]])
    assert_allclose(batch.stderr, [pylsq.fit(x, y, sigma=0.1).stderr] * 2)


def test_blocks_of_dask_keep_their_units():
    heights = da.from_array(y * u.m, 2, asarray=False)
    fit = pylsq.dask.fit(da.from_array(x, 3), heights, sigma=10 * u.cm)
    assert_allclose(fit.stderr, pylsq.fit(x, y, sigma=0.1).stderr)


@pytest.mark.parametrize("quantity", [u.Quantity, Q])
def test_propagate_hands_f_its_units(quantity):
    sine = pylsq.propagate(np.sin, quantity(30.0, "deg"), sigma=quantity(60, "arcmin"))
    assert_allclose([sine.value, sine.stderr], [0.5, np.sqrt(0.75) * np.pi / 180], rtol=1e-8)
    values, sigma = (
        [quantity(6.0, "m"), quantity(2.0, "s")],
        [quantity(6, "cm"), 0 * quantity(1, "ms")],
    )
    for speed in (lambda z: z[0] / z[1], lambda z: float(z[0]) / float(z[1])):
        assert_allclose(pylsq.propagate(speed, values, sigma=sigma).stderr, 0.03, rtol=1e-8)


def test_lstsq_gives_the_units_that_numpy_does():
    for a, b in [(X * u.s, y * u.m), (X, y * u.m), (X * u.s, y)]:
        for ours, theirs in zip(pylsq.lstsq(a, b), np.linalg.lstsq(a, b), strict=True):
            assert u.Quantity(ours).unit == u.Quantity(theirs).unit
            assert u.allclose(u.Quantity(ours), u.Quantity(theirs))


def test_a_kalman_filter_keeps_to_the_units_of_its_state(tmp_path):
    A, C = [[1, 1], [0, 1]], [1, 0]
    kf = pylsq.Kalman(A, C, 0.1, 400 * u.cm**2, x0=[0 * u.m, 1 * u.m / u.s], P0=1)
    twin = pylsq.Kalman(A, C, 0.1, 0.04, x0=[0, 1], P0=1)
    pylsq.save(kf, tmp_path / "filter.pylsq")
    kf = pylsq.load(tmp_path / "filter.pylsq")
    kf.step(120 * u.cm)
    twin.step(1.2)
    assert_allclose(kf.x, twin.x)


def test_a_variance_in_kelvins_does_not_move_readings_in_celsius():
    kf, twin = (pylsq.Kalman(1, 1, 0, R, x0=20, P0=1) for R in (4 * u.K**2, 4))
    for reading, plain in [(Q(21, "degC"), 21), (Q(295.15, "K"), 22)]:
        kf.step(reading)
        twin.step(plain)
    assert_allclose(kf.x, twin.x)


def test_rls_forgets_its_units_on_reset_and_takes_none_from_a_refused_row():
    rls = pylsq.RLS(1)
    rls.update(1 * u.s, 2 * u.m)
    rls.reset()
    with pytest.raises(ValueError, match="infinite"):
        rls.update(1 * u.ms, np.inf * u.m)
    rls.update(1 * u.kg, 3 * u.m)
    rls = pickle.loads(pickle.dumps(rls))
    rls.update(1000 * u.g, 500 * u.cm)
    assert_allclose(rls.coef, [4])
