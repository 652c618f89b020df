"""Batches as people hold them: along any axis, with gaps, labels and units."""

import pickle
import tracemalloc

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import pylsq
from pylsq import Status

M = 9
RNG = np.random.default_rng(0)
X = RNG.normal(size=(M, 2))
CUBE = RNG.normal(size=(3, 4, 5, M))
GAPPED = np.where(RNG.random(CUBE.shape) < 0.1, np.nan, CUBE)
SIGMA = RNG.uniform(0.5, 2, CUBE.shape)
ARRAYS = (
    "coef",
    "stderr",
    "cov",
    "tvalues",
    "pvalues",
    "chi2",
    "dof",
    "nobs",
    "rank",
    "r2",
    "status",
)


def assert_same(a, b, shape=None):
    for name in ARRAYS:
        expected = getattr(b, name)
        if shape is not None:
            expected = expected.reshape(shape + expected.shape[1:])
        assert_allclose(getattr(a, name), expected, rtol=1e-11, strict=True, err_msg=name)


LAYOUTS = {
    "C": np.ascontiguousarray,
    "Fortran": np.asfortranarray,
    "reversed": lambda v: np.flip(np.flip(v).copy()),
    "cropped": lambda v: np.pad(v, 1)[(slice(1, -1),) * v.ndim],
    "masked": lambda v: np.ma.masked_array(np.nan_to_num(v, nan=np.inf), np.isnan(v)),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("axis", [0, 1, 2, 3, -2])
def test_any_axis_in_any_layout(axis, layout):
    def laid(values):
        return LAYOUTS[layout](np.moveaxis(values, -1, axis))

    options = {"intercept": True, "missing": "drop"}
    for sigma, flat in (None, None), (SIGMA[0, 0, 0],) * 2, (laid(SIGMA), SIGMA.reshape(-1, M)):
        batch = pylsq.fit_batch(X, laid(GAPPED), axis=axis, sigma=sigma, **options)
        rows = pylsq.fit_batch(X, GAPPED.reshape(-1, M), sigma=flat, **options)
        assert_same(batch, rows, (3, 4, 5))
    assert batch.conf_int().shape == (3, 4, 5, 3, 2)
    assert batch.predict(X[:7]).shape == (3, 4, 5, 7)


def test_each_series_loses_only_its_own_gaps(kernel):
    Y, design = GAPPED.reshape(-1, M).copy(), X.copy()
    design[2, 0], Y[0], Y[1, 1:], Y[2, 0] = np.nan, np.nan, np.nan, np.inf
    batch = pylsq.fit_batch(design, Y.T, axis=0, intercept=True, missing="drop")
    assert batch.status[:3].tolist() == [Status.TOO_FEW_ROWS] * 2 + [Status.NON_FINITE]
    for values in batch.pvalues, batch.conf_int(), batch.predict(X):
        assert np.isnan(values[:3]).all()
    assert len(set(batch.nobs[3:])) > 2
    for i in range(3, len(Y)):
        peer = sm.OLS(Y[i], np.c_[np.ones(M), design], missing="drop").fit()
        assert batch.nobs[i] == peer.nobs
        assert_allclose(batch.tvalues[i], peer.tvalues, rtol=1e-9)
        assert_allclose(batch.pvalues[i], peer.pvalues, rtol=1e-9)
        assert_allclose(batch.conf_int(0.9)[i], peer.conf_int(0.1), rtol=1e-9)
        assert_allclose(batch.predict(X)[i], peer.predict(sm.add_constant(X)), rtol=1e-9)


def test_no_series_changes_a_bit_of_another(kernel):
    whole, gapped = (pylsq.fit_batch(X, Y, missing="drop") for Y in (CUBE, GAPPED))
    untouched = ~np.isnan(GAPPED).any(axis=-1)
    assert_array_equal(whole.coef[untouched], gapped.coef[untouched])


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_a_cube_is_not_copied(axis):
    cube = np.moveaxis(np.ones((40, 50, 1000), np.float32), -1, axis).copy()
    cube *= RNG.random(cube.shape, np.float32)
    cube[cube < 0.01] = np.nan
    t = np.arange(1000.0)
    pylsq.fit_batch(t[:3], t[:3], basis=pylsq.basis.Powers([0, 1]))
    tracemalloc.start()
    batch = pylsq.fit_batch(t, cube, basis=pylsq.basis.Powers([0, 1]), axis=axis, missing="drop")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_array_equal(batch.nobs, np.isfinite(cube).sum(axis))
    assert peak < cube.nbytes / 10


def test_a_vector_of_noise_goes_with_the_rows_even_in_a_square():
    Y, sigma = RNG.normal(size=(M, M)), SIGMA[0, 0, 0]
    assert_same(pylsq.fit_batch(X, Y, axis=0, sigma=sigma), pylsq.fit_batch(X, Y.T, sigma=sigma))
    assert_same(
        pylsq.fit_batch(X, Y, axis=0, sigma=sigma[np.newaxis]),
        pylsq.fit_batch(X, Y.T, sigma=sigma[:, np.newaxis]),
    )


def test_designs_of_their_own_and_one_series():
    designs = RNG.normal(size=(*CUBE.shape, 2))
    batch = pylsq.fit_batch(designs, np.moveaxis(CUBE, -1, 0), axis=0, intercept=True)
    one = pylsq.fit(designs[1, 2, 3], CUBE[1, 2, 3], intercept=True)
    assert_allclose(batch.predict(designs)[1, 2, 3], one.fitted)
    alone = pylsq.fit_batch(designs[1, 2, 3], CUBE[1, 2, 3], intercept=True)
    assert (alone.shape, alone.status.shape) == ((), ())
    assert_allclose([alone.coef, alone[()].coef], [one.coef] * 2)
    assert_allclose(alone.conf_int(), one.conf_int())
    with pytest.raises(TypeError, match="no axes"):
        len(alone)


@pytest.mark.parametrize(
    "index",
    [
        1,
        -1,
        (0, 2),
        np.s_[1:],
        np.s_[:, ::-2, 3],
        np.s_[..., 0],
        [2, 0],
        CUBE[..., 0] > 0,
        np.s_[:0],
    ],
    ids=lambda index: type(index).__name__,
)
def test_a_batch_is_indexed_like_an_array(index):
    batch = pylsq.fit_batch(X, GAPPED, missing="drop")
    part = pickle.loads(pickle.dumps(batch[index]))
    assert part.shape == batch.status[index].shape
    for name in ARRAYS:
        whole = getattr(batch, name)
        flat = whole.reshape(60, *whole.shape[3:])[np.arange(60).reshape(3, 4, 5)[index]]
        assert_array_equal(getattr(part, name), flat, strict=True)


def test_one_series_is_its_own_fit():
    batch = pylsq.fit_batch(X, GAPPED, missing="drop", sigma=SIGMA)
    own = pylsq.fit(X, GAPPED[2, 1, 4], missing="drop", sigma=SIGMA[2, 1, 4])
    for one in batch[2, 1, 4], batch[-1][1][np.int8(4)], list(batch[2, 1])[4]:
        assert_allclose(one.band(X).upper, own.band(X).upper)
    assert_allclose(batch.pvalues[2, 1, 4], own.pvalues)
    assert_allclose(batch.conf_int(0.99)[2, 1, 4], own.conf_int(0.99))
    with pytest.raises(IndexError):
        batch[0, 4, 0]
    with pytest.raises(ValueError, match="problem 0, 1 has no fit"):
        pylsq.fit_batch([1, 2], [[[1, 2], [1, np.nan]]])[0, 1]


def test_groups_and_windows_have_the_same():
    x, y = RNG.normal(size=(2, 30))
    groups = pylsq.fit_groups(x, y, np.repeat(["a", "b", "c"], [5, 10, 15]), intercept=True)
    windows = pylsq.fit_rolling(x, y, 10, intercept=True, penalty=pylsq.Tikhonov(2))
    for batch, i, penalty in (groups, 1, None), (windows, 14, pylsq.Tikhonov(2)):
        own = pylsq.fit(x[5:15], y[5:15], intercept=True, penalty=penalty)
        assert_allclose(batch.pvalues[i], own.pvalues)
        assert_allclose(batch.conf_int()[i], own.conf_int())
        assert_allclose(batch.predict([1, np.nan, 3])[i], own.predict([1, np.nan, 3]))
    assert_allclose(windows[:-1].predict(x[1:, None, None])[14], own.predict(x[15]))
    assert groups[1:].groups.tolist() == ["b", "c"]


def test_predictions_far_from_the_origin_keep_their_digits(kernel):
    t = 1_700_000_000_000_000_000 + 1000 * np.arange(700)
    Y = np.array([np.arange(700.0), 3 - np.arange(700.0)])
    assert_allclose(
        pylsq.fit_batch(t, Y, intercept=True).predict(t + 1), Y + np.c_[[1e-3, -1e-3]], atol=1e-9
    )


def test_xarray_cubes_go_by_name():
    time = pd.date_range("2020-01-01", periods=M, freq="10D")
    cube = xr.DataArray(np.moveaxis(CUBE[0], -1, 1), {"time": time}, ("lat", "time", "lon"))
    sigma = xr.DataArray(SIGMA[0, :, :, 0].T, dims=("lon", "lat"))
    line = pylsq.basis.Powers([0, 1])
    expected = pylsq.fit_batch(10 * np.arange(M), CUBE[0], basis=line, sigma=SIGMA[0, :, :, :1])
    for x, axis in (cube.time, -1), (cube.time, 1), (time, "time"):
        assert_same(pylsq.fit_batch(x, cube, basis=line, axis=axis, sigma=sigma), expected)
    by_lat = pylsq.fit_batch(cube.time, cube, basis=line, sigma=sigma[0])
    assert_same(by_lat, pylsq.fit_batch(time, CUBE[0], basis=line, sigma=SIGMA[0, :, :1, :1]))
    assert by_lat.names == ("constant", "time")
    design = xr.DataArray(X.T, {"time": time, "term": ["a", "b"]}, ("term", "time"))
    assert_same(pylsq.fit_batch(design, cube), pylsq.fit_batch(X, CUBE[0]))
    with pytest.raises(ValueError, match="labels of x and Y disagree"):
        pylsq.fit_batch(cube.time[::-1], cube, basis=line)
    with pytest.raises(
        ValueError, match="axis is Y's dimension 'lat', but the rows of X are 'time'"
    ):
        pylsq.fit_batch(cube.time, cube, basis=line, axis=0)
    with pytest.raises(ValueError, match="Y has no axis 'day'; its dimensions are"):
        pylsq.fit_batch(time, cube, basis=line, axis="day")


def test_units_of_a_cube():
    t, line, cube = np.arange(1.0 * M), pylsq.basis.Powers([0, 1]), np.moveaxis(CUBE, -1, 0)
    batch = pylsq.fit_batch(t * u.s, cube * u.m, basis=line, axis=0, sigma=(t + 1) * u.cm)
    plain = pylsq.fit_batch(t, CUBE, basis=line, sigma=(t + 1) / 100)
    assert_same(batch, plain)
    assert_allclose(batch.predict(2 * u.min), plain.predict(120))
    assert "Units: y in m, x in s." in str(batch)
    assert "m / s" in str(batch[0, 0, 0]) or "m/s" in str(batch[0, 0, 0])


def test_the_table():
    batch = pylsq.fit_groups([1, 1, 2, 2, 3], [3, 1, 7, 3, np.inf], ["b", "<a>", "b", "<a>", "c"])
    assert str(batch).splitlines()[3:] == [
        "group         x0  nobs  chi2      status",
        "<a>    1.4 (0.2)     2   0.2          OK",
        "b      3.4 (0.2)     2   0.2          OK",
        "c      nan (nan)     0   nan  NON_FINITE",
        "",
        "OK  2     NON_FINITE  1",
    ]
    assert "<td>&lt;a&gt;</td>" in batch._repr_html_()
    cube = pylsq.fit_batch(RNG.normal(size=(M, 7)), CUBE, penalty=pylsq.Tikhonov(2))
    assert repr(cube) == "<pylsq.BatchFit problems=3x4x5 n=7 OK=60>"
    lines = cube.summary().splitlines()
    assert (len(lines), lines[2], lines[-3][:7]) == (18, "Penalty: Tikhonov, beta 2.", "2, 3, 4")


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: pylsq.fit_batch(X, CUBE, axis=4), ValueError, "axis is 4, but Y has shape"),
        (lambda: pylsq.fit_batch(X, CUBE, axis=1.0), TypeError, "axis must be an integer"),
        (lambda: pylsq.fit_batch(X, CUBE, axis="time"), ValueError, "only an xarray's have names"),
        (lambda: pylsq.fit_batch(X, CUBE.T), ValueError, "along axis 0, pass that as axis"),
        (lambda: pylsq.fit_batch(X, 1.0), ValueError, "Y must have an axis of rows"),
        (lambda: pylsq.fit_batch(X, CUBE.T, axis=0, sigma=[1, 2, 3]), ValueError, "each of the 9"),
        (lambda: pylsq.fit_batch(X, CUBE).conf_int(95), ValueError, "level must lie"),
        (lambda: pylsq.fit_batch(X, CUBE).predict(X.T), ValueError, "must have 2 columns"),
        (lambda: pylsq.fit_batch(X, CUBE).predict([X]), ValueError, r"\(3, 4, 5, k, columns\)"),
        (lambda: pylsq.fit_batch(X, CUBE).predict([1, np.inf]), ValueError, "is infinite"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()
