"""float32 keeps what a fast loop adds, says when it cannot, and survives any burst."""

import contextlib

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pylsq

from support import state_space

both_precisions = pytest.mark.parametrize("dtype", [np.float64, np.float32])


def twins(**model):
    """In float32, and in float64 on the same rounded numbers."""
    rounded = {name: np.float32(value) for name, value in model.items()}
    return pylsq.Kalman(**rounded, dtype=np.float32), pylsq.Kalman(**rounded)


def assert_alike(single, double, tolerance):
    """x to its last digit or this share of a standard error, and P to this share."""
    errors = double.stderr
    assert (np.abs(single.x - double.x) <= tolerance * errors + 6e-8 * np.abs(double.x)).all()
    assert (np.abs(single.P - double.P) <= tolerance * errors[..., None] * errors[:, None]).all()


@pytest.mark.parametrize("method", ["filter", "smooth"])
@pytest.mark.parametrize(
    ("A", "C", "x0"),
    [
        ([[1, 1e-3], [0, 1]], [1, 0], [1e4, 0.1]),
        ([[1, 1e-3], [0, 1]], [0.7, 0.2], [1e4 / 0.7, 0.1]),
        ([[1, 1e-3], [-1e-9, 1 - 2**-23]], [1, 0], [1e4, 0.1]),
    ],
)
@pytest.mark.parametrize("order", [[0, 1], [1, 0]])
def test_a_slow_velocity_far_from_the_origin(A, C, x0, order, method):
    y = np.float32(1e4 + 1e-4 * np.arange(20_000) + 0.1 * state_space.series(20_000, 1)[:, 0])
    A, C, x0, Q = np.array(A)[order][:, order], *(np.array(v)[order] for v in (C, x0, [0, 1e-9]))
    pair = twins(A=A, C=C, Q=Q, R=0.01, x0=x0, P0=0.01)
    assert_alike(*(getattr(kf, method)(y) for kf in pair), 1e-3)


@pytest.mark.parametrize(
    ("A", "correlation"),
    [
        (np.eye(2), 0.5),
        ([[1, 1e-3], [0, 1]], 0.5),
        ([[1, 0], [1e-3, 1]], 0.5),
        ([[1, 1e-5], [-1e-5, 1]], 0.5),
        ([[0, 1], [1, 0]], 0),  # far from I, Q is kept, but U is rounded at each step
        ([[1 - 2**-24, 0], [0, -1]], 0),
    ],
)
def test_coasting_keeps_what_each_step_adds(A, correlation):
    P0 = [[1, correlation], [correlation, 1]]
    pair = twins(A=A, C=[1, 0], Q=[2e-8, 1e-8], R=1, x0=[1e5, 1], P0=P0)
    assert_alike(*(kf.filter(np.full(200_000, np.nan)) for kf in pair), 2e-5)


@pytest.mark.parametrize("n", [3, 4, 7, 12])
@pytest.mark.parametrize("density", [0.3, 1])
def test_any_slow_model(n, density):
    rng, model = np.random.default_rng(n), state_space.model(n, 2)
    turn = rng.standard_normal((n, n)) * (rng.random((n, n)) < density)
    A, Q = np.eye(n) + 1e-5 * (turn - turn.T), 1e-8 * model["Q"]
    pair = twins(A=A, C=model["C"], Q=Q, R=1e7 * model["R"], x0=1e3, P0=model["P0"])
    path = pair[1].filter(np.full((20_000, 2), np.nan)).x
    Y = np.float32(path @ model["C"].T + 3e3 * state_space.series(20_000, 2))
    assert_alike(*(kf.filter(Y) for kf in pair), 1e-5)


def test_readings_that_each_tell_very_little():
    pair = twins(A=np.eye(2), C=[1, 0.5], Q=0, R=1e8, x0=1e3, P0=[[1, 0.5], [0.5, 1]])
    assert_alike(*(kf.filter(np.full(200_000, 3e3)) for kf in pair), 1e-5)


@pytest.mark.parametrize("C", [[[1, 0, 0]], [[0.3, 0, 0], [0, 1, 0]], [[0, 1, 0], [1, 0, 0]]])
@pytest.mark.parametrize("t", [1.0, 60.0, 600.0])
def test_the_first_fix_after_a_long_gap(t, C):
    A = [[1, t, t**2 / 2], [0, 1, t], [0, 0, 1]]
    Q = [[t**5 / 20, t**4 / 8, t**3 / 6], [t**4 / 8, t**3 / 3, t**2 / 2], [t**3 / 6, t**2 / 2, t]]
    R = 1e-4 * (np.eye(len(C)) + 0.5)
    pair = twins(A=A, C=C, Q=Q, R=R, x0=[1.1, 2.3, 3.7], P0=1)
    assert_alike(*(kf.filter(np.full((1, len(C)), 0.25)) for kf in pair), 1e-3)


def test_a_reading_too_coarse_for_its_noise_is_flagged_and_told_once():
    kf = pylsq.Kalman(1, 1, 1e-6, 1e-4, x0=6.4e6, P0=1, dtype=np.float32)
    with pytest.warns(UserWarning, match=r"rounding of float32 outweighs the noise at Y\[1\]\[1\]"):
        kf.filter([[[np.nan], [np.nan]], [[np.nan], [6.4e6]]])
    with pytest.warns(UserWarning, match="rounding of float32"):
        kf.step(6.4e6)
    kf.step(6.4e6)
    kf.predict()
    assert kf.imprecise
    kf.x = 0
    kf.step(0)
    assert not kf.imprecise


def test_a_variance_lost_in_a_huge_prior_is_flagged():
    model = {"A": np.eye(2), "C": [0.3, 0.7], "Q": 0, "R": 1e-8, "x0": 0, "dtype": np.float32}
    with pytest.warns(UserWarning, match="rounding of float32"):
        pylsq.Kalman(**model, P0=1e10).filter(np.ones(3))
    assert np.isinf(pylsq.Kalman(**model, P0="diffuse").filter(np.ones(300)).P).all()
    twice = pylsq.Kalman(**model | {"C": [[1, 0], [1, 0]]}, P0=1e10).filter([[1, 1]])
    assert twice.P[0, 0, 0] == pytest.approx(5e-9, rel=1e-5)


def test_motion_lost_in_the_callers_own_prediction_is_flagged():
    A = np.float32([[1, 1e-3], [0, 1]])
    near, far = (
        pylsq.Kalman(A, [1, 0], [0, 1e-6], 0.01, x0=[x, 0.1], P0=0.01, dtype="f") for x in (10, 1e4)
    )
    near.predict(x=A @ near.x)
    with pytest.warns(UserWarning, match="rounding of float32"):
        far.predict(x=A @ far.x)
    far.update(1e4)
    assert (near.imprecise, far.imprecise) == (False, True)


@both_precisions
def test_covariances_of_low_rank_made_in_float32(dtype):
    rng = np.random.default_rng(0)
    for trial in range(300):
        n = 2 + trial % 6
        G = np.float32(rng.standard_normal((n, 1 + trial % 2)) * 10 ** rng.uniform(-25, 5, (n, 1)))
        Q = G @ G.T * np.float32(0.3)
        kf = pylsq.Kalman(np.eye(n), np.eye(n), Q, Q, x0=0, P0=Q, dtype=dtype)
        kf.predict()
        sizes = np.sqrt(np.float64(Q.diagonal())) + 1e-15  # variances under 1e-38 are lost
        assert_allclose((kf.P - 2 * Q) / np.outer(sizes, sizes), 0, atol=1e-3)
    for Q in np.float32([[1, 1], [1, 0.99]]), [[1, 1], [1, 1 - 1e-6]]:
        with pytest.raises(pylsq.LinAlgError, match="semidefinite"):
            pylsq.Kalman(np.eye(2), [1, 0], Q, 1, x0=0, P0=0)


@pytest.mark.filterwarnings("ignore:the rounding of")  # as it does, while x is far out
@both_precisions
@pytest.mark.parametrize("gate", [None, 0.999])
@pytest.mark.parametrize("P0", [1, 1e30, "diffuse"])
def test_it_comes_back_after_any_burst(P0, gate, dtype):
    model = {"A": [[1, 1], [0, 1]], "C": [[1, 0], [1, 1]], "Q": 1, "R": [[1, 0.5], [0.5, 1]]}
    model |= {"x0": 0, "P0": P0, "gate": gate, "dtype": dtype}
    Y, top = 5 + state_space.series(1500, 2) / 3, np.finfo(dtype).maxexp - 1
    expected = pylsq.Kalman(**model).filter(Y).x[-1]
    bursts = [np.full(length, 2.0**k) for k in range(10, top, top // 16) for length in (1, 30)]
    for burst in [*bursts, 2.0 ** np.arange(top), (-2.0) ** np.arange(top)]:
        kf = pylsq.Kalman(**model)
        for reading in burst:
            with contextlib.suppress(pylsq.LinAlgError):
                kf.step([reading, -reading / 3])
        assert_allclose(kf.filter(Y).x[-1], expected, atol=1e-4)
