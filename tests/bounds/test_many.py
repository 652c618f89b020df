"""Each problem of a bounded batch gets what its own fit would give."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pylsq
from pylsq import Status
from pylsq.basis import Powers

from support import exact
from support.bounded import INF, allow_one_step, needs_freeing, problem


def assert_as_alone(batch, fit_one):
    for index in np.ndindex(batch.shape):
        fit, recalled = fit_one(index), batch[index]
        assert batch.status[index] == Status.OK
        assert_array_equal([batch.at_bound[index], recalled.at_bound], [fit.at_bound] * 2)
        assert_allclose(batch.coef[index], fit.coef, rtol=1e-8)
        assert_allclose([batch.stderr[index], recalled.stderr], [fit.stderr] * 2, rtol=1e-8)
        assert_allclose(batch.cov[index], fit.cov, rtol=1e-7)
        assert_allclose(batch.pvalues[index], fit.pvalues, rtol=1e-6)
        for name in ("chi2", "dof", "rank", "r2"):
            assert getattr(batch, name)[index] == pytest.approx(getattr(fit, name), rel=1e-8)


@pytest.mark.parametrize("is_shared", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sigma": 1 + np.arange(20) % 3},
        {"weights": np.arange(20) % 3},
        {"penalty": pylsq.Tikhonov(3, L=np.diff(np.eye(5), axis=0), prior=np.arange(5) / 9)},
    ],
)
def test_as_each_alone(options, is_shared):
    X, Y, boxes = zip(*map(problem, range(11)), strict=True)
    X, options = [X[0]] * 11 if is_shared else X, {"bounds": boxes[0], **options}
    batch = pylsq.fit_batch(X[0] if is_shared else X, Y, **options)
    assert {-1, 0, 1} == set(batch.at_bound.flat)
    assert_as_alone(batch, lambda i: pylsq.fit(X[i[0]], Y[i[0]], **options))


@pytest.mark.parametrize(
    ("m", "n", "unit", "origin"), [(20, 4, 1e-180, 0), (20, 4, 1, 1e9), (90, 70, 1, 0)]
)
@pytest.mark.parametrize("is_shared", [False, True])
def test_those_that_need_the_general_path(m, n, unit, origin, is_shared):
    X, y, bounds = problem(0, m, n)
    X, Y = (X + origin) * unit, np.array([y, -y, y[::-1]]) * unit
    options = {"intercept": True, "bounds": (np.r_[-INF, bounds[0]], np.r_[INF, bounds[1]])}
    batch = pylsq.fit_batch(X if is_shared else [X] * 3, Y, sigma=unit, **options)
    assert_as_alone(batch, lambda i: pylsq.fit(X, Y[i], sigma=unit, **options))


@pytest.mark.parametrize("m", [40, 20])
def test_decays_that_only_the_bounds_determine(m):
    rng = np.random.default_rng(0)
    X = np.exp(-np.outer(np.linspace(0, 5, m), np.logspace(-1, 1, 30)))
    Y = rng.random((5, 2)) @ X.T[[5, 20]] + 1e-3 * rng.normal(size=(5, m))
    batch = pylsq.fit_batch(X, Y, bounds=(0, INF))
    assert (batch.rank < m).all()
    assert_as_alone(batch, lambda i: pylsq.fit(X, Y[i], bounds=(0, INF)))


@pytest.mark.parametrize("origin", [0, 2000])
def test_a_cube_of_curves_with_gaps(origin):
    x, cube = origin + np.arange(12.0), np.random.default_rng(0).normal(size=(12, 3, 4))
    cube[3, 0, 0] = cube[5:7, 2, 1] = np.nan
    options = {"missing": "drop", "bounds": ([-INF, -INF, 0], INF)}
    batch = pylsq.fit_batch(x, cube, basis=Powers([0, 1, 2]), axis=0, **options)
    assert 0 < -batch.at_bound.sum() < 12

    def alone(index):
        return pylsq.fit_poly(x, cube[(slice(None), *index)], 2, **options)

    assert_as_alone(batch, alone)
    assert_allclose(batch.predict(x).reshape(12, 12), [alone(i)(x) for i in np.ndindex(3, 4)])
    assert "0 (lower)" in batch.summary()
    assert_array_equal(batch[1:].at_bound, batch.at_bound[1:])


def test_statuses():
    X, y, _ = problem(0, n=2)
    twice = X[:, [0, 0]]
    Y = [y, y * np.nan, X[:, 0] + y / 99, -X[:, 0], 0 * y]
    batch = pylsq.fit_batch([X, X, twice, twice, X], Y, bounds=(0, INF))
    assert batch.status.tolist() == [0, Status.NON_FINITE, Status.RANK_DEFICIENT, 0, 0]
    assert batch.at_bound[1:].tolist() == [[0, 0], [0, 0], [-1, -1], [-1, -1]]
    assert batch[2].doubts[0].kind == "rank"


@pytest.mark.parametrize("is_shared", [False, True])
def test_a_search_that_is_cut_short_has_a_status(monkeypatch, is_shared):
    X, y = needs_freeing()
    allow_one_step(monkeypatch)
    batch = pylsq.fit_batch(X if is_shared else [X, X], [y, X.sum(axis=1)], bounds=(0, INF))
    assert batch.status.tolist() == [Status.NOT_CONVERGED, Status.OK]
    assert (batch.coef >= 0).all()
    assert "did not converge" in batch[0].doubts[0].message


def each_way(X, y, **options):
    """The fit alone, with a shared design, and in a stack."""
    batches = [pylsq.fit_batch(design, [y, y], **options) for design in (X, [X, X])]
    assert not np.any([batch.status for batch in batches])
    alone = pylsq.fit(X, y, **options)
    return [(alone.coef, alone.stderr), *((batch.coef[1], batch.stderr[1]) for batch in batches)]


def test_a_slope_that_a_ridge_shrinks_below_the_rounding_of_y_is_still_free():
    rng = np.random.default_rng(0)
    X, y = np.c_[np.ones(30), 1e-20 * (1 + rng.random(30))], 1e36 + 1e35 * rng.normal(size=30)
    truth = exact.restricted(X, y, 1)
    for found in each_way(X, y, penalty=pylsq.Tikhonov(1), bounds=(0, INF)):
        assert_allclose(found, [truth.coef, truth.stderr], 1e-10)


@pytest.mark.parametrize(("unit", "level"), [(1e200, 0), (1e200, 1), (1e-200, 0)])
def test_a_bound_or_a_constraint_may_force_values_far_from_the_size_of_y(unit, level):
    X, y = np.random.default_rng(0).random((12, 3)) * unit, np.full(12, level)
    truth = exact.fit(X[:, 1:], y - 0.5 * X[:, 0])
    tied = pylsq.fit(X, y, constraints=([1, 0, 0], 0.5))
    for coef, stderr in (*each_way(X, y, bounds=([0.5, -9, -9], INF)), (tied.coef, tied.stderr)):
        assert coef[0] == 0.5
        assert_allclose([coef[1:], stderr[1:]], [truth.coef, truth.stderr], 1e-12)


def test_a_twin_that_cancels_a_held_column_fits_a_y_of_zeros_without_doubt():
    for seed in range(40):
        X = np.random.default_rng(seed).normal(size=(14, 2))[:, [0, 1, 0]]
        for coef, _ in each_way(X, np.zeros(14), bounds=([0.3, -1, -1], [0.3, 1, 1])):
            assert_allclose(coef, [0.3, 0, -0.3], 1e-15, 1e-15)
