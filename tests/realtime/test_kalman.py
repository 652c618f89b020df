"""The Kalman filter and smoother against statsmodels, mpmath and their own algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

import pylsq

from support import problems, reference_data, state_space

both_precisions = pytest.mark.parametrize("dtype", [np.float64, np.float32])


def statsmodels(Y, U, A, B, C, Q, R, x0, P0):
    """Its transition at t leads out of step t, where ours leads into it."""
    steps, n = len(Y), len(x0)
    A, C, Q, R = (np.broadcast_to(M, (steps, *M.shape[-2:])) for M in (A, C, Q, R))
    drive = np.zeros((steps, n)) if B is None else (B @ U[:, :, None])[:, :, 0]
    peer = KalmanSmoother(Y.shape[1], n, tolerance=0)
    peer.bind(np.array(Y))
    peer["selection"] = np.eye(n)
    for name, values in {"transition": A, "state_cov": Q, "state_intercept": drive}.items():
        peer[name] = np.moveaxis(np.roll(values, -1, axis=0), 0, -1).copy()
    peer["design"], peer["obs_cov"] = (np.moveaxis(M, 0, -1).copy() for M in (C, R))
    peer.initialize_known(A[0] @ x0 + drive[0], A[0] @ P0 @ A[0].T + Q[0])
    return peer.smooth()


def assert_as_statsmodels(filtered, smoothed, peer, tolerance=1e-9):
    for ours, theirs in [
        (filtered.x, peer.filtered_state),
        (filtered.P, peer.filtered_state_cov),
        (filtered.innovations, peer.forecasts_error),
        (smoothed.x, peer.smoothed_state),
        (smoothed.P, peer.smoothed_state_cov),
    ]:
        assert_allclose(
            np.moveaxis(ours, 0, -1), theirs, atol=tolerance * np.nanmax(np.abs(theirs))
        )
    assert filtered.loglik == smoothed.loglik == pytest.approx(peer.llf, rel=tolerance / 100)


@both_precisions
@pytest.mark.parametrize("gaps", [0, 0.4])
@pytest.mark.parametrize(
    ("n", "p", "m"),
    [(4, 3, 2), (2, 5, 1), (1, 1, 0), (13, 4, 3), *((n, 2, 0) for n in range(3, 11))],
)
def test_equals_statsmodels(n, p, m, gaps, dtype):
    model, Y = state_space.model(n, p, m), state_space.series(40, p, gaps=gaps)
    U = state_space.series(40, m, seed=2) if m else None
    kf = pylsq.Kalman(**model, dtype=dtype)
    tolerance = 1e-10 if dtype == np.float64 else 1e-4
    assert_as_statsmodels(kf.filter(Y, U), kf.smooth(Y, U), statsmodels(Y, U, **model), tolerance)


@pytest.mark.parametrize("parts", ["A", "B", "C", "Q", "R", "ABCQR"])
def test_matrices_that_change(parts):
    model, Y, U = (
        state_space.model(4, 3, 2),
        state_space.series(20, 3, gaps=0.2),
        state_space.series(20, 2),
    )
    varying = {k: np.array([state_space.model(4, 3, 2, t)[k] for t in range(20)]) for k in parts}
    kf = pylsq.Kalman(**model)
    filtered = kf.filter(Y, U, **varying)
    assert_as_statsmodels(
        filtered, kf.smooth(Y, U, **varying), statsmodels(Y, U, **model | varying)
    )
    for t in range(20):
        for part in parts:
            setattr(kf, part, varying[part][t])
        kf.step(Y[t], U[t])
    assert_array_equal(kf.x, filtered.x[-1])


def test_one_matrix_for_one_call():
    model, Y = state_space.model(3, 2), state_space.series(9, 2)
    kf = pylsq.Kalman(**model)
    assert_array_equal(kf.smooth(Y, R=2).x, pylsq.Kalman(**model | {"R": 2}).smooth(Y).x)
    assert_array_equal(kf.R, model["R"])


def test_nile():
    kf = pylsq.Kalman(1, 1, 1469.1, 15099, x0=0, P0=1e7)
    filtered, smoothed = kf.filter(reference_data.nile()), kf.smooth(reference_data.nile())
    found = [
        filtered.loglik,
        filtered.x[-1, 0],
        filtered.P[-1, 0, 0],
        smoothed.x[0, 0],
        smoothed.P[0, 0, 0],
    ]
    assert_allclose(found, [-641.5856428, 798.3702926, 4032.157942, 1111.220323, 4030.533006], 1e-9)


@both_precisions
def test_precise_sensor_after_a_vague_start(dtype):
    kf = pylsq.Kalman([[1, 1], [0, 1]], [1, 0], 0, 1e-8, x0=0, P0=1e10, dtype=dtype)
    for t in range(10):
        kf.step(t)
    assert_allclose(kf.P, [[3.4545e-9, 5.4545e-10], [5.4545e-10, 1.2121e-10]], 2e-5)


def hard_models():
    rng, usual = np.random.default_rng(0), state_space.model(4, 2)
    roots = rng.integers(-3, 4, (3, 4, 2)).astype(float)  # whole, so that the ranks are exact
    turn = np.linalg.qr(rng.standard_normal((4, 4))).Q
    yield usual | {"Q": np.outer(roots[0, :, 0], roots[0, :, 0]), "P0": roots[1] @ roots[1].T}
    yield usual | {"Q": np.zeros((4, 4)), "P0": roots[2] @ roots[2].T}
    yield usual | {"Q": np.zeros((4, 4)), "P0": np.zeros((4, 4))}
    yield usual | {"Q": np.zeros((4, 4)), "A": turn * [1, 0.9, 0.3, 0.01] @ turn.T}
    yield usual | {"Q": np.diag([1.0, 0, 0, 0]), "A": np.eye(4, k=-1)}
    yield usual | {"R": np.ones((2, 2))}
    yield usual | {"R": np.zeros((2, 2))}
    yield usual | {"R": 1e-8 * usual["R"], "Q": 1e-9 * usual["Q"], "P0": 1e10 * np.eye(4)}


@pytest.mark.parametrize("model", list(hard_models()))
def test_singular_and_very_wide_covariances(model):
    Y, kf = state_space.series(30, 2), pylsq.Kalman(**model)
    for ours, (x, P) in zip(
        (kf.filter(Y), kf.smooth(Y)), state_space.textbook(Y, **model), strict=True
    ):
        assert_allclose(ours.x, x, atol=1e-10 * np.abs(x).max())
        for found, true in zip(ours.P, P, strict=True):
            assert_allclose(found, true, atol=1e-10 * np.abs(true).max() + 1e-60)


@both_precisions
@pytest.mark.parametrize("seed", range(12))
def test_rounding_does_not_hide_a_singular_innovation(seed, dtype):
    n, rng = 2 + seed % 4, np.random.default_rng(seed)
    row = rng.standard_normal(n) if seed % 3 else np.eye(n)[0]
    P0, twice = state_space.covariance(rng, n), np.array([1, 0.3])
    for R in (0, 0.7 * np.outer(twice, twice)):
        kf = pylsq.Kalman(np.eye(n), np.outer(twice, row), 0, R, x0=0, P0=P0, dtype=dtype)
        with pytest.raises(pylsq.LinAlgError, match="singular"):
            kf.step(twice)
    kf = pylsq.Kalman(np.eye(n), row, 0, 0, x0=0, P0=P0, dtype=dtype)
    kf.step(1)
    with pytest.raises(pylsq.LinAlgError, match="singular"):
        kf.step(1)
    expected = P0 - np.outer(P0 @ row, P0 @ row) / (row @ P0 @ row)
    assert_allclose(kf.P, expected, atol=20 * np.finfo(dtype).eps * P0.max())


def test_covariances_read_back():
    assert_array_equal(
        pylsq.Kalman(np.eye(2), [1, 0], 0, 1, x0=0, P0=[[4, 1], [1, 2]]).P, [[4, 1], [1, 2]]
    )
    kf, units = pylsq.Kalman(**state_space.model(6, 1)), np.geomspace(1e-20, 1e20, 6)
    for seed in range(60):
        P = state_space.covariance(np.random.default_rng(seed), 6, rank=seed % 7)
        kf.P = P * np.outer(units, units)
        assert_allclose(kf.P / np.outer(units, units), P, atol=1e-13)


def test_a_missing_sensor():
    kf = pylsq.Kalman(np.eye(2), np.eye(2), 0, 1, x0=0, P0=1)
    kf.update([2, np.nan])
    assert_array_equal([*kf.x, *kf.P.flat], [1, 0, 0.5, 0, 0, 1])
    assert_array_equal(kf.innovation, [2, np.nan])
    assert_array_equal(kf.gain, [[0.5, 0], [0, 0]])
    assert kf.loglik == pytest.approx(-(np.log(4 * np.pi) + 2) / 2, rel=1e-15)


def test_one_step_predictor_form():
    """update and then predict is x = A x + B u + A K e, with the Riccati recursion."""
    model = state_space.model(4, 3, 2)
    kf, (A, B, C, Q, R, x, P) = pylsq.Kalman(**model), model.values()
    for y, u in zip(state_space.series(25, 3), state_space.series(25, 2), strict=True):
        S = C @ P @ C.T + R
        L = A @ P @ C.T @ np.linalg.inv(S)
        x, P = A @ x + B @ u + L @ (y - C @ x), A @ P @ A.T - L @ S @ L.T + Q
        kf.update(y)
        kf.predict(u)
        for ours, expected in [(A @ kf.gain, L), (kf.x, x), (kf.P, P)]:
            assert_allclose(ours, expected, atol=1e-11)


def test_kalman_as_rls():
    X, y = problems.gaussian(50, 3)
    rls = pylsq.RLS(3, p0=10, coef0=[1, 2, 3])
    history = rls.run(X, y, keep=("coef", "gain", "innovations"))
    result = pylsq.Kalman(np.eye(3), X[0], 0, 1, x0=[1, 2, 3], P0=10).filter(y, C=X)
    assert_allclose(result.x, history.coef, atol=1e-13)
    assert_allclose(result.gain[:, :, 0], history.gain, atol=1e-13)
    assert_allclose(result.innovations[:, 0], history.innovations, atol=1e-13)
    assert_allclose(result.P[-1], rls.P, 1e-12)


@both_precisions
def test_filter_gives_what_single_steps_do_and_leaves_the_state(dtype):
    Y, U = state_space.series(30, 3, gaps=0.3), state_space.series(30, 2)
    kf = pylsq.Kalman(**state_space.model(4, 3, 2), dtype=dtype)
    kf.step([1, 2, 3])
    loglik_before, result = kf.loglik, kf.filter(np.asfortranarray(Y), U)
    for t in range(30):
        if t % 2:
            kf.step(Y[t], U[t])
        else:
            kf.predict(U[t].tolist())
            kf.update(tuple(Y[t]))
        for ours, recorded in [
            (kf.x, result.x),
            (kf.P, result.P),
            (kf.gain, result.gain),
            (kf.innovation, result.innovations),
        ]:
            assert_array_equal(ours, recorded[t], strict=True)
    assert kf.loglik - loglik_before == pytest.approx(result.loglik, rel=1e-6)


@pytest.mark.parametrize("method", ["filter", "smooth"])
@pytest.mark.parametrize("shared_input", [False, True])
def test_a_bank_equals_its_series_on_any_threads(method, shared_input):
    run = getattr(pylsq.Kalman(**state_space.model(3, 2, 1)), method)
    Y = state_space.series(300 * 40, 2, gaps=0.1).reshape(300, 40, 2).swapaxes(0, 1)
    U = state_space.series(300 * 40, 1).reshape(40, 300, 1)
    pylsq.set_threads(4)
    bank = run(Y, U[0, :, 0] if shared_input else U)
    for s in range(40):
        alone = run(Y[s], U[0 if shared_input else s])
        for name in ("x", "P", "stderr", "innovations", "gain", "loglik"):
            assert_array_equal(getattr(bank, name)[s], getattr(alone, name))
    assert run(Y[:, :0]).P.shape == (40, 0, 3, 3)
    assert run(Y[:0]).loglik.shape == (0,)


@both_precisions
def test_log_likelihood_over_the_range_of_the_type(dtype):
    for R in np.geomspace(1e-37, 1e37, 500).astype(dtype):
        kf = pylsq.Kalman(1, 1, 0, R, x0=0, P0=0, dtype=dtype)
        kf.update(0)
        expected = -(np.log(2 * np.pi) + np.log(float(R))) / 2
        assert kf.loglik == pytest.approx(
            expected, abs=2 * np.finfo(dtype).eps * (1 + abs(expected))
        )


def test_float32_log_likelihood_keeps_adding_up():
    Y = state_space.series(10**6, 1)
    single, double = (pylsq.Kalman(1, 1, 1, 1, x0=0, P0=1, dtype=t).filter(Y).loglik for t in "fd")
    assert single == pytest.approx(double, rel=1e-6)


@pytest.mark.parametrize(
    "model",
    [
        state_space.model(4, 3),
        state_space.model(5, 1) | {"A": 1.3 * state_space.model(5, 1)["A"]},
        state_space.model(3, 2) | {"R": np.zeros((2, 2))},
        state_space.model(2, 1) | {"A": np.diag([2, 0.5]), "Q": np.zeros((2, 2))},
        state_space.model(2, 1) | {"A": np.diag([0.9, 0.5]), "Q": np.zeros((2, 2))},
        state_space.model(2, 1) | {"A": np.tri(2).T, "Q": np.diag([0, 1e-9])},
    ],
)
def test_steady_state(model):
    kf = pylsq.Kalman(**model)
    steady, settled = kf.steady_state(), kf.filter(np.zeros((20_000, len(model["R"]))))
    A, C, Q, R = (model[part] for part in "ACQR")
    size = np.abs(steady.P_predicted).max() + 1e-10
    assert_allclose(steady.P_predicted, linalg.solve_discrete_are(A.T, C.T, Q, R), atol=1e-7 * size)
    assert_allclose(steady.P, settled.P[-1], atol=1e-10 * size)
    assert_allclose(steady.gain, settled.gain[-1], atol=1e-10)


@pytest.mark.parametrize("ratio", [2.0**30, 2.0**40, 2.0**50])
@pytest.mark.parametrize(("n", "p"), [(4, 3), (3, 2), (4, 1)])
def test_steady_state_with_precise_sensors(n, p, ratio):
    push = np.arange(1.0, n + 1)
    model = state_space.model(n, p) | {"Q": ratio * np.outer(push, push)}
    steady = pylsq.Kalman(**model).steady_state()
    P = state_space.textbook(np.zeros((120, p)), **model)[0][1][-1]
    gain = pylsq.Kalman(**model).filter(np.zeros((120, p))).gain[-1]
    assert_allclose(steady.P, P, rtol=0, atol=1e-7 * np.abs(P).max())
    assert_allclose(steady.gain, gain, rtol=0, atol=1e-7 * np.abs(gain).max())


def test_steady_state_does_not_depend_on_units():
    model, units = state_space.model(3, 2), np.array([1e-9, 1, 1e12])
    A, C, Q = (
        units[:, None] * model["A"] / units,
        model["C"] / units,
        model["Q"] * np.outer(units, units),
    )
    steady = pylsq.Kalman(A, C, Q, model["R"], x0=0, P0=0).steady_state()
    assert_allclose(steady.gain / units[:, None], pylsq.Kalman(**model).steady_state().gain, 1e-9)


@pytest.mark.parametrize(
    ("A", "C", "Q"), [(np.diag([1.1, 0.5]), [0, 1], 1), (np.eye(2), [1, 0], 1), (1, 1, 0)]
)
def test_no_steady_state(A, C, Q):
    with pytest.raises(pylsq.LinAlgError, match="no stable steady state"):
        pylsq.Kalman(A, C, Q, 1, x0=0, P0=1).steady_state()
