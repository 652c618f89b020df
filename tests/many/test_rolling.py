import datetime
import functools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.regression.rolling import RollingOLS

import pylsq
from pylsq import Status

from support import problems
from support.many import OPTIONS, SPOILERS, assert_like_fit, noise_for, spoil


@settings(max_examples=40)
@given(
    st.integers(0, 10**6),
    st.integers(1, 4),
    OPTIONS,
    st.sampled_from([1, 3, 20, 100, 700, 2.5, 40.0, 900.0, None]),
)
def test_every_window_equals_its_fit(seed, n, options, window):
    rng, options, m = np.random.default_rng(seed), dict(options), 1500
    X, y = problems.gaussian(m, n, seed)
    spoiled = rng.integers(0, m - 30, 3)
    for first, spoiler in zip(spoiled, rng.choice(SPOILERS, 3, replace=False), strict=True):
        if spoiler not in ("huge", "zero y"):
            spoil(spoiler, X[first : first + 30], y[first : first + 30], rng, options)
    noise, times = noise_for(options, m, rng), None
    starts = np.maximum(np.arange(m) + 1 - (window or m), 0)
    if isinstance(window, float):
        times = np.cumsum(rng.choice([0, 1, 2, 1000], m, p=[0.3, 0.4, 0.298, 0.002])).astype(float)
        starts = np.argmax(times > times[:, None] - window, axis=1)
    batch = pylsq.fit_rolling(X, y, window, times=times, min_rows=1, **noise, **options)
    for end in [0, 1, 4, m - 1, *rng.integers(0, m, 12), *(spoiled + 29)]:
        own = slice(starts[end], end + 1)
        assert_like_fit(batch, end, X[own], y[own], {k: v[own] for k, v in noise.items()}, options)


@functools.cache
def by_statsmodels(window):
    X, y = problems.gaussian(5000, 1 if window == 2 else 3)
    peer = RollingOLS(y, X, window, min_nobs=None if window else 9, expanding=not window)
    return X, y, peer.fit()


@pytest.mark.parametrize("window", [2, 50, 255, 256, 257, 1000, 4999, None])
def test_all_windows_against_statsmodels(window):
    X, y, peer = by_statsmodels(window)
    batch = pylsq.fit_rolling(X, y, window, min_rows=None if window else 9)
    assert_allclose(batch.coef, peer.params, rtol=1e-7, atol=1e-9)
    assert_allclose(batch.stderr, peer.bse, rtol=1e-6, atol=1e-7)


@functools.cache
def by_numpy(n, window):
    X, y = problems.gaussian(300, n)
    spans = {end: slice(end - (window or end), end) for end in range(100, 301)}
    return X, y, {end: np.linalg.lstsq(X[own], y[own]) for end, own in spans.items()}


@pytest.mark.parametrize("n", [12, 21, 40])
@pytest.mark.parametrize("window", [100, None])
@pytest.mark.parametrize("unit", [1e-125, 1, 1e125])
def test_long_windows_of_many_columns(n, window, unit):
    X, y, fits = by_numpy(n, window)
    batch = pylsq.fit_rolling(unit * X, y, window, min_rows=100)
    assert (batch.status[99:] == Status.OK).all()
    for end, (coef, chi2, *_) in fits.items():
        assert_allclose(unit * batch.coef[end - 1], coef, rtol=0, atol=1e-13 * np.linalg.norm(coef))
        assert_allclose(batch.chi2[end - 1], chi2[0], rtol=1e-11)


def test_published_cases():
    x = np.array([1, 2, 1e9, 3, 4, 5, 6, 7])
    batch = pylsq.fit_rolling(x, 1 + 2 * x, 3, intercept=True)
    assert_allclose(batch.coef[2:], [[1, 2]] * 6, rtol=1e-13)
    assert batch.status.tolist() == [Status.TOO_FEW_ROWS] * 2 + [Status.OK] * 6
    assert_allclose(
        pylsq.fit_rolling([1, 2, 1, 3], [2, 2, 3, 3], 2).coef[:, 0], [np.nan, 1.2, 1.4, 1.2]
    )


@pytest.mark.parametrize("window", [30, 600])
@pytest.mark.parametrize("value", [1e15, 1e300, np.inf, np.nan])
def test_a_value_that_has_left_changes_no_bit(window, value):
    X, y = problems.gaussian(3000, 3)
    pylsq.set_threads(1)
    clean = pylsq.fit_rolling(X, y, window, intercept=True)
    pylsq.set_threads(3)
    X[1000, 1] = value
    spoiled = pylsq.fit_rolling(X, y, window, intercept=True)
    holds_it = (np.arange(3000) >= 1000) & (np.arange(3000) < 1000 + window)
    assert_array_equal(spoiled.stderr[~holds_it], clean.stderr[~holds_it])
    assert (
        spoiled.status[holds_it] == (Status.OK if np.isfinite(value) else Status.NON_FINITE)
    ).all()


def test_min_rows_counts_the_rows_used():
    y = np.array([1, np.nan, 3, 4, 5])

    def means(**options):
        return pylsq.fit_rolling(np.ones(5), y, 3, missing="drop", **options).coef[:, 0]

    assert_allclose(means(), [np.nan, np.nan, 2, 3.5, 4])
    assert_allclose(means(min_rows=1), [1, 1, 2, 3.5, 4])
    assert_allclose(means(min_rows=3), [np.nan] * 4 + [4])


SECONDS = np.cumsum(np.random.default_rng(0).integers(0, 4, 200)) * 1800
STAMPS = np.datetime64("2024-03-30T00:00:00") + SECONDS


@pytest.mark.parametrize(
    ("times", "window"),
    [
        (STAMPS, np.timedelta64(6, "h")),
        (STAMPS.astype("M8[ns]"), datetime.timedelta(hours=6)),
        (STAMPS.astype("M8[m]"), np.timedelta64(6 * 3600 * 10**9 - 1, "ns")),
        (pd.DatetimeIndex(STAMPS, tz="UTC").tz_convert("Europe/Berlin"), pd.Timedelta("6h")),
        (SECONDS + 2**62, 21600),
        (SECONDS / 3600, 6),
    ],
)
def test_time_spans_equal_pandas(times, window):
    y = problems.gaussian(200, 1)[1]
    batch = pylsq.fit_rolling(np.ones(200), y, window, times=times)
    assert_allclose(batch.coef[:, 0], pd.Series(y, STAMPS).rolling("6h").mean(), atol=1e-13)


@pytest.mark.parametrize(
    ("window", "options", "error", "message"),
    [
        (0, {}, ValueError, "window must be at least 1"),
        (2.5, {}, TypeError, "window must be an integer"),
        (2, {"min_rows": 3}, ValueError, "only 2 rows"),
        (np.timedelta64(1, "D"), {}, TypeError, "needs times"),
        (2, {"times": STAMPS[:4]}, TypeError, "must be a timedelta"),
        (2, {"times": [1, 3, 2, 4]}, ValueError, r"times\[2\] is before times\[1\]"),
        (2, {"times": [1, np.nan, 2, 4]}, ValueError, r"times\[1\] is NaN"),
        (2, {"times": [1, 2]}, ValueError, "times has 2 rows"),
        (-1, {"times": [1, 2, 3, 4]}, ValueError, "window must be positive"),
    ],
)
def test_bad_input(window, options, error, message):
    with pytest.raises(error, match=message):
        pylsq.fit_rolling(np.ones(4), np.ones(4), window, **options)
