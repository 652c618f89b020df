"""Large filters in float64 take a vectorised path, which must agree with the steps of firmware."""

import copy
import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import block_diag

import pylsq
from pylsq._ext import core

from support.state_space import covariance, model, series, simulated, textbook

STEPS = 12


@pytest.fixture(scope="module", params=core.available_kernels())
def kernel(request):
    return request.param


def assert_close(found, expected, tolerance=1e-11):
    size = np.abs(expected[np.isfinite(expected)]).max(initial=0)
    assert_allclose(found, expected, rtol=0, atol=tolerance * size)


def assert_filters_as_steps(kf, Y, U=None, **varying):
    found, kf, rows = kf.filter(Y, U, **varying), copy.copy(kf), []
    for t, y in enumerate(Y):
        for part, values in varying.items():
            setattr(kf, part, values[t])
        kf.step(y, None if U is None else U[t])
        rows.append((kf.x.copy(), kf.P, kf.innovation, kf.gain, kf.nis, kf.rejected))
    names = ("x", "P", "innovations", "gain", "nis", "rejected")
    for name, expected in zip(names, zip(*rows, strict=True), strict=True):
        assert_close(getattr(found, name), np.array(expected, float))
    assert found.loglik == pytest.approx(kf.loglik, rel=1e-11)
    assert_array_equal(found.P, found.P.swapaxes(1, 2))
    return found


def conditioned(Y, U, parts, varying):
    """The mean and covariance of each state given all of Y, from their joint Gaussian."""
    steps, n = len(Y), len(parts["A"])
    A, B, C, Q, R = (varying.get(part, [parts[part]] * steps) for part in "ABCQR")
    sources = np.zeros((steps + 1, n, steps + 1, n))
    sources[0, :, 0] = parts["P0"]
    x, reach, means, reaches = parts["x0"], np.eye(n, (steps + 1) * n), [], []
    for t in range(steps):
        sources[t + 1, :, t + 1] = Q[t]
        means.append(x := A[t] @ x + B[t] @ U[t])
        reaches.append(reach := A[t] @ reach + np.eye(n, (steps + 1) * n, (t + 1) * n))
    reach, x = np.vstack(reaches), np.concatenate(means)
    P = reach @ sources.reshape((steps + 1) * n, -1) @ reach.T
    seen = ~np.isnan(Y.ravel())
    H, noise = block_diag(*C)[seen], block_diag(*R)[np.ix_(seen, seen)]
    gain = np.linalg.solve(H @ P @ H.T + noise, H @ P).T
    x, P = x + gain @ (Y.ravel()[seen] - H @ x), (P - gain @ H @ P).reshape(steps, n, steps, n)
    return x.reshape(steps, n), np.einsum("titj->tij", P)


def assert_smooths(parts, Y, U, gate=None, **varying):
    kf = pylsq.Kalman(**parts, gate=gate)
    filtered, found = assert_filters_as_steps(kf, Y, U, **varying), kf.smooth(Y, U, **varying)
    x, P = conditioned(np.where(filtered.rejected[:, None], np.nan, Y), U, parts, varying)
    assert_close(found.x, x, 1e-9)
    assert_close(found.P, P, 1e-9)
    assert_array_equal(found.gain, filtered.gain)
    return filtered


@pytest.mark.parametrize(("n", "p"), [(11, 1), (12, 5), (13, 30), (17, 8), (22, 3), (32, 9)])
def test_any_size_with_gaps_and_control(n, p):
    Y = series(STEPS, p, gaps=0.3)
    Y[4] = np.nan
    assert_smooths(model(n, p, 2), Y, series(STEPS, 2, seed=2))


def test_more_states_than_one_band_of_rows():
    assert_smooths(model(70, 6, 1), series(3, 6, gaps=0.2), series(3, 1, seed=2))


@pytest.mark.parametrize(
    "ranks",
    [
        {"Q": 0},
        {"Q": 3},
        {"P0": 0},
        {"P0": 2, "Q": 1},
        {"P0": 5, "Q": 0},
        {"R": 0},
        {"R": 2},
        {"R": 3, "Q": 2, "P0": 1},
    ],
    ids=str,
)
@pytest.mark.parametrize("is_diagonal", [False, True])
def test_singular_covariances(ranks, is_diagonal):
    parts, rng = model(14, 4, 1), np.random.default_rng(5)
    for part, rank in ranks.items():
        size = len(parts[part])
        sparse = np.diag(rng.permutation(size) < rank) * 1.0
        parts[part] = sparse if is_diagonal else covariance(rng, size, rank)
    assert_smooths(parts, series(STEPS, 4, gaps=0.2), series(STEPS, 1, seed=2))


def test_a_singular_transition():
    parts = model(13, 2, 1)
    parts |= {"A": np.eye(13, k=1), "Q": np.outer(parts["x0"], parts["x0"])}
    assert_smooths(parts, series(16, 2), series(16, 1, seed=2))


def test_every_matrix_varies():
    models = [model(15, 4, 2, seed) for seed in range(STEPS)]
    varying = {part: np.array([each[part] for each in models]) for part in "ABCQR"}
    varying["Q"][3] = varying["R"][5] = 0
    assert_smooths(models[0], series(STEPS, 4, gaps=0.2), series(STEPS, 2, seed=2), **varying)


def test_a_matrix_for_the_whole_call():
    parts, Y = model(12, 3), series(STEPS, 3)
    found = pylsq.Kalman(**parts).smooth(Y, Q=2 * parts["Q"])
    assert_array_equal(found.P, pylsq.Kalman(**parts | {"Q": 2 * parts["Q"]}).smooth(Y).P)


def test_the_gate_rejects_and_then_opens():
    parts = model(12, 3, 1)
    Y, U = simulated(parts, 30)
    Y[3, 1] += 1e3
    Y[12:] += 1e3
    rejected = assert_smooths(parts, Y, U, gate=0.9999).rejected
    assert np.flatnonzero(rejected)[:11].tolist() == [3, *range(12, 22)]
    assert not rejected[22]


def test_a_diffuse_start_is_the_limit_of_a_wide_one():
    parts, Y = model(12, 4), series(STEPS, 4, gaps=0.1)
    parts["A"] = np.linalg.qr(parts["A"]).Q
    diffuse = pylsq.Kalman(**parts | {"P0": "diffuse"})
    assert np.isinf(assert_filters_as_steps(diffuse, Y).P[0]).any()
    found, wide = diffuse.smooth(Y), pylsq.Kalman(**parts | {"P0": 1e14}).smooth(Y)
    assert_close(found.x, wide.x, 1e-7)
    assert_close(found.P, wide.P, 1e-7)


def unlike_sizes():
    parts, units = model(11, 2), 10.0 ** np.linspace(-40, 40, 11)
    parts |= {"P0": 1e12 * parts["P0"], "Q": 1e-8 * parts["Q"]}
    parts |= {"A": units[:, None] * parts["A"] / units, "C": parts["C"] / units}
    parts |= {part: np.outer(units, units) * parts[part] for part in ("Q", "P0")}
    return parts | {"x0": units * parts["x0"]}, series(7, 2)


@functools.cache
def exactly():
    parts, Y = unlike_sizes()
    return textbook(Y, **parts)


def test_a_wide_start_and_unlike_units_against_80_digits():
    parts, Y = unlike_sizes()
    kf = pylsq.Kalman(**parts)
    for found, (x, P) in zip((kf.filter(Y), kf.smooth(Y)), exactly(), strict=True):
        stderr = np.sqrt(np.einsum("tii->ti", P))
        assert np.abs((found.x - x) / stderr).max() < 1e-8
        assert np.abs((found.P - P) / stderr[:, None] / stderr[..., None]).max() < 1e-8


def test_a_bank_gives_the_bits_of_each_series():
    kf, Y = pylsq.Kalman(**model(13, 3)), series(5 * 300, 3, gaps=0.2).reshape(5, 300, 3)
    for call in (kf.filter, kf.smooth):
        bank = call(Y)
        for index, alone in enumerate(map(call, Y)):
            assert_array_equal(bank.x[index], alone.x)
            assert_array_equal(bank.P[index], alone.P)
            assert bank.loglik[index] == alone.loglik


def test_refusals_name_their_step():
    parts, Y = model(12, 2), series(STEPS, 2)
    with pytest.raises(ValueError, match=r"overflow.*Y\[1\]"):
        pylsq.Kalman(**parts | {"A": 1e100 * parts["A"]}).filter(np.full_like(Y, np.nan))
    with pytest.raises(pylsq.LinAlgError, match=r"Y\[0\]"):
        pylsq.Kalman(**parts | {"C": np.ones((2, 12)), "R": 0}).smooth(Y)
    Y[6, 1] = 1e300
    with pytest.raises(ValueError, match=r"overflow.*Y\[6\]"):
        pylsq.Kalman(**parts).filter(Y)
