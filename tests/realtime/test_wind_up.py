"""RLS through long stretches of input that teaches it nothing."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

import pylsq

from support import problems

OLD, NEW = np.array([1, -2, 0.5, 3]), np.array([-1, 0.5, 2, 1])
both_precisions = pytest.mark.parametrize("dtype", [np.float64, np.float32])


def feed(rls, X, true, rng, unit=1.0):
    return rls.run(X * unit, (X @ true + rng.normal(0, 0.01, len(X))) * unit).coef


def idle_rows(kind, count, rng):
    if kind == "partly dead":
        return rng.standard_normal((count, 4)) * [1, 0, 1, 0]
    if kind == "settling":
        return rng.standard_normal((count, 4)) * [1, 1, 1, 0.999] ** np.arange(count)[:, None]
    return np.tile([0.3, -1.1, 0.7, 0.9] if kind == "stuck" else np.zeros(4), (count, 1))


@both_precisions
@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
@pytest.mark.parametrize("kind", ["stuck", "zero", "partly dead"])
def test_a_million_idle_rows(kind, unit, dtype):
    rng, rls = np.random.default_rng(0), pylsq.RLS(4, forgetting=0.98, dtype=dtype)
    before = feed(rls, rng.standard_normal((500, 4)), OLD, rng, unit)[-1]
    idle = feed(rls, idle_rows(kind, 10**6, rng), OLD, rng, unit)
    assert np.abs(idle - before).max() < 0.1
    assert np.isfinite(rls.P).all()
    assert not rls.excited
    assert_allclose(feed(rls, rng.standard_normal((500, 4)), NEW, rng, unit)[-1], NEW, atol=0.01)
    assert rls.excited


def test_input_that_fades_away_slowly():
    rng, rls = np.random.default_rng(0), pylsq.RLS(4, forgetting=0.98, min_excitation=0.05)
    assert np.abs(feed(rls, idle_rows("settling", 10**5, rng), OLD, rng)[500:] - OLD).max() < 0.1
    assert not rls.excited


def test_one_tone_with_sensor_noise():
    rng, taps = np.random.default_rng(0), np.array([0.5, -0.3, 0.2, 0.8, -0.6, 0.1])
    tone = np.sin(0.3 * np.arange(400_000)) + rng.normal(0, 1e-5, 400_000)
    X = np.lib.stride_tricks.sliding_window_view(np.r_[rng.standard_normal(1000), tone], 6)
    rls = pylsq.RLS(6, forgetting=0.99, min_excitation=1e-2)
    coef = feed(rls, X, taps, rng)
    assert np.abs(coef[990:] - coef[990]).max() < 0.1
    assert not rls.excited


def test_float32_p_stays_positive_definite():
    k = np.arange(10**6)
    X = np.column_stack([np.sin(0.7 * k), np.cos(1.3 * k)])
    rls = pylsq.RLS(2, forgetting=0.9, dtype=np.float32)
    for chunk in np.split(X, 100):
        rls.run(chunk, chunk @ [1, 2], keep=())
        assert_array_equal(rls.P, rls.P.T)
        assert np.linalg.eigvalsh(rls.P).min() > 0
    recent = X[-300:] * np.sqrt(0.9) ** np.arange(300)[::-1, None]
    assert_allclose(rls.P, np.linalg.inv(recent.T @ recent), 1e-4)


def test_float32_without_forgetting_outlasts_its_precision():
    """After 2^24 rows, one more no longer changes a sum in float32."""
    rng, rls = np.random.default_rng(0), pylsq.RLS(2, dtype=np.float32)
    X = 1 + rng.standard_normal((10**6, 2), dtype=np.float32)
    y = X @ np.float32([1, 2]) + rng.standard_normal(10**6, dtype=np.float32)
    for _ in range(20):
        rls.run(X, y, keep=())
    batch = pylsq.fit(X, y)
    assert_allclose([rls.coef, rls.stderr * np.sqrt(20)], [batch.coef, batch.stderr], 1e-5)


@both_precisions
def test_protection_changes_nothing_above_its_level(dtype):
    X, y = problems.gaussian(3000, 4)
    X[1000:, 2] *= 0.05
    runs = [
        pylsq.RLS(4, forgetting=0.98, min_excitation=level, dtype=dtype).run(X, y).coef
        for level in (0, None, 0.01)
    ]
    assert_array_equal(runs[0], runs[1])
    assert_array_equal(runs[0], runs[2])


@both_precisions
def test_protection_does_not_depend_on_units(dtype):
    rng, units = np.random.default_rng(0), 2.0 ** np.array([-15, 0, 20, 7])
    kinds = ("stuck", "partly dead", "zero")
    X = np.vstack([rng.standard_normal((99, 4)), *(idle_rows(kind, 3000, rng) for kind in kinds)])
    y = X @ OLD + rng.normal(0, 0.01, len(X))
    usual, scaled = (pylsq.RLS(4, forgetting=0.95, dtype=dtype) for _ in range(2))
    assert_array_equal(scaled.run(X * units, y * 64).coef * units / 64, usual.run(X, y).coef)


@both_precisions
@pytest.mark.parametrize("glitch", [[0, 1e9, 0, 0], [1e9, 1e9, -1e9, 1e9]])
@pytest.mark.parametrize(("rows", "live"), [(200, 1), (0, 1), (1, 1), (200, [1, 0, 1, 1])])
def test_one_glitch_does_not_freeze_the_estimate(rows, live, glitch, dtype):
    rng, rls = np.random.default_rng(0), pylsq.RLS(4, forgetting=0.95, dtype=dtype)
    feed(rls, rng.standard_normal((rows, 4)) * live, OLD, rng)
    rls.update(glitch, 0)
    feed(rls, rng.standard_normal((40, 4)) * live, OLD, rng)
    assert_allclose(feed(rls, rng.standard_normal((1500, 4)), NEW, rng)[-1], NEW, atol=0.01)
    assert rls.excited


@both_precisions
@pytest.mark.parametrize("start", [{"p0": 100}, "fit"])
def test_a_column_that_never_comes_alive(start, dtype):
    if start == "fit":
        rls = pylsq.RLS.from_fit(pylsq.fit(*problems.gaussian(20, 4)), 0.9, dtype=dtype)
    else:
        rls = pylsq.RLS(4, forgetting=0.9, dtype=dtype, **start)
    rng = np.random.default_rng(0)
    feed(rls, idle_rows("partly dead", 10**4, rng), OLD, rng)
    assert np.isfinite(rls.P).all()
    assert_allclose(rls.coef[::2], OLD[::2], atol=0.02)


@both_precisions
@pytest.mark.parametrize("forgetting", [1, 0.98])
def test_rounding_is_no_direction_after_a_faint_first_row(forgetting, dtype):
    wave = np.sin(np.pi + 0.3 * np.arange(50))  # starts at 1e-16
    y = wave + np.random.default_rng(0).normal(0, 0.1, 50)
    rls = pylsq.RLS(2, forgetting=forgetting, dtype=dtype)
    rls.run(np.outer(wave, [1, 0.3]), y)
    assert not rls.determined
    alone = pylsq.fit(wave, y, weights=forgetting ** np.arange(50)[::-1])
    assert_allclose(rls.coef, [alone.coef[0], 0], 1e-5)


@pytest.mark.parametrize(
    ("offset", "step", "dtype", "tolerance"),
    [
        (1.7e9, 1, np.float64, 1e-6),
        (1.7e9, 0.01, np.float64, 1e-4),
        (2000, 0.125, np.float32, 1e-3),
    ],
)
@pytest.mark.parametrize("resumed", [0, 200])
def test_a_large_offset_is_not_held_without_forgetting(resumed, offset, step, dtype, tolerance):
    k = np.arange(400)
    X = np.column_stack([np.ones(400), offset + step * k])
    y = k + np.random.default_rng(0).normal(0, 1, 400)
    rls = pylsq.RLS(2, dtype=dtype)
    if resumed:
        rls = pylsq.RLS.from_fit(pylsq.fit(X[:resumed], y[:resumed]), dtype=dtype)
    rls.run(X[resumed:], y[resumed:])
    batch = pylsq.fit(X, y)
    assert rls.excited
    assert_allclose([rls.coef, rls.stderr], [batch.coef, batch.stderr], tolerance)


@both_precisions
@pytest.mark.parametrize("level", [None, 1e-2])
def test_a_plant_that_grows_quiet_is_followed(level, dtype):
    rng = np.random.default_rng(0)
    rls = pylsq.RLS(4, forgetting=0.95, min_excitation=level, dtype=dtype)
    feed(rls, rng.standard_normal((500, 4)), OLD, rng)
    feed(rls, rng.standard_normal((1200, 4)), OLD, rng, 1e-7)
    assert_allclose(feed(rls, rng.standard_normal((200, 4)), NEW, rng, 1e-7)[-1], NEW, atol=0.01)
    assert rls.excited


@both_precisions
@pytest.mark.parametrize("level", [None, 1e-2])
@pytest.mark.parametrize("columns", [[1], [0, 3], [0, 1, 2, 3], [4], [2, 4]])
@pytest.mark.parametrize(("size", "rows"), [(32767, 20), (1e12, 300)])
def test_it_comes_back_after_a_burst(size, rows, columns, level, dtype):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((7000, 4))
    y = np.r_[X[:600] @ OLD, X[600:] @ (NEW + 0.3)] + rng.normal(0, 0.01, 7000)
    table = np.column_stack([X, y])
    table[500 : 500 + rows, columns] = size
    rls = pylsq.RLS(4, forgetting=0.95, min_excitation=level, dtype=dtype)
    rls.run(table[:, :4], table[:, 4], keep=())
    batch = pylsq.fit(X[-900:], y[-900:], weights=0.95 ** np.arange(900)[::-1])
    assert_allclose(rls.coef, batch.coef, atol=1e-5)


def test_a_model_of_a_plant_at_rest_is_kept_from_the_noise_in_its_lags():
    rng = np.random.default_rng(0)
    u = np.r_[rng.standard_normal(1000), np.zeros(20_000)]
    y = lfilter([0, 1], [1, -1.5, 0.7], u) + rng.normal(0, 1e-4, len(u))
    rls = pylsq.RLS(3, forgetting=0.98, min_excitation=1e-2)
    rls.run(np.column_stack([y[1:-1], y[:-2], u[1:-1]]), y[2:], keep=())
    assert_allclose(rls.coef, [1.5, -0.7, 1], atol=1e-3)
    assert not rls.excited


@both_precisions
@pytest.mark.parametrize("kind", ["stuck", "zero", "partly dead"])
def test_errors_do_not_shrink_while_nothing_is_learnt(kind, dtype):
    rng, rls = np.random.default_rng(0), pylsq.RLS(4, forgetting=0.98, dtype=dtype)
    feed(rls, rng.standard_normal((500, 4)), OLD, rng)
    before, X = rls.stderr[1::2], idle_rows(kind, 50_000, rng)
    errors = rls.run(X, X @ OLD, keep="stderr").stderr[:, 1::2]
    assert (errors > 0.6 * before).all()
    assert (errors < 2 * before).all()


@pytest.mark.parametrize("start", [{}, {"p0": 1e6}])
@pytest.mark.parametrize(("origin", "period"), [(1.7e9, 1), (1.7e12, 100), (1.7e9, 0.01)])
def test_a_slope_against_unix_time_is_found(origin, period, start):
    k = np.arange(4000)
    y = 20 + 0.01 * k + np.random.default_rng(0).normal(0, 0.1, 4000)
    rls = pylsq.RLS(2, forgetting=0.99, **start)
    rls.run(np.column_stack([np.ones(4000), origin + period * k]), y, keep=())
    batch = pylsq.fit(period * k, y, intercept=True, weights=0.99 ** k[::-1])
    assert abs(rls.coef[1] - batch.coef[1]) < 0.01 * rls.stderr[1]
    assert 1 < rls.stderr[1] / (0.1 * 0.01**1.5 / 2 / period) < 1.6


@pytest.mark.parametrize("seed", range(6))
def test_float32_identifies_four_lags_in_series(seed):
    rng, a = np.random.default_rng(seed), np.poly([0.97, 0.95, 0.93, 0.9])
    u = np.repeat(rng.choice([-1.0, 1.0], 200), 30)
    y = lfilter([0, a.sum()], a, u + rng.normal(0, 0.1, 6000)).astype(np.float32)
    X = np.column_stack([signal[4 - lag : -lag] for signal in (y, u) for lag in (1, 2, 3, 4)])
    single, double = (pylsq.RLS(8, forgetting=0.995, dtype=own) for own in (np.float32, float))
    single.run(X, y[4:]), double.run(X, y[4:])
    assert (np.abs(single.coef - double.coef) < double.stderr).all()


@both_precisions
def test_rounding_is_no_direction_in_a_combination_of_columns(dtype):
    rng = np.random.default_rng(0)
    for n in np.tile(np.arange(2, 20), 20):
        Z = 30 * (n % 2) + rng.standard_normal((100, n))
        X = rng.permutation(np.column_stack([Z, Z @ rng.standard_normal(n)]), axis=1)
        rls = pylsq.RLS(n + 1, dtype=dtype)
        rls.run(X, Z[:, 0], keep=())
        assert not rls.determined


@pytest.mark.parametrize(("dtype", "unit"), [(np.float32, 1e4), (np.float64, 1e20)])
def test_a_dead_column_keeps_its_coef0(dtype, unit):
    X = np.random.default_rng(0).standard_normal((5000, 2)) * [unit, 0]
    rls = pylsq.RLS(2, forgetting=0.98, p0=1e6, coef0=[1, 1], dtype=dtype)
    rls.run(X, X @ [2, 2])
    assert_allclose(rls.coef, [2, 1], 1e-6)


@pytest.mark.parametrize(("dtype", "unit"), [(np.float32, 1e-21), (np.float64, 1e-158)])
def test_y_whose_square_underflows_keeps_its_coefficients(dtype, unit):
    X, y = problems.gaussian(70, 2)
    rls = pylsq.RLS(2, dtype=dtype)
    rls.run(X, y * unit)
    assert_allclose(rls.coef / unit, pylsq.fit(X, y).coef, 1e-5)
