"""Dates, durations, and integers too large for float64."""

import datetime as dt
import pickle
from decimal import Decimal

import astropy.units as u
import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import pylsq
from pylsq.basis import Forsythe, Fourier, Legendre, Powers

k = np.arange(8)
y = np.array([0.2, 2.9, 5.1, 7.3, 8.7, 11.2, 12.8, 15.1])
KEPT = k != 3
WITHOUT_GAP = np.polyfit(k[KEPT], y[KEPT], 1)[::-1]
TOKYO = dt.timezone(dt.timedelta(hours=9))
SPANS = [dt.timedelta(days=int(day)) for day in k]
NAIVE = [dt.datetime(2021, 5, 1) + span for span in SPANS]
ZONED = [time.replace(tzinfo=TOKYO) for time in NAIVE]
OLD = [dt.date(1500, 1, 1) + span for span in SPANS]
COLUMNS = {
    "list": list,
    "objects": lambda items: np.array(items, dtype=object),
    "pandas objects": lambda items: pd.Series(items, dtype=object),
    "polars": pl.Series,
    "polars frame": lambda items: pl.DataFrame({"t": items}),
    "Arrow": pa.array,
    "Arrow scalars": lambda items: list(pa.array(items)),
    "pandas on Arrow": lambda items: pd.Series(pd.arrays.ArrowExtensionArray(pa.array(items))),
}


def with_gap(items, null=None):
    return [item if kept else null for item, kept in zip(items, KEPT, strict=True)]


@pytest.mark.parametrize("column", COLUMNS)
@pytest.mark.parametrize(
    "times", [SPANS, NAIVE, ZONED, OLD], ids=["spans", "naive", "zoned", "old"]
)
def test_a_null_among_times_is_missing(column, times):
    given = COLUMNS[column](with_gap(times))
    curve = pylsq.fit_poly(given, y, 1, missing="drop")
    assert_allclose(curve.coef, WITHOUT_GAP)
    assert_allclose(curve(given), np.where(KEPT, WITHOUT_GAP[0] + WITHOUT_GAP[1] * k, np.nan))


@pytest.mark.parametrize("null", [pd.NaT, pd.NA, np.nan, np.datetime64("NaT", "ns"), np.ma.masked])
@pytest.mark.parametrize("times", [SPANS, ZONED, OLD, list(np.array(OLD, "M8[D]"))])
def test_no_kind_of_null_changes_the_other_times(times, null):
    curve = pylsq.fit_poly(with_gap(times, null), y, 1, missing="drop")
    assert_allclose(curve.coef, WITHOUT_GAP)
    assert_allclose(curve(times[1]), WITHOUT_GAP.sum())


def test_nanoseconds_beside_a_far_date_do_not_wrap_around():
    times = [dt.datetime(1500, 1, 1), pd.Timestamp("2000-01-01").as_unit("ns")]
    days = (dt.date(2000, 1, 1) - dt.date(1500, 1, 1)).days
    assert_allclose(pylsq.fit_poly(times, [0, days], 1).coef, [0, 1], atol=1e-9)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pylsq.fit_poly(ZONED[:4] + NAIVE[4:], y, 1), "with a zone with times without"),
        (lambda: pylsq.fit_poly([*SPANS[:7], 7], y, 1), "mixes durations with numbers"),
        (lambda: pylsq.fit_poly([0, *NAIVE[1:]], y, 1), "mixes numbers with times"),
        (lambda: pylsq.fit_poly(SPANS[:4] + NAIVE[4:], y, 1), "mixes durations with times"),
        (lambda: pylsq.fit_poly(k, y, 1).derivative(np.timedelta64(1, "s")), "fitted on numbers"),
        (lambda: pylsq.fit_poly(SPANS, y, 1)(NAIVE), "fitted on durations"),
        (lambda: pylsq.fit_poly(k, y, 1, constraints=pylsq.Through(SPANS[1], 0)), "on numbers"),
        (lambda: pylsq.fit_rolling(k, y, SPANS[2], times=k), "times are numbers"),
        (lambda: pylsq.fit_rolling(k, y, 2, times=SPANS), "must be a timedelta"),
        (lambda: pylsq.fit(SPANS, y), r"X\[0\] must be a real number"),
    ],
)
def test_kinds_of_time_are_not_mixed(call, message):
    with pytest.raises(TypeError, match=message):
        call()


@pytest.mark.parametrize(
    "column",
    [
        *COLUMNS.values(),
        pd.Series,
        pd.DatetimeIndex,
        lambda v: xr.DataArray(y, {"t": pd.DatetimeIndex(v)}).t,
    ],
)
def test_a_zone_on_one_side_alone_is_told(column):
    zoned, naive = pylsq.fit_poly(column(ZONED), y, 1), pylsq.fit_poly(column(NAIVE), y, 1)
    assert_allclose(zoned([time.astimezone(dt.timezone.utc) for time in ZONED]), zoned.fitted)
    with pytest.warns(UserWarning, match="x has a time zone, but the fitted x had none"):
        naive(column(ZONED))


def test_a_curve_remembers_its_zone():
    curve = pickle.loads(pickle.dumps(pylsq.fit_poly(ZONED, y, 1)))
    for call in (curve, curve.basis, lambda x: pylsq.fit_curve(x, y, curve.basis)):
        with pytest.warns(UserWarning, match="x has none, and is taken to be in UTC"):
            call(NAIVE)
    with pytest.warns(UserWarning, match="x has none"):
        pylsq.fit_poly(ZONED, y, 1, constraints=pylsq.Through(NAIVE[0], 0))


EPOCH = 1_711_111_111_111_111_111
INTEGERS = {
    **COLUMNS,
    "int64": np.array,
    "nullable": lambda items: pd.array(items, dtype="Int64"),
    "decimals": lambda items: [item and Decimal(item) for item in items],
    "with NaN": lambda items: [np.nan if item is None else item for item in items],
    "masked": lambda items: np.ma.masked_equal([item or 0 for item in items], 0),
}


@pytest.mark.parametrize("column", INTEGERS)
@pytest.mark.parametrize("step", [1, 37, 10**6 + 1])
def test_large_integers_keep_their_spacing_in_a_curve(column, step):
    stamps = INTEGERS[column](with_gap([EPOCH + step * int(i) for i in k]))
    twin = pylsq.fit_poly(with_gap(k), y, 2, missing="drop")
    curve = pickle.loads(pickle.dumps(pylsq.fit_poly(stamps, y, 2, missing="drop")))
    assert_allclose(curve.fitted, twin.fitted, rtol=1e-11)
    assert_allclose(curve.band(stamps).upper, twin.band(with_gap(k)).upper, rtol=1e-11)
    assert_allclose(curve.influence(stamps).leverage, twin.influence().leverage, rtol=1e-11)


@pytest.mark.parametrize("basis", [Legendre(2), Forsythe(2), Powers([0, 1]) + Fourier(10**5, 1)])
def test_large_integers_in_any_basis(basis):
    held = pylsq.Through(EPOCH + 7001, 3), pylsq.Through(7001, 3)
    found = pylsq.fit_curve(EPOCH + 7001 * k, y, basis, constraints=held[0])
    assert_allclose(found.fitted, pylsq.fit_curve(7001 * k, y, basis, constraints=held[1]).fitted)


def _slope_by_chunks(x, y):
    return pylsq.fit_chunks([(x[:3], y[:3]), (x[3:], y[3:])], intercept=True).coef[1]


ROUTES = {
    "fit": lambda x, y: pylsq.fit(x, y, intercept=True).coef[1],
    "table": lambda x, y: pylsq.fit(pl.DataFrame({"t": x}), y, intercept=True).coef[1],
    "curve": lambda x, y: pylsq.fit_poly(x, y, 1).coef[1],
    "chunks": _slope_by_chunks,
    "Dask": lambda x, y: pylsq.dask.fit(
        da.from_array(x, 3), da.from_array(y, 2), intercept=True
    ).coef[1],
    "shared": lambda x, y: pylsq.fit_batch(x, [y, y], intercept=True).coef[1, 1],
    "stack": lambda x, y: pylsq.fit_batch([x[:, None]] * 2, [y, y], intercept=True).coef[1, 1],
    "groups": lambda x, y: pylsq.fit_groups(
        x.repeat(2), y.repeat(2), [1, 0] * 8, intercept=True
    ).coef[0, 1],
    "windows": lambda x, y: pylsq.fit_rolling(x, y, 8, intercept=True).coef[-1, 1],
}


@pytest.mark.parametrize(("route", "step"), [("curve", 101), *((r, 1_000_003) for r in ROUTES)])
def test_one_clock_in_nanoseconds_against_another(route, step):
    ticks = np.rint(y * step).astype(np.int64)
    slope = ROUTES[route](EPOCH + step * k, EPOCH + ticks)
    assert_allclose(slope, np.polyfit(step * k, ticks, 1)[0], rtol=1e-9)


def test_a_column_within_rounding_of_the_constant_is_told():
    x = EPOCH + 101 * k
    for route in "fit", "table", "chunks", "Dask":
        with pytest.warns(pylsq.RankWarning, match="subtract an origin"):
            ROUTES[route](x, y)
    for batch in [
        pylsq.fit_batch(x, [y, y], intercept=True),
        pylsq.fit_batch([x[:, None]] * 2, [y, y], intercept=True),
        pylsq.fit_groups(x, y, 0 * k, intercept=True),
        pylsq.fit_rolling(x, y, 8, intercept=True),
    ]:
        assert batch.status[-1] == pylsq.Status.RANK_DEFICIENT


def test_rounding_that_cannot_be_avoided_is_told():
    with pytest.warns(UserWarning, match=r"integers above 2\^53"):
        pylsq.RLS(1).run(EPOCH + 100 * k, y)
    pylsq.RLS(1).run(EPOCH + 10**13 * k, y)


@pytest.mark.parametrize(
    ("times", "window"),
    [
        (np.arange(50) / 10, 0.3),
        (np.arange(50) * 0.1, 0.1 + 0.2),
        (np.cumsum(np.full(50, 0.1)), 0.3),
        (np.linspace(-2.45, 2.45, 50), 0.3),
        (1.7e9 + np.arange(50) / 1000, 0.003),
        (np.arange(50, dtype=np.float32) / 10, 0.3),
        (np.arange(50) * 7, 21),
        (np.arange(50) / 10 * u.s, 300 * u.ms),
        (np.arange(50) * u.h, dt.timedelta(hours=3)),
        (np.arange(50).astype("M8[ms]"), 0.003 * u.s),
        ([EPOCH + i for i in range(50)], 3),
        (np.arange(50, dtype=np.uint64) + np.uint64(2**64 - 50), 3),
        ([10**20 + i for i in range(50)], 3),
    ],
)
def test_a_span_of_three_steps_holds_three_rows(times, window):
    ones = np.ones(50)
    nobs = pylsq.fit_rolling(ones, ones, window, times=times).nobs
    assert_array_equal(nobs, np.minimum(np.arange(1, 51), 3))


@pytest.mark.parametrize("column", sorted(set(INTEGERS) - {"polars frame"}))
def test_large_labels_stay_apart(column):
    labels = INTEGERS[column](with_gap([EPOCH + int(i) % 2 for i in k]))
    batch = pylsq.fit_groups(k, y, labels, missing="drop")
    assert (batch.groups.tolist(), batch.nobs.tolist()) == ([EPOCH, EPOCH + 1], [4, 3])
