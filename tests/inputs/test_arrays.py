"""What counts as an array, and what bad input is told."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import pylsq

from support import problems
from support.problems import BASE_X, BASE_Y

X, Y = problems.gaussian(5, 2)


def changed(array, index, value):
    array = np.array(array, dtype=float)
    array[index] = value
    return array


@pytest.mark.parametrize(
    "x",
    [
        range(5),
        [[0], [1], [2], [3], [4]],
        BASE_X.astype(np.uint8),
        BASE_X.astype(np.float16),
        BASE_X.astype(np.longdouble),
        [Decimal(0), Fraction(1), 2, 3.0, np.int8(4)],
        np.ma.array(BASE_X),
        memoryview(BASE_X),
    ],
)
def test_anything_that_numpy_converts(x):
    assert_allclose(pylsq.fit(x, BASE_Y[:, None], intercept=True).coef, [1.4, 0.8], 1e-15)


def test_integers_do_not_overflow():
    x = np.arange(5, dtype=np.int64) * 2**60
    assert_allclose(pylsq.fit(x, BASE_Y.astype(np.int8), intercept=True).coef, [1.4, 0.8 / 2**60])


def test_read_only_memory_map(tmp_path):
    np.save(tmp_path / "X.npy", X)
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    assert_array_equal(pylsq.fit(mapped, Y).coef, pylsq.fit(X, Y).coef)


BAD_VALUES = [
    ({"X": changed(X, (3, 1), np.inf)}, r"X\[3, 1\] is infinite"),
    ({"X": changed(X, (3, 1), np.nan), "intercept": True}, r'X\[3, 1\] is NaN; missing="drop"'),
    ({"X": changed(X, (3, 1), -np.inf), "missing": "drop"}, r"X\[3, 1\] is infinite"),
    ({"X": changed(X, 2, [np.nan, np.inf]), "missing": "drop"}, r"X\[2, 1\] is infinite"),
    ({"X": changed(X, (3, 1), np.nan), "y_cov": np.eye(5)}, r"X\[3, 1\] is NaN"),
    ({"X": changed(np.ones((5, 9)), (3, 8), np.nan)}, r"X\[3, 8\] is NaN"),
    ({"y": changed(Y, [1, 4], np.inf)}, r"y\[1\] is infinite"),
    ({"y": [1, 2, None, 4, 5]}, r"y\[2\] is NaN"),
    ({"y": np.full(5, np.nan), "missing": "drop"}, "no rows of X and y are left"),
    ({"weights": [1, 1, -1, 1, -2]}, r"weights\[2\] is -1, but must not be negative"),
    ({"weights": [1, np.inf, 1, 1, 1]}, r"weights\[1\] is infinite"),
    ({"weights": np.zeros(5)}, "no rows of X and y are left"),
    ({"sigma": 0}, "sigma is 0, but must be positive"),
    ({"sigma": [1, 1, 1, 0, 1]}, r"sigma\[3\] is 0"),
    ({"sigma": [1, np.nan, 1, 1, 1]}, r"sigma\[1\] is NaN"),
    ({"sigma": [np.nan, np.inf, 1, 1, 1], "missing": "drop"}, r"sigma\[1\] is infinite"),
    ({"sigma": [1e-200, 1e200, 1, 1, 1]}, "range"),
    ({"y_cov": changed(np.eye(5), (3, 1), 0.1)}, r"not symmetric: y_cov\[1, 3\] differs"),
    ({"y_cov": changed(np.eye(5), (3, 1), np.nan), "missing": "drop"}, r"y_cov\[3, 1\] is NaN"),
    ({"y_cov": changed(np.eye(5), (2, 2), np.inf)}, r"y_cov\[2, 2\] is infinite"),
    ({"y_cov": changed(np.eye(5), (2, 2), -1)}, r"not positive definite: y_cov\[2, 2\] is -1"),
    ({"y_cov": 2 - np.eye(5)}, "y_cov is not positive definite.* row 1"),
    ({"y_cov": X @ X.T}, "y_cov is not positive definite.* row 2"),
    ({"y_cov": np.ones(5)}, r"y_cov must have shape \(5, 5\).*pass sigma"),
    ({"X": X[:0], "y": Y[:0]}, "X and y have no rows"),
    ({"X": X[:, :0]}, "X has no columns"),
    ({"X": X[None]}, "X must have shape"),
    ({"X": [[1, 2], [3]]}, "X is not a rectangular array"),
    ({"y": Y[:4]}, "y has 4 rows, but X has 5"),
    ({"y": X}, "pylsq.lstsq takes several"),
    ({"sigma": [1, 2]}, "sigma has 2 rows, but X has 5"),
    ({"sigma": 1, "weights": Y}, "not as sigma and weights"),
    ({"cov_type": "HC4"}, "cov_type must be one of"),
    ({"hac_lags": 2}, 'hac_lags needs cov_type="HAC"'),
    ({"cov_type": "HAC", "hac_lags": -1}, "hac_lags must be at least 0"),
    ({"cov_type": "HAC", "hac_lags": 10**15}, "hac_lags is 1000000000000000, but must be below"),
    ({"missing": "ignore"}, "missing must be one of"),
    ({"names": ["a"]}, "names has 1 entries, but X has 2"),
    ({"names": ["a", "a"]}, "'a' is repeated"),
    ({"rcond": -1}, "rcond must be at least 0"),
    ({"rcond": np.nan}, "rcond must be at least 0"),
]

BAD_TYPES = [
    ({"X": X + 0j}, "X must hold real numbers, not complex"),
    ({"y": list("12345")}, "y must hold real numbers, not text"),
    ({"y": np.array([1, 2, "3", 4, 5], dtype=object)}, r"y\[2\] must be a real number"),
    ({"y": np.array([1, 2j, 3, 4, 5], dtype=object)}, r"y\[1\] must be a real number"),
    ({"X": np.arange(5).astype("datetime64[D]")}, "X must hold real numbers, not datetime64"),
    ({"X": sparse.csr_array(X)}, "X is sparse"),
    ({"X": {1, 2}}, "X must be a real number"),
    ({"intercept": "no"}, "intercept must be True or False"),
    ({"names": "ab"}, "names must be a list"),
    ({"names": {"a", "b"}}, "names must be a list"),
    ({"cov_type": "HAC", "hac_lags": 1.5}, "hac_lags must be an integer"),
]


@pytest.mark.parametrize(
    ("kind", "arguments", "message"),
    [(ValueError, *case) for case in BAD_VALUES] + [(TypeError, *case) for case in BAD_TYPES],
)
def test_bad_input_is_named(kind, arguments, message, capfd):
    with pytest.raises(kind, match=message):
        pylsq.fit(**{"X": X, "y": Y, **arguments})
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(("m", "n"), [(200_000, 3), (1500, 320)])
def test_first_bad_value_of_a_large_fit(m, n, capfd):
    design = np.ones((m, n))
    design[[m // 3, m // 2, m - 1], [2, 0, 1]] = np.nan
    with pytest.raises(ValueError, match=rf"X\[{m // 3}, 2\] is NaN"):
        pylsq.fit(design, np.ones(m))
    assert capfd.readouterr() == ("", "")


def test_large_y_cov_is_checked_throughout():
    design, y = problems.gaussian(300, 2)
    with pytest.raises(ValueError, match=r"y_cov\[40, 290\] differs"):
        pylsq.fit(design, y, y_cov=changed(np.eye(300), (290, 40), 1e-3))
    with pytest.raises(pylsq.LinAlgError, match="row 250"):
        pylsq.fit(design, y, y_cov=changed(np.eye(300), ([250, 7], [7, 250]), 2))


@pytest.mark.parametrize(
    ("shape", "dtype", "noise"),
    [
        ((10**13, 3), float, None),
        ((10**13, 3), int, None),
        ((3, 10**13), float, None),
        ((10**6, 10**6), float, None),
        ((10**13, 1), float, "sigma"),
        ((10**7, 1), float, "y_cov"),
    ],
)
def test_a_size_that_cannot_be_held_raises(shape, dtype, noise):
    m, one = shape[0], np.ones((), dtype)
    stated = {noise: np.broadcast_to(1.0, (m,) * (1 + (noise == "y_cov")))} if noise else {}
    with pytest.raises(MemoryError, match="memory"):
        pylsq.fit(np.broadcast_to(one, shape), np.broadcast_to(one, m), **stated)


def test_exceptions_are_numpys_too():
    assert issubclass(pylsq.LinAlgError, np.linalg.LinAlgError)
    assert issubclass(pylsq.RankWarning, np.exceptions.RankWarning)
