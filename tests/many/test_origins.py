"""Every route is right to a hundredth of a standard error on precise data far from zero."""

import copy
import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pylsq
from pylsq import Status, Tikhonov
from pylsq._results.fit import record_of

from support import far

ROWS = 120
ROUTES = pytest.mark.parametrize("route", [pylsq.fit, *far.STREAMS, *far.MANY])
LAYOUTS = {
    "intercept": lambda t, z, ones: [z, t],
    "ones first": lambda t, z, ones: [ones, t, z],
    "threes last": lambda t, z, ones: [z, t, 3 * ones],
    "twins": lambda t, z, ones: [t, z, 2 * t],
}


def clocks(kind, layout="intercept"):
    """One clock against another, and a small effect of z beside them."""
    rng = np.random.default_rng(0)
    ticks, z = np.cumsum(rng.integers(500, 1500, ROWS)), rng.integers(-999, 999, ROWS)
    noise = rng.normal(size=ROWS)
    if kind == "nanoseconds":
        t = 1_700_000_000_000_000_001 + 10_001 * ticks
        y = t + (0.2 * ticks + 0.3 * z + 20 * noise).astype(np.int64)
    else:
        t = 1.7e9 + ticks * (1e-6 if kind == "brief" else 1e-4)
        y = t + 2e-5 * (t - t[0]) + 1e-8 * z + 1e-6 * noise
        y -= t[0] * (kind == "brief")
    return np.column_stack(LAYOUTS[layout](t, z, np.ones_like(t))), y


@functools.cache
def problem(kind, layout, weighted=False, extra=None):
    X, y = clocks(kind, layout)
    options = {"intercept": layout in ("intercept", "twins")}
    if weighted:
        options["weights"] = 10 ** np.random.default_rng(1).uniform(-2, 2, ROWS)
        options["weights"][::7] = 0
    if extra == "ridge":
        options["penalty"] = Tikhonov(1e-9)
    if extra == "constraint":
        C = np.array([[1.0, 2.0, 3.0]])
        options["constraints"] = C, C @ far.true_fit(X, y, **options).coef
    return X, y, options, far.true_fit(X, y, **options)


def assert_right(fit, X, true):
    assert not record_of(fit).solution.imprecise
    assert record_of(fit).solution.trustworthy
    assert far.errors_off(fit.coef, true.coef, true.stderr) < 0.01
    assert_allclose(fit.stderr, true.stderr, rtol=1e-3)
    assert far.errors_off(fit.predict(X[-1:]), true.last, true.last_stderr) < 0.01


@ROUTES
@pytest.mark.parametrize("kind", ["seconds", "brief", "nanoseconds"])
@pytest.mark.parametrize("layout", ["intercept", "ones first", "threes last"])
@pytest.mark.parametrize("weighted", [False, True])
def test_a_constant_in_any_place(route, kind, layout, weighted):
    X, y, options, true = problem(kind, layout, weighted)
    assert_right(route(X, y, **options), X, true)


@ROUTES
@pytest.mark.parametrize("kind", ["seconds", "nanoseconds"])
@pytest.mark.parametrize("layout", ["intercept", "twins"])
def test_ridge(route, kind, layout):
    X, y, options, true = problem(kind, layout, True, "ridge")
    assert_right(route(X, y, **options), X, true)


@pytest.mark.parametrize("route", [pylsq.fit, *far.STREAMS])
@pytest.mark.parametrize("kind", ["seconds", "nanoseconds"])
@pytest.mark.parametrize("layout", ["intercept", "threes last"])
def test_a_constraint_that_holds_the_constant(route, kind, layout):
    X, y, options, true = problem(kind, layout, False, "constraint")
    fit = route(X, y, **options)
    assert not record_of(fit).solution.imprecise
    assert far.errors_off(fit.coef, true.coef, true.stderr) < 0.01


@pytest.mark.filterwarnings("ignore::pylsq.RankWarning")
@ROUTES
def test_dependent_stamps_share_their_slope(route):
    X, y = clocks("seconds", "twins")
    fit, true = route(X, y, intercept=True), far.true_fit(X[:, :2], y, True)
    assert fit.rank == 3
    found = [fit.coef[0], fit.coef[1] + 2 * fit.coef[3], fit.coef[2]]
    assert far.errors_off(found, true.coef, true.stderr) < 0.01
    assert fit.coef[3] == pytest.approx(2 * fit.coef[1], rel=1e-6)


def test_dask():
    array = pytest.importorskip("dask.array")
    X, y, options, true = problem("seconds", "threes last")
    lazy = [array.from_array(values, chunks=11) for values in (X, y)]
    assert_right(pylsq.dask.fit(*lazy, **options), X, true)


def test_one_row_at_a_time_after_a_light_row_at_zero():
    X, y = clocks("seconds")
    X, y, weights = np.vstack([[0, 0], X]), np.append(0, y), np.append(1e-24, np.ones(ROWS))
    total = pylsq.Accumulator(2, intercept=True)
    for i in range(len(y)):
        total.add(X[i : i + 1], y[i : i + 1], weights=weights[i : i + 1])
    assert_right(total.fit(), X, far.true_fit(X, y, True, weights))


def test_chunks_with_a_covariance():
    X, y = clocks("seconds")
    V = 1e-12 * 0.5 ** np.abs(np.subtract.outer(range(40), range(40)))
    chunks = [(X[k : k + 40], y[k : k + 40], {"y_cov": V}) for k in range(0, ROWS, 40)]
    whole = pylsq.fit(X, y, intercept=True, y_cov=np.kron(np.eye(3), V))
    fit = pylsq.fit_chunks(chunks, intercept=True)
    assert far.errors_off(fit.coef, whole.coef, whole.stderr) < 0.01


def test_a_triangle_of_format_1_keeps_its_doubt_through_a_merge():
    X, y = clocks("seconds")
    old, new = pylsq.Accumulator(2, True), pylsq.Accumulator(2, True)
    old.add(X[:30], y[:30])
    new.add(X[30:], y[30:])
    state = old.__getstate__()
    R = np.linalg.qr(np.column_stack([np.ones(30), X[:30], y[:30]]), mode="r")
    state["levels"][0]["triangle"] = R.T[np.tril_indices(4)]
    old.__setstate__({**state, "format": 1})
    new.merge(old)
    with pytest.warns(pylsq.RankWarning, match="rounding"):
        new.fit()


@pytest.mark.filterwarnings("ignore::pylsq.RankWarning")
@pytest.mark.parametrize("route", [*far.STREAMS, *far.MANY])
def test_where_no_origin_helps_a_route_is_refined_or_says_so(route):
    x = 1e5 * np.arange(ROWS)[:, np.newaxis]
    y = 1.1 * x[:, 0] + np.random.default_rng(0).normal(0, 1e-7, ROWS)
    fit, rereads = route(x, y, intercept=True), route in far.MANY[:3]
    assert record_of(fit).solution.imprecise != rereads
    if rereads:
        assert_right(fit, x, far.true_fit(x, y, True))


def test_only_the_windows_in_doubt_are_marked():
    x = np.append(np.arange(200.0), 1e5 * np.arange(200))
    y = 1.1 * x + np.random.default_rng(0).normal(0, 1e-7, 400)
    windows = pylsq.fit_rolling(x, y, 100, intercept=True)
    assert_array_equal(windows.status[99:200], Status.OK)
    assert_array_equal(windows.status[300:], Status.IMPRECISE)
    assert record_of(copy.deepcopy(windows)[399]).solution.imprecise


@pytest.mark.parametrize("route", [*far.STREAMS, *far.MANY])
@pytest.mark.parametrize("intercept", [False, True])
def test_data_without_noise_raise_no_doubt(route, intercept):
    rng = np.random.default_rng(0)
    u, groups = rng.random(ROWS), np.eye(3)[np.arange(ROWS) % 3]
    for X in (rng.normal(size=(ROWS, 6)), u[:, np.newaxis] ** np.arange(1, 6), groups[:, 1:]):
        for coef in (rng.normal(size=X.shape[1]), np.zeros(X.shape[1])):
            fit = route(X, X @ coef + 5 * intercept, intercept=intercept)
            assert not record_of(fit).solution.imprecise
            assert_allclose(fit.coef[int(intercept) :], coef, atol=1e-9)
    years = 1990 + 30 * u[:, np.newaxis]
    assert not record_of(route(years, 0.02 * years[:, 0] - 40, intercept=True)).solution.imprecise


@pytest.mark.filterwarnings("ignore::pylsq.RankWarning")
@ROUTES
@pytest.mark.parametrize("penalty", [None, Tikhonov(1.0)])
def test_integers_whose_spread_is_lost_beside_their_size_are_doubted(route, penalty):
    x = 1_700_000_000_000_000_001 + 10 * np.arange(ROWS)[:, np.newaxis]
    fit = route(x, np.arange(ROWS) % 7 + np.arange(ROWS), intercept=True, penalty=penalty)
    assert not record_of(fit).solution.trustworthy


def test_a_saved_batch_keeps_the_digits_of_its_predictions():
    X, y, options, true = problem("brief", "intercept")
    assert_right(copy.deepcopy(pylsq.fit_batch(X, [y, y], **options))[1], X, true)
