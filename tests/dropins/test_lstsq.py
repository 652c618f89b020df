"""pylsq.lstsq against numpy.linalg.lstsq."""

import inspect

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import pylsq

from support import exact, problems

DTYPES = ["float64", "float32", "complex128", "complex64", "int32", "bool", ">f8"]


def draw(shape, dtype="float64", seed=0):
    real, imaginary = np.random.default_rng(seed).standard_normal((2, *shape))
    kind = np.dtype(dtype).kind
    return {"c": real + 1j * imaginary, "i": 9 * real, "b": real > 0}.get(kind, real).astype(dtype)


def assert_as_numpy(a, b, tolerance=1e-9, **options):
    ours, theirs = pylsq.lstsq(a, b, **options), np.linalg.lstsq(a, b, **options)
    assert type(ours) is tuple
    for found, expected in zip(ours, theirs, strict=True):
        assert (type(found), found.shape, found.dtype) == (
            type(expected),
            expected.shape,
            expected.dtype,
        )
        size = np.max(np.abs(np.asarray(expected)), initial=0, where=np.isfinite(expected))
        allowed = max(tolerance, 2e-7 * (expected.dtype.char in "fF"))
        assert_allclose(found, expected, rtol=0, atol=allowed * size + 1e-26 * (found is ours[1]))


def test_signature():
    ours, theirs = (inspect.signature(f).parameters for f in (pylsq.lstsq, np.linalg.lstsq))
    assert [(p.name, p.default) for p in ours.values()] == [
        (p.name, p.default) for p in theirs.values()
    ]


@settings(max_examples=300)
@given(
    st.integers(0, 12) | st.integers(0, 200),
    st.integers(0, 12),
    st.sampled_from([(), (0,), (1,), (3,), (50,)]),
    st.sampled_from(DTYPES[:5] + DTYPES[6:]),
    st.sampled_from(DTYPES),
    st.sampled_from("CF"),
    st.integers(0, 99),
)
def test_any_shape_and_type(m, n, sides, a_type, b_type, order, seed):
    a = np.asarray(draw((m, n), a_type, seed), order=order)
    assert_as_numpy(a, draw((m, *sides), b_type, seed + 100)[::-1])


@pytest.mark.parametrize("dtype", ["float64", "complex128"])
@pytest.mark.parametrize("sides", [(), (140,)])
@pytest.mark.parametrize("shape", [(270, 270), (400, 130), (130, 400), (3000, 90), (330, 310)])
def test_large_problems(shape, sides, dtype):
    assert_as_numpy(draw(shape, dtype), draw((shape[0], *sides), dtype, 1))


@pytest.mark.parametrize("dtype", ["float64", "complex128"])
@pytest.mark.parametrize("sides", [(), (2,)])
@pytest.mark.parametrize(
    ("m", "n", "rank"),
    [(200, 6, 4), (9, 9, 3), (5, 30, 2), (60, 50, 45), (6, 3, 0), (30, 70, 1), (30, 30, 0)],
)
def test_deficient(m, n, rank, sides, dtype):
    a = draw((m, rank), dtype) @ draw((rank, n), dtype, 1)
    assert_as_numpy(a, draw((m, *sides), dtype, 2))


@pytest.mark.parametrize("sides", [(0,), (2,)])
@pytest.mark.parametrize("shape", [(40, 30), (30, 40)])
@pytest.mark.parametrize(
    ("tail", "rcond", "rank"),
    [
        ([0, 0], None, 28),
        ([1e-7, 0], None, 29),
        ([1e-12, 1e-12], None, 30),
        ([1e-12, 0], None, 29),
        ([1e-12, 0], 1e-10, 28),
        ([1e-3, 0], 1e-2, 28),
    ],
)
def test_only_values_under_the_cut_off_are_dropped_across_a_gap(tail, rcond, rank, shape, sides):
    left, right = (np.linalg.qr(draw((size, 30), seed=size)).Q for size in shape)
    values, b = np.array([*np.linspace(1, 0.5, 28), *tail]), draw((shape[0], *sides))
    x, _, found_rank, found_values = pylsq.lstsq(left * values @ right.T, b, rcond=rcond)
    assert found_rank == rank
    assert_allclose(found_values, values, rtol=0, atol=5e-15)
    true = (right[:, :rank] / values[:rank]) @ left[:, :rank].T @ b
    assert np.linalg.norm(x - true) <= 1e-14 / values[rank - 1] * np.linalg.norm(true)


@pytest.mark.parametrize("rcond", [None, -1, 0, 1e-9, 1e-3, 0.5, 1, 2, np.float32(0.01)])
def test_rcond(rcond):
    a, b = problems.conditioned(30, 5, 1e6, 0.1)
    assert_as_numpy(a / np.linalg.norm(a, axis=0), b, 1e-5, rcond=rcond)


@pytest.mark.parametrize("sides", [(), (2,)])
@pytest.mark.parametrize("shape", [(80, 3), (3, 8)])
@pytest.mark.parametrize(("a_unit", "b_unit"), [(1e-300, 1e-100), (1e300, 1e100), (1e200, 1e-50)])
def test_extreme_sizes(a_unit, b_unit, shape, sides):
    assert_as_numpy(draw(shape) * a_unit, draw((shape[0], *sides), seed=1) * b_unit)


def test_one_right_hand_side_gets_every_digit():
    a, b = problems.conditioned(30, 4, 1e8, 1)
    assert exact.digits_in_norm(pylsq.lstsq(a, b)[0], exact.fit(a, b).coef) >= 14.5


@pytest.mark.parametrize("dtype", ["float64", "complex128"])
@pytest.mark.parametrize("sides", [(), (2,)])
def test_units_that_cut_the_rank_give_numpys_answer_and_a_warning(sides, dtype):
    k = np.arange(10)
    a = np.column_stack([np.ones(10), 1.7e9 + k]).astype(dtype)
    b = np.multiply.outer(5.0 + 2 * k, np.ones(sides))
    with pytest.warns(pylsq.RankWarning, match="pylsq.fit"):
        assert_as_numpy(a, b)


def test_units_warning_for_a_wide_matrix():
    with pytest.warns(pylsq.RankWarning, match="pylsq.fit"):
        assert_as_numpy(np.array([[1, 2, 0], [0, 0, 1e-20]]), np.ones(2))


def test_true_dependence_gives_no_warning_whatever_the_units():
    x = draw((30, 2))
    assert_as_numpy(
        np.column_stack([x[:, 0], 1e8 * x[:, 1], 3 * x[:, 0]]), draw((30,), seed=1), 1e-6
    )


@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("sides", [(), (2,)])
@pytest.mark.parametrize("shape", [(80, 3), (3, 8)])
def test_non_finite_input(shape, sides, value, capfd):
    a, b = draw(shape), draw((shape[0], *sides), seed=1)
    b.flat[0] = value
    assert_array_equal(np.isnan(pylsq.lstsq(a, b)[0]), np.isnan(np.linalg.lstsq(a, b)[0]))
    if np.isnan(value):
        assert_as_numpy(a, b)
    capfd.readouterr()
    a[-1, -1] = value
    with pytest.raises(np.linalg.LinAlgError, match="SVD did not converge"):
        pylsq.lstsq(a, b)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("a", "b", "kind"),
    [
        (np.ones(3), np.ones(3), np.linalg.LinAlgError),
        (np.ones((3, 2)), 1.0, np.linalg.LinAlgError),
        (np.ones((3, 2)), np.ones(4), np.linalg.LinAlgError),
        (np.ones((2, 3, 2)), np.ones((5, 3)), np.linalg.LinAlgError),
        (np.ones((3, 2), np.float16), np.ones(3), TypeError),
        (np.ones((3, 2)), np.ones(3, np.longdouble), TypeError),
        (np.ones((3, 2), object), np.ones(3), TypeError),
        ([["a"]], [1], TypeError),
    ],
)
def test_exception_types(a, b, kind):
    for function in (np.linalg.lstsq, pylsq.lstsq):
        with pytest.raises(kind):
            function(a, b)


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_lists_and_matrices():
    assert_as_numpy(draw((6, 2)).tolist(), [1, 2, 3, 4, 5, 7])
    assert_as_numpy(np.matrix(draw((6, 2))), np.matrix(draw((6, 1), seed=1)))


@pytest.mark.parametrize("dtype", ["float64", "complex64"])
@pytest.mark.parametrize(
    ("a_shape", "b_shape", "stack", "own"),
    [
        ((90, 8, 3), (90, 8), (90,), (8,)),
        ((4, 8, 3), (8,), (4,), (8,)),
        ((8, 3), (4, 8, 2), (4,), (8, 2)),
        ((2, 1, 3, 8), (1, 4, 3, 2), (2, 4), (3, 2)),
        ((2, 8, 0), (2, 8), (2,), (8,)),
    ],
)
def test_stacks(a_shape, b_shape, stack, own, dtype):
    a, b = draw(a_shape, dtype), draw(b_shape, dtype, 1)
    results = pylsq.lstsq(a, b)
    a, b = np.broadcast_to(a, stack + a_shape[-2:]), np.broadcast_to(b, stack + own)
    for index in np.ndindex(stack):
        for found, expected in zip(results, np.linalg.lstsq(a[index], b[index]), strict=True):
            assert_allclose(
                found[index], expected, 1e-10 if dtype == "float64" else 1e-6, strict=True
            )


def test_empty_stack():
    shapes = [part.shape for part in pylsq.lstsq(np.ones((0, 8, 3)), np.ones((0, 8)))]
    assert shapes == [(0, 3), (0, 1), (0,), (0, 3)]


def test_a_bad_problem_leaves_the_rest_of_its_stack():
    a, b = draw((3, 8, 2)), draw((3, 8), seed=1)
    a[0, 0, 0], a[1, :, 1] = np.nan, a[1, :, 0]
    x, residuals, rank, _ = pylsq.lstsq(a, b)
    assert rank.tolist() == [-1, 1, 2]
    assert np.isnan(residuals[:, 0]).tolist() == [True, True, False]
    assert_allclose(x, [[np.nan] * 2, *(np.linalg.lstsq(a[i], b[i])[0] for i in (1, 2))])


def test_a_size_that_cannot_be_held_raises():
    with pytest.raises(MemoryError):
        pylsq.lstsq(np.broadcast_to(1.0, (10**6, 2 * 10**6)), np.ones(10**6))


def test_a_large_rcond_gives_no_warning_about_like_columns():
    for seed in range(30):
        assert_as_numpy(draw((20, 19), seed=seed), draw((20,), seed=99), rcond=0.5)


@pytest.mark.parametrize("unit", [1e-150, 1e-58, 1, 1e58, 1e150])
@pytest.mark.parametrize("n", range(1, 8))
def test_small_singular_values(n, unit):
    turn = np.linalg.qr(draw((9, n))).Q
    for a in (draw((9, n)), turn, turn + 1e-9 * draw((9, n), seed=1), np.vander(range(9), n)):
        found = pylsq.lstsq(a * unit, draw((9,)))[3]
        true = exact.singular_values(a * unit)
        assert_allclose(found, true, rtol=0, atol=2e-15 * true[0])


@pytest.mark.parametrize("sides", [0, 2])
@pytest.mark.parametrize("corner", [0, 2, 2j])
def test_a_matrix_that_is_already_triangular(corner, sides):
    a, b = np.array([[1, 2, 3], [0, corner, 0], [0, 0, 4], [0, 0, 0]]), draw((4, sides))
    for found, expected in zip(pylsq.lstsq(a, b), np.linalg.lstsq(a, b), strict=True):
        assert np.shape(found) == np.shape(expected)
        assert_allclose(found, expected, atol=1e-14)
