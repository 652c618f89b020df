"""RLS against the batch fit and the textbook recursion."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pylsq

from support import exact, problems, reference_data

EVERYTHING = ("coef", "innovations", "gain", "stderr", "predict_stderr")
TOLERANCE = {np.float64: 1e-12, np.float32: 2e-5}
both_precisions = pytest.mark.parametrize("dtype", [np.float64, np.float32])


@both_precisions
@pytest.mark.parametrize("forgetting", [1, 0.99, 0.9])
@pytest.mark.parametrize("n", [*range(1, 12), 30])
def test_equals_the_weighted_batch_fit(n, forgetting, dtype):
    X, y = problems.gaussian(300, n)
    units = np.geomspace(1e-4, 1e4, n)
    X *= units
    weights = problems.noise("weights", 300)["weights"]
    rls = pylsq.RLS(n, forgetting=forgetting, dtype=dtype)
    history = rls.run(X, y, weights)
    for m in (n + 9, 100, 300):
        discounted = weights[:m] * forgetting ** np.arange(m)[::-1]
        batch = pylsq.fit(X[:m], y[:m], weights=discounted)
        error = np.linalg.norm((history.coef[m - 1] - batch.coef) * units)
        assert error < TOLERANCE[dtype] * np.linalg.norm(batch.coef * units)
    size = np.outer(batch.stderr, batch.stderr)
    assert_allclose(rls.P * batch.scale**2 / size, batch.corr, atol=TOLERANCE[dtype])
    assert rls.excited


def test_errors_are_the_batch_fits_without_forgetting():
    X, y = problems.gaussian(50, 4)
    rls, batch = pylsq.RLS(4), pylsq.fit(X, y)
    rls.run(X, y)
    for name in ("coef", "cov", "stderr", "scale"):
        assert_allclose(getattr(rls, name), getattr(batch, name), 1e-12, err_msg=name)
    assert_allclose([rls.predict(X), rls.predict_stderr(X)], [batch.fitted, batch.band(X).stderr])
    assert (rls.predict(X[3]), rls.predict_stderr(X[3])) == (
        rls.predict(X)[3],
        rls.predict_stderr(X)[3],
    )


def test_errors_under_forgetting_are_exact_for_one_coefficient():
    X, y = problems.gaussian(30, 1)
    rls = pylsq.RLS(1, forgetting=0.9)
    rls.run(X, y)
    discount = 0.9 ** np.arange(30)[::-1]
    information, noise = discount @ X[:, 0] ** 2, discount**2 @ X[:, 0] ** 2
    variance = exact.fit(X, y, weights=discount).chi2 / (discount.sum() - noise / information)
    assert rls.scale**2 == pytest.approx(variance, rel=1e-12)
    assert rls.cov.item() == pytest.approx(variance * noise / information**2, rel=1e-12)


@pytest.mark.parametrize(
    ("change", "rows"), [(1, 10), (30, 10), ([30, 1, 1], 5), ([1, 1, 30], 5), (0.03, 100), (0, 200)]
)
def test_errors_are_the_sandwich_after_the_level_changes(change, rows):
    ratios = []
    for seed in range(30):
        X, y = problems.gaussian(400 + rows, 3, seed=seed)
        X[400:] *= change
        rls = pylsq.RLS(3, forgetting=0.98)
        rls.run(X, np.random.default_rng(99 + seed).standard_normal(len(y)), keep=())
        weighted = X * 0.98 ** np.arange(len(y))[::-1, None]
        gains = np.linalg.solve(X.T @ weighted, weighted.T)
        ratios.append(rls.stderr / np.linalg.norm(gains, axis=1))
    assert_allclose(np.mean(ratios, axis=0), 1, atol=0.12)


@both_precisions
def test_forgetting_can_change_and_forget_discounts_at_once(dtype):
    X, y = problems.gaussian(90, 3)
    rls, weights = pylsq.RLS(3, dtype=dtype), np.ones(90)
    for start, forgetting in [(0, 1), (30, 0.9), (60, 0.99)]:
        rls.forgetting = forgetting
        assert rls.min_excitation == pylsq.RLS(3, forgetting=forgetting, dtype=dtype).min_excitation
        for row in range(start, start + 30):
            rls.update(X[row], y[row])
            weights[:row] *= forgetting
        coef, scale, P, cov = rls.coef.copy(), rls.scale, rls.P, rls.cov
        rls.forget(0.25)
        weights[: start + 30] *= 0.25
        assert_array_equal([*rls.coef, rls.scale], [*coef, scale])
        assert_allclose([rls.P, rls.cov], [4 * P, 4 * cov], TOLERANCE[dtype])
    assert_allclose(rls.coef, exact.fit(X, y, weights=weights).coef, 10 * TOLERANCE[dtype])
    rls.reset()
    assert rls.forgetting == 1


def test_a_level_that_was_given_outlasts_a_change_of_forgetting():
    rls = pylsq.RLS(2, min_excitation=0.25)
    rls.forgetting = 0.5
    assert (rls.forgetting, rls.min_excitation) == (0.5, 0.25)


def textbook(X, y, weights, forgetting, P, a):
    X, P, a = exact.matrix(X), exact.matrix(P), exact.matrix(a)
    for i, (observed, weight) in enumerate(zip(y.tolist(), weights.tolist(), strict=True)):
        x = X[i, :]
        innovation = observed - (x * a)[0]
        gain = P * x.T * weight / (forgetting + weight * (x * P * x.T)[0])
        a, P = a + gain * innovation, (P - gain * x * P) / forgetting
        yield float(innovation), exact.floats(gain)[:, 0], exact.floats(a)[:, 0], exact.floats(P)


def assert_follows_the_textbook(X, y, weights, p0, P, coef0):
    rls = pylsq.RLS(X.shape[1], forgetting=0.99, p0=p0, coef0=coef0)
    assert rls.determined
    assert_allclose(rls.P, P, 1e-12)
    for x, observed, weight, expected in zip(
        X, y, weights, textbook(X, y, weights, 0.99, P, coef0), strict=True
    ):
        found = rls.update(x, observed, weight), rls.gain, rls.coef, rls.P
        for ours, theirs in zip(found, expected, strict=True):
            assert_allclose(ours, theirs, rtol=0, atol=1e-10 * np.abs(theirs).max())


def test_gavins_example():
    t = 0.2 * np.arange(1, 51)
    X = np.column_stack([t, t**2])
    y = X @ [0.1, 0.1] + np.random.default_rng(0).normal(0, 0.5, 50)
    assert_follows_the_textbook(X, y, np.ones(50), 1, np.eye(2), [0, 0])


@pytest.mark.parametrize("size", [1e-9, 1, 1e15])
def test_textbook_start_with_a_matrix(size):
    X, y = problems.gaussian(25, 4)
    X[:3, 1] = 0
    P = size * np.cov(X.T + X[:, 0])
    assert_follows_the_textbook(X, y, 1 + y**2, P, P, [1, -2, 3, 0.5])


def test_dryer():
    u, y = reference_data.dryer()
    rls = pylsq.RLS(4)
    rls.run(np.column_stack([y[3:-1], y[2:-2], u[1:-3], u[:-4]]), y[4:])
    expected = [1.2887298647, -0.4066586854, 0.0655179593, 0.0438260002]
    assert_allclose(rls.coef, expected, atol=1e-10, rtol=0)


@both_precisions
@pytest.mark.parametrize("unit", [1, 0.1, 3e7])
def test_determined_only_after_independent_rows(unit, dtype):
    rls, states = pylsq.RLS(2, dtype=dtype), []
    for x, y in [(1, 2), (1, 3), (1, 4), (2, 5), (3, 7)]:
        assert np.isfinite([*rls.coef, *rls.gain, rls.predict([1, x])]).all()
        if not rls.determined:
            assert np.isnan([*rls.P.flat, *rls.stderr, rls.scale, rls.predict_stderr([1, 1])]).all()
        rls.update([0.7, x * unit], y)
        states.append(rls.determined)
    assert states == [False, False, False, True, True]
    assert_allclose(rls.coef, [1 / 0.7, 2 / unit], TOLERANCE[dtype])


@both_precisions
def test_run_records_what_single_updates_give(dtype):
    X, y = problems.gaussian(70, 3)
    weights = np.arange(70) % 4
    stepped, ran = (pylsq.RLS(3, forgetting=0.95, dtype=dtype) for _ in range(2))
    history = ran.run(np.asfortranarray(X), y, weights, keep=EVERYTHING)
    for i in range(70):
        expected = {"predict_stderr": stepped.predict_stderr(X[i])}
        expected["innovations"] = stepped.update(X[i], y[i], weights[i])
        gain = stepped.gain * (weights[i] > 0)
        for name, value in {
            **expected,
            "coef": stepped.coef,
            "gain": gain,
            "stderr": stepped.stderr,
        }.items():
            assert_array_equal(getattr(history, name)[i], value, err_msg=name)
            assert getattr(history, name).dtype == dtype
    assert_array_equal(ran.cov, stepped.cov)
    assert ran.run(X, y, keep=()).coef is None


@pytest.mark.parametrize("how", ["nan", "mask", "weight"])
def test_a_dropped_row_causes_no_forgetting(how):
    X, y = problems.gaussian(40, 3)
    kept = np.arange(40) % 3 > 0
    whole, subset = (pylsq.RLS(3, forgetting=0.9) for _ in range(2))
    subset.run(X[kept], y[kept])
    X[~kept, 1] = np.nan
    history = {
        "nan": lambda: whole.run(X, y, missing="drop"),
        "mask": lambda: whole.run(np.ma.masked_invalid(X), y),
        "weight": lambda: whole.run(X, y, kept),
    }[how]()
    assert_array_equal(whole.cov, subset.cov)
    assert_array_equal(np.isnan(history.innovations), ~kept)
    assert_array_equal(history.coef[39], history.coef[38])


@pytest.mark.parametrize("keyword", [None, "weights", "sigma"])
def test_from_fit_goes_on_to_the_fit_of_all_rows(keyword):
    X, y = problems.gaussian(60, 3)
    noise = problems.noise(keyword, 60)
    weights = noise["sigma"] ** -2 if keyword == "sigma" else noise.get("weights", np.ones(60))
    first = pylsq.fit(X[:20], y[:20], intercept=True, **{k: v[:20] for k, v in noise.items()})
    rls = pylsq.RLS.from_fit(first)
    rls.run(problems.with_constant(X)[20:], y[20:], weights[20:])
    whole = pylsq.fit(X, y, intercept=True, weights=weights)
    assert_allclose([rls.coef, rls.stderr], [whole.coef, whole.stderr], 1e-12)
    rls.reset()
    assert_array_equal(rls.coef, first.coef)


def test_from_fit_refuses_what_it_cannot_continue():
    with pytest.warns(pylsq.RankWarning):
        deficient = pylsq.fit(np.ones((3, 2)), [1, 2, 3])
    with pytest.raises(ValueError, match="rank 1 for 2"):
        pylsq.RLS.from_fit(deficient)
    with pytest.raises(pylsq.LinAlgError, match="overflow float32"):
        pylsq.RLS.from_fit(pylsq.fit([1e30, 2e30], [1, 3]), dtype=np.float32)


@pytest.mark.parametrize("start", [{}, {"p0": [1, 2, 3], "coef0": [3, 2, 1]}])
def test_reset(start):
    X, y = problems.gaussian(40, 3)
    rls = pylsq.RLS(3, forgetting=0.9, **start)
    first = rls.run(X, y, keep=EVERYTHING)
    rls.reset()
    assert_array_equal(rls.run(X, y, keep=EVERYTHING).stderr, first.stderr)


def test_frames_name_the_history():
    X, y = problems.gaussian(9, 2)
    assert pylsq.RLS(2).run(pd.DataFrame(X, columns=["a", "b"]), pd.Series(y)).names == ("a", "b")


@pytest.mark.parametrize("forgetting", [0.98, 0.995])
def test_intervals_cover_under_forgetting(forgetting):
    rng, true = np.random.default_rng(0), np.array([1, -2, 0.5])
    X = rng.standard_normal((2_000_000, 3))
    history = pylsq.RLS(3, forgetting=forgetting).run(
        X, X @ true + rng.normal(0, 0.3, len(X)), keep=("coef", "stderr")
    )
    apart = slice(1000, None, 1000)  # far enough to be independent
    covered = np.abs(history.coef[apart] - true) < 1.96 * history.stderr[apart]
    assert covered.mean() == pytest.approx(0.95, abs=3.3 * np.sqrt(0.95 * 0.05 / covered.size))
