"""Less common containers, units and labels, each against the plain call that it stands for."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from astropy import units as u
from astropy.nddata import CCDData, NDDataArray, StdDevUncertainty
from astropy.time import TimeDelta
from numpy.testing import assert_allclose

import pylsq
from pylsq.basis import Functions
from pylsq.compat import scipy as compat_scipy
from pylsq.compat.sklearn import LinearRegression

x, y = np.arange(6.0), np.array([1, 3.1, 4.9, 7.2, 8.8, 11.1])
X = np.array([[0.3, 1.9], [1.1, -0.4], [2.4, 0.8], [2.9, 2.2], [4.2, -1], [5, 0.6]])
FRAME, LINE = pd.DataFrame(X, columns=["a", "b"]), np.c_[np.ones(6), x]
HIDDEN = x == 2
STAMPS = 1_700_000_000_000_000_001 + 100 * np.arange(6)
Q = np.array([[2.0, 1], [1, 4]])


def coef(X, y, **options):
    return pylsq.fit(X, y, **options).coef


def ridge(**given):
    return pylsq.Tikhonov(9.0, **given)


def filtered(C=1.0, R=1.0, x0=0.0, Y=y):
    return pylsq.Kalman(np.eye(len(np.atleast_2d(C))), C, 0.1, R, x0=x0, P0=1).filter(Y).x


def by_name(**values):
    return pd.Series(values)


SAME = {
    "Celsius, d": (
        lambda: coef(LINE, y * u.deg_C, constraints=([1, 0], 1 * u.deg_C)),
        lambda: coef(LINE, y, constraints=([1, 0], 1)),
    ),
    "Celsius, a slope's prior in kelvins": (
        lambda: coef(x, y * u.deg_C, intercept=True, penalty=ridge(prior=[2] * u.K)),
        lambda: coef(x, y, intercept=True, penalty=ridge(prior=[2])),
    ),
    "Celsius, a constant in kelvins": (
        lambda: pylsq.fit_poly(x, y * u.deg_C, 1, penalty=ridge()).bias([274.15, 2] * u.K),
        lambda: pylsq.fit_poly(x, y, 1, penalty=ridge()).bias([1, 2]),
    ),
    "magnitudes, d": (
        lambda: coef(LINE, y * u.ABmag, constraints=([1, 0], 1 * u.ABmag)),
        lambda: coef(LINE, y, constraints=([1, 0], 1)),
    ),
    "Celsius in products": (
        lambda: (
            pylsq.fit_poly(
                x * u.s,
                y * u.deg_C,
                1,
                y_cov=4 * np.eye(6) * u.deg_C**2,
                constraints=([0, 1], 120 * u.deg_C / u.min),
            ).cov
        ),
        lambda: pylsq.fit_poly(x, y, 1, sigma=2, constraints=([0, 1], 2)).cov,
    ),
    "NDData": (
        lambda: (
            pylsq.fit(
                LINE,
                NDDataArray(np.where(HIDDEN, -999, y), mask=HIDDEN, unit="m"),
                sigma=StdDevUncertainty(np.full(6, 50.0), unit="cm"),
            ).cov
        ),
        lambda: pylsq.fit(LINE[~HIDDEN], y[~HIDDEN], sigma=0.5).cov,
    ),
    "CCDData": (
        lambda: pylsq.fit_batch(LINE, CCDData([y], mask=np.array([HIDDEN]), unit="adu")).coef[0],
        lambda: coef(LINE[~HIDDEN], y[~HIDDEN]),
    ),
    "TimeDelta": (lambda: coef(TimeDelta(86400 * x, format="sec"), y), lambda: coef(x, y)),
    "picoseconds": (
        lambda: pylsq.fit_poly((1000 * x).astype("m8[ps]"), y, 1).coef,
        lambda: coef(LINE, y) * [1, 86400e9],
    ),
    "itertuples": (
        lambda: pylsq.fit(FRAME, y).predict(list(FRAME[["b", "a"]].itertuples())),
        lambda: pylsq.fit(X, y).fitted,
    ),
    "one of itertuples": (
        lambda: pylsq.fit(FRAME, y).predict(next(FRAME[["b", "a"]].itertuples(index=False))),
        lambda: pylsq.fit(X, y).fitted[0],
    ),
    "polars's nested columns": (
        lambda: [coef(pl.Series(X), y), coef(pl.DataFrame(X).to_struct(), y)],
        lambda: [coef(X, y)] * 2,
    ),
    "xarray's dimensions, later": (
        lambda: pylsq.fit(xr.DataArray(X, dims=["t", "c"]), y).predict(
            xr.DataArray(X[:2].T, dims=["c", "t"])
        ),
        lambda: pylsq.fit(X, y).fitted[:2],
    ),
    "coordinates that differ by rounding": (
        lambda: coef(xr.DataArray(x, {"t": x / 10}), xr.DataArray(y, {"t": x * 0.1})),
        lambda: coef(x, y),
    ),
    "default labels": (
        lambda: coef(
            FRAME.set_axis([1, 2], axis=1),
            y,
            y_cov=pl.DataFrame(np.eye(6)),
            penalty=ridge(prior=pd.Series([5.0, 7])),
        ),
        lambda: coef(X, y, penalty=ridge(prior=[5, 7])),
    ),
    "a square labelled one way": (
        lambda: coef(FRAME, y, penalty=ridge(Q=pl.DataFrame(Q[::-1, ::-1], ["b", "a"]))),
        lambda: coef(X, y, penalty=ridge(Q=Q)),
    ),
    "long doubles": (
        lambda: pylsq.fit_poly(np.longdouble(2.0**55) + x, y, 1).fitted,
        lambda: pylsq.fit_poly(x, y, 1).fitted,
    ),
    "decimals": (
        lambda: pylsq.fit_poly([Decimal(int(t)) / 10**9 for t in STAMPS], y, 1).fitted,
        lambda: pylsq.fit_poly(x, y, 1).fitted,
    ),
    "polyfit's w": (
        lambda: pylsq.polyfit(x, y * u.m, 1, w=np.full(6, 0.1) / u.cm, cov="unscaled")[1],
        lambda: np.polyfit(x, y, 1, w=np.full(6, 10.0), cov="unscaled")[1],
    ),
    "plain errors of mixed units": (
        lambda: [
            pylsq.propagate(sum, [2 * u.m, 300 * u.cm], **errors).stderr
            for errors in ({"sigma": [0.03, 4]}, {"cov": np.diag([0.03, 4]) ** 2})
        ],
        lambda: [0.05, 0.05],
    ),
    "a sensor with a plain factor": (
        lambda: filtered(2, 1e4 * u.cm**2, 0 * u.m, 100 * y * u.cm),
        lambda: filtered(2),
    ),
    "sensors named as the states": (
        lambda: [
            filtered(np.eye(2), by_name(b=100, a=1), by_name(a=0, b=0), Y)
            for Y in (FRAME, FRAME[["b", "a"]])
        ],
        lambda: [filtered(np.eye(2), [1, 100], Y=X)] * 2,
    ),
}


@pytest.mark.parametrize("name", SAME)
def test_it_gives_the_plain_result(name):
    disguised, plain = SAME[name]
    assert_allclose(disguised(), plain(), 1e-9, 1e-14)


@pytest.mark.parametrize(
    "groups",
    [
        pd.MultiIndex.from_tuples([("a", 1)] * 3 + [("b", 1)] * 2 + [("c", 0)]),
        list(np.ma.array([1, 1, 1, 2, 2, 2], mask=x == 5)),
        np.array([*"aaabb", None], np.dtypes.StringDType(na_object=None)),
    ],
)
def test_labels_of_groups(groups):
    batch = pylsq.fit_groups(x + 1, y, groups, missing="drop")
    assert_allclose(batch.coef[:2], [coef(x[:3] + 1, y[:3]), coef(x[3:5] + 1, y[3:5])])


def test_a_window_of_centuries():
    dates = np.datetime64("2020-01-01") + np.arange(6)
    assert_allclose(pylsq.fit_rolling(x, y, 1000 * u.yr, times=dates).coef[-1], coef(x, y))


def test_rls_keeps_the_order_of_earlier_names():
    rls = pylsq.RLS(2)
    rls.run(FRAME, y)
    rls.run(FRAME.set_axis(["c", "d"], axis=1), y)
    assert_allclose(rls.predict(FRAME[["b", "a"]]), rls.predict(X))


def run_plainly():
    rls = pylsq.RLS(2)
    rls.run(X, y)
    return rls


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: pylsq.polyfit(x, STAMPS, 1), "2\\^53"),
        (lambda: pylsq.lstsq(LINE, STAMPS), "2\\^53"),
        (lambda: compat_scipy.lstsq(LINE, STAMPS), "2\\^53"),
        (lambda: LinearRegression().fit(LINE, STAMPS), "2\\^53"),
        (lambda: LinearRegression().fit(pd.DataFrame({"t": STAMPS}), y), "2\\^53"),
        (lambda: pylsq.fit_curve(STAMPS, y, Functions(lambda t: t - STAMPS[0])), "2\\^53"),
        (lambda: pylsq.RLS(1).update([1.0], int(STAMPS[1])), "2\\^53"),
        (lambda: run_plainly().predict(X * u.cm), "no unit"),
        (lambda: LinearRegression().fit(X, y).predict(X * u.cm), "no unit"),
        (lambda: pylsq.fit_batch([X * u.m, X * u.s], [y, y])[0].predict(X * u.cm), "no unit"),
        (lambda: coef(LINE, y * u.deg_C, constraints=([1, 0], 274 * u.K)), "different zeros"),
    ],
)
def test_what_cannot_be_known_warns(call, words):
    with pytest.warns(UserWarning, match=words):
        call()


def test_parts_of_a_list_that_differ_in_their_names():
    with pytest.raises(ValueError, match="labels of X"):
        pylsq.fit([{"a": 1, "b": 2}, {"a": 3, "b": 1}, {"a": 1, "c": 5}], y[:3])
    assert pylsq.fit_batch([FRAME, FRAME.rename(columns={"b": "c"})], [y, y]).names == ("x0", "x1")


def test_a_list_that_holds_itself():
    endless = []
    endless.append(endless)
    with pytest.raises(ValueError, match="holds itself"):
        pylsq.fit(endless, y)
