"""The gate, the extended steps and sensors for one update, against the textbook's formulas."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pylsq

from support import state_space

both_precisions = pytest.mark.parametrize("dtype", [np.float64, np.float32])
TRACKER = {"A": [[1, 0.1], [0, 1]], "Q": [1e-4, 1e-4], "x0": 0, "P0": 0.01}


def textbook_update(x, P, innovation, C, R):
    """x, P, the gain, the nis and the step's loglik."""
    S = C @ P @ C.T + R
    K, nis = np.linalg.solve(S, C @ P).T, innovation @ np.linalg.solve(S, innovation)
    loglik = -(np.linalg.slogdet(2 * np.pi * S)[1] + nis) / 2
    return x + K @ innovation, P - K @ S @ K.T, K, nis, loglik


def tolerance(dtype):
    return 1e-10 if dtype == np.float64 else 2e-4


@both_precisions
@pytest.mark.parametrize("gate", [0.05, 0.5, 0.9, 0.95, 0.999, 0.999999])
@pytest.mark.parametrize("sensors", [1, 2, 3, 6, 41])
def test_the_gate_is_at_the_quantile_for_the_sensors_present(sensors, gate, dtype):
    kf = pylsq.Kalman(0, np.ones((sensors + 1, 1)), 0, 1, x0=0, P0=0, gate=gate, dtype=dtype)
    margin = 1e-11 if dtype == np.float64 else 1e-4
    nis = stats.chi2.ppf(kf.gate, sensors) * np.array([1e-30, 1 + margin, 1 - margin, 1e30])
    Y = np.sqrt(nis / sensors)[:, None] * np.r_[np.nan, np.ones(sensors)]
    history = kf.filter(Y)
    assert_allclose(history.nis, nis, margin / 10)
    assert_array_equal(history.rejected, [False, True, False, True])


@both_precisions
@pytest.mark.parametrize("P0", [1, "diffuse"])
@pytest.mark.parametrize("method", ["filter", "smooth"])
def test_a_rejected_reading_is_a_missing_one(method, P0, dtype):
    model = state_space.model(3, 2) | {"P0": P0}
    Y, bad = state_space.series(60, 2, gaps=0.1), [9, 20, 21, 22, 40]
    Y[bad] = [[1e3, 0], [np.nan, -1e4], [1e19, 1], [np.finfo(dtype).max, 1], [0, 1e3]]
    gated = getattr(pylsq.Kalman(**model, gate=0.999, dtype=dtype), method)(Y)
    Y[bad] = np.nan
    plain = getattr(pylsq.Kalman(**model, dtype=dtype), method)(Y)
    assert_array_equal(np.flatnonzero(gated.rejected), bad)
    assert gated.innovations[9, 0] == pytest.approx(1e3, abs=20)
    assert_array_equal(np.isnan(plain.nis), np.isnan(Y).all(axis=1))
    for name in ("x", "P", "gain", "loglik"):
        assert_allclose(getattr(gated, name), getattr(plain, name), 10 * np.finfo(dtype).eps)


def test_a_gate_rejects_its_share_of_sound_readings():
    model = state_space.model(3, 2)
    history = pylsq.Kalman(**model, gate=0.99).filter(state_space.simulated(model, 20_000)[0])
    assert history.rejected.mean() == pytest.approx(0.01, abs=0.003)
    assert history.nis.mean() == pytest.approx(2, abs=0.06)


@both_precisions
def test_the_gate_opens_after_ten_and_closes_again(dtype):
    y = np.repeat([0.0, 50], [50, 450])
    y[400:405] = 0
    kf = pylsq.Kalman(C=[1, 0], R=0.01, **TRACKER, gate=0.999, dtype=dtype)
    history = kf.filter(y)
    assert_array_equal(np.flatnonzero(history.rejected), np.r_[50:60, 400:405])
    assert history.x[-1, 0] == pytest.approx(50, abs=1e-3)
    for t, reading in enumerate(y[:70]):
        kf = pickle.loads(pickle.dumps(kf))
        kf.step(reading)
        assert (kf.rejected, kf.nis) == (history.rejected[t], history.nis[t])
    kf.gate = None
    kf.step(1e4)
    assert (kf.gate, kf.rejected) == (None, False)


@pytest.mark.parametrize("apart", [False, True])
def test_a_sensor_that_passes_does_not_keep_another_out(apart):
    """The speedometer reads at every step, and the position, which has jumped, at every tenth."""
    kf = pylsq.Kalman(C=np.eye(2), R=[0.01, 1e-4], **TRACKER, gate=0.999)
    for t in range(3000):
        position = 5 if t % 10 == 0 else np.nan
        kf.predict()
        if apart:
            kf.update(0, C=[0, 1], R=1e-4)
            kf.update(position, C=[1, 0], R=0.01)
        else:
            kf.update([position, 0])
    assert kf.x[0] == pytest.approx(5, abs=0.01)


@pytest.mark.parametrize("name", ["kalman", "kalman_float32"])
def test_a_filter_saved_by_the_first_release_takes_a_gate(name):
    kf = pylsq.load(Path(__file__).parents[1] / "saving" / "version_1" / f"{name}.pylsq")
    assert (kf.gate, kf.rejected, kf.imprecise, np.isnan(kf.nis)) == (None, False, False, True)
    kf.gate, before = 0.999, kf.x.copy()
    kf.update([1e3, 0])
    assert kf.rejected
    assert_array_equal(kf.x, before)


def test_scattered_outliers_never_open_the_gate():
    rng = np.random.default_rng(0)
    X, bad = rng.standard_normal((5000, 4)), rng.random(5000) < 0.05
    y = X.sum(axis=1) + rng.standard_normal(5000) + 100 * bad
    kf = pylsq.Kalman(np.eye(4), X[0], 0, 1, x0=1, P0=1, gate=0.999)
    assert kf.filter(y, C=X).rejected[bad].all()


@both_precisions
def test_the_extended_filter_of_a_pendulum(dtype):
    def f(x):
        moved = np.array([x[0] + 0.05 * x[1], x[1] - 0.5 * np.sin(x[0])])
        return moved, np.array([[1, 0.05], [-0.5 * np.cos(x[0]), 1]])

    def h(x):
        return np.array([np.sin(x[0]), x[1] ** 2]), np.diag([np.cos(x[0]), 2 * x[1]])

    Q, R, x, P = (
        np.diag([1e-3, 1e-2]),
        np.array([[1, 0.3], [0.3, 2]]),
        np.array([1.0, 0]),
        np.eye(2),
    )
    kf, loglik = pylsq.Kalman(np.eye(2), np.eye(2), Q, R, x0=x, P0=P, dtype=dtype), 0
    for y in state_space.series(30, 2) / 3:
        x, A = f(x)
        predicted, C = h(x)
        x, P, K, nis, term = textbook_update(x, A @ P @ A.T + Q, y - predicted, C, R)
        loglik += term
        kf.predict(x=f(kf.x)[0], A=f(kf.x)[1])
        kf.update(y, predicted=h(kf.x)[0], C=h(kf.x)[1])
        for ours, expected in (
            (kf.x, x),
            (kf.P, P),
            (kf.gain, K),
            (kf.nis, nis),
            (kf.loglik, loglik),
        ):
            assert_allclose(ours, expected, atol=tolerance(dtype))
    assert_array_equal([kf.A, kf.C], [np.eye(2)] * 2)


@both_precisions
def test_any_number_of_sensors(dtype):
    model, rng = state_space.model(3, 2, 1), np.random.default_rng(0)
    kf = pylsq.Kalman(**model, dtype=dtype)
    for count in (1, 5, 5, 2, 0, 9, 1):
        C, R = rng.standard_normal((count, 3)), state_space.covariance(rng, count)
        y, A = rng.standard_normal(count), rng.standard_normal((3, 3)) / 2
        y[3:4] = np.nan
        there = ~np.isnan(y)
        x, P = A @ kf.x + 2 * model["B"][:, 0], A @ kf.P @ A.T + model["Q"]
        expected = textbook_update(x, P, (y - C @ x)[there], C[there], R[np.ix_(there, there)])
        kf.predict(2, A=A)
        kf.update(y, C=C, R=R)
        kf = copy.deepcopy(kf)
        found = kf.x, kf.P, kf.gain[:, there], kf.nis if count else 0
        for ours, theirs in zip(found, expected[:4], strict=True):
            assert_allclose(ours, theirs, atol=tolerance(dtype))
        assert_allclose(kf.innovation, y - C @ x, atol=tolerance(dtype))
    kf.step([1, 2])
    assert kf.gain.shape == (3, 2)
    assert_array_equal(kf.R, model["R"].astype(dtype))


@both_precisions
@pytest.mark.parametrize("part", "ABCQRxP")
def test_quick_assignments_equal_those_through_the_gate(part, dtype):
    value = state_space.model(3, 2, 1, seed=5)[{"x": "x0", "P": "P0"}.get(part, part)]
    forms = [value, value.astype("f"), np.asfortranarray(value), value.tolist(), value[::-1][::-1]]
    forms += [np.diag(value).tolist(), np.diag(value), 3] * (part in "QRP")
    for form in forms + [value.ravel()] * (part == "B"):
        quick, slow = (pylsq.Kalman(**state_space.model(3, 2, 1), dtype=dtype) for _ in range(2))
        setattr(quick, part, form)
        setattr(slow, part, np.ma.array(form))
        assert pickle.dumps(quick) == pickle.dumps(slow)
        assert_array_equal(quick.filter(np.eye(2), [1, 2]).P, slow.filter(np.eye(2), [1, 2]).P)


def test_other_sensors_pair_by_name_and_convert_their_units():
    quantity = pytest.importorskip("pint").UnitRegistry().Quantity
    names, C = ["east", "north"], np.array([[1.0, 0], [1, 1], [0, 1]])
    plain = pylsq.Kalman(np.eye(2), [1, 0], 0, 1, x0=0, P0=1)
    plain.update([1000, 2000, 3000], C=C, R=[1, 2, 3])
    named = pylsq.Kalman(pd.DataFrame(np.eye(2), names, names), [1, 0], 0, 1, x0=0, P0=1)
    rows = pd.DataFrame(C, list("abc"), names).iloc[::-1, ::-1]
    noise = pd.Series([2, 3, 1], list("bca"))
    named.update(pd.Series([1000, 2000, 3000], list("abc")), C=rows, R=noise)
    metric = pylsq.Kalman(np.eye(2), [1, 0], 0, 1, x0=quantity([0, 0], "m"), P0=1)
    metric.update(quantity([1, 2, 3], "km"), C=C, R=quantity([1e4, 2e4, 3e4], "cm**2"))
    assert_allclose([named.x, metric.x], [plain.x] * 2, 1e-13)
