import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import pylsq

from support import exact, problems

X, Y = problems.gaussian(1000, 3)
FIGURES = ("coef", "cov", "dof", "chi2", "r2", "r2_uncentered", "loglik", "cond")


def assert_same(found, whole):
    for name in FIGURES:
        assert_allclose(getattr(found, name), getattr(whole, name), rtol=1e-10, atol=1e-15)


def pieces(*sizes):
    ends = np.cumsum(sizes)
    return [slice(end - size, end) for size, end in zip(sizes, ends, strict=True)]


def test_chunks_of_any_size_and_fits_between_them():
    watched, unwatched = pylsq.Accumulator(3, True), pylsq.Accumulator(3, True)
    for rows in pieces(1, 7, 0, 992):
        watched.add(X[rows], Y[rows])
        unwatched.add(X[rows], Y[rows])
        watched.fit(pylsq.Tikhonov(1))
    assert_array_equal(watched.fit().cov, unwatched.fit().cov)
    assert_same(watched.fit(), pylsq.fit(X, Y, intercept=True))


@given(
    st.lists(st.integers(0, 60), min_size=2, max_size=12),
    st.sampled_from([None, "sigma", "weights"]),
    st.booleans(),
    st.sampled_from(
        [None, pylsq.Tikhonov(3, L=pylsq.difference_matrix(3, 1)), pylsq.TruncatedSVD(2)]
    ),
    st.booleans(),
)
def test_merged_halves_equal_one_fit(sizes, keyword, intercept, penalty, constrained):
    chunks = pieces(*sizes, 8)
    m = chunks[-1].stop
    y, noise = np.where(np.arange(m) % 7 == 3, np.nan, Y[:m]), problems.noise(keyword, m)
    halves = pylsq.Accumulator(3, intercept), pylsq.Accumulator(3, intercept)
    for k, rows in enumerate(chunks):
        halves[k % 2].add(
            X[rows], y[rows], missing="drop", **{key: v[rows] for key, v in noise.items()}
        )
    halves[0].merge(pickle.loads(pickle.dumps(halves[1])))
    method = {
        "penalty": penalty,
        "constraints": (np.ones(3 + intercept), 1) if constrained else None,
    }
    assert_same(
        halves[0].fit(**method),
        pylsq.fit(X[:m], y, intercept=intercept, missing="drop", **noise, **method),
    )


def test_rules_that_need_only_the_triangle():
    chunks = [(X[rows], Y[rows]) for rows in pieces(500, 500)]
    found, whole = (
        pylsq.fit_chunks(chunks, penalty=pylsq.Tikhonov("gcv")),
        pylsq.fit(X, Y, penalty=pylsq.Tikhonov("gcv")),
    )
    assert found.regularization.beta == pytest.approx(whole.regularization.beta, rel=1e-3)
    with pytest.raises(ValueError, match='"loo" needs the rows'):
        pylsq.fit_chunks(chunks, penalty=pylsq.Tikhonov("loo"))


def test_chunks_with_their_own_noise():
    V = problems.noise("y_cov", 10)["y_cov"]
    found = pylsq.fit_chunks([(X[:10], Y[:10], {"y_cov": V}), (X[10:15], Y[10:15], {"sigma": 2})])
    whole = np.diag(np.full(15, 4.0))
    whole[:10, :10] = V
    assert_same(found, pylsq.fit(X[:15], Y[:15], y_cov=whole))
    with pytest.raises(ValueError, match="needs sigma"):
        found.band(X[:1], kind="prediction")


def test_rounding_noise_does_not_grow_with_the_chunks():
    dummies = np.eye(3)[np.arange(30) % 3]
    total = pylsq.Accumulator(3, intercept=True)
    for _ in range(5000):
        total.add(dummies * 0.1, Y[:30])
    with pytest.warns(pylsq.RankWarning):
        fit = total.fit(rcond=5e-15)
    assert fit.rank == 3


@pytest.mark.parametrize("cond", [1e3, 1e9])
def test_as_accurate_as_householder(cond):
    design, y = problems.conditioned(60, 5, cond, 1e-10)
    found, sizes = (
        pylsq.fit_chunks(zip(design[:, None], y[:, None], strict=True)),
        np.linalg.norm(design, axis=0),
    )
    assert exact.digits_in_norm(
        found.coef * sizes, exact.fit(design, y).coef * sizes
    ) >= 14.5 - np.log10(cond)


@pytest.mark.parametrize(
    ("chunk", "noise", "message"),
    [
        (([[1, 2, 3], [1, np.nan, 3]], [1, 2]), {}, r"X\[1, 1\] is NaN"),
        (([[1, 2, 3]], [np.inf]), {"missing": "drop"}, "infinite"),
        (([[1, 2, 3, 4]], [1]), {}, "leave out the intercept"),
        (([[1, 2, 3]], [1, 2]), {}, "y has 2 rows"),
        (([[1, 2, 3]], [1]), {"sigma": 1}, "known noise"),
        (([[1, 2, 3]], [1]), {"weights": -1}, "not be negative"),
        (([[1e308, 2, 3]] * 9, [1] * 9), {}, "range"),
    ],
)
def test_a_refused_chunk_changes_nothing(chunk, noise, message):
    total = pylsq.Accumulator(3, intercept=True)
    total.add(X, Y)
    before = pickle.dumps(total)
    with pytest.raises(ValueError, match=message):
        total.add(*chunk, **noise)
    assert pickle.dumps(total) == before


def test_a_copy_continues_bit_for_bit():
    total = pylsq.Accumulator(3)
    for row, y in zip(X[:100], Y, strict=False):
        total.add(row, y)
    clone = copy.deepcopy(total)
    for each in (total, clone):
        for rows in pieces(*[10] * 100):
            each.add(X[rows], Y[rows])
    assert_array_equal(clone.fit().cov, total.fit().cov)
    assert total.nobs == 1100


def test_frames_are_matched_by_name():
    frame, total = pd.DataFrame(X, columns=list("abc")), pylsq.Accumulator(3)
    total.add(frame[:500], Y[:500])
    total.add(frame[500:][list("cab")], Y[500:])
    assert_same(total.fit(), pylsq.fit(X, Y))
    assert total.fit().names == ("a", "b", "c")
    other = pylsq.Accumulator(3)
    other.add(frame[list("cab")], Y)
    for call, message in [
        (lambda: total.merge(other), "columns"),
        (lambda: total.merge(pylsq.Accumulator(3, True)), "does not have the columns"),
        (lambda: total.add(frame.rename(columns={"a": "z"}), Y), "no column 'a'"),
        (pylsq.Accumulator(3).fit, "no rows"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_threads_may_add_at_once():
    total = pylsq.Accumulator(3)
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda _: total.add(X, Y), range(200)))
    assert total.nobs == 200_000
    assert_allclose(total.fit().coef, pylsq.fit(X, Y).coef, rtol=1e-13)


def test_fit_chunks_reads_once_shows_progress_and_names_a_bad_chunk(capsys):
    found = pylsq.fit_chunks(((X[rows], Y[rows]) for rows in pieces(0, 400, 600)), True, sigma=2)
    assert "3chunk" in capsys.readouterr().err
    assert_same(found, pylsq.fit(X, Y, sigma=2))
    assert_allclose(
        found.band(X[:1], kind="prediction").upper,
        pylsq.fit(X, Y, sigma=2).band(X[:1], kind="prediction").upper,
    )
    with pytest.raises(ValueError, match=r"in chunk 1: y\[0\] is NaN"):
        pylsq.fit_chunks([(X, Y), (X[:1], [np.nan])])
    with pytest.raises(TypeError, match=r"in chunk 0: expected \(X, y\)"):
        pylsq.fit_chunks([X])
    with pytest.raises(ValueError, match="no rows"):
        pylsq.fit_chunks([])


def test_an_absurd_size_is_refused():
    with pytest.raises(MemoryError):
        pylsq.Accumulator(10**7)
