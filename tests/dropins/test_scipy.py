"""pylsq.compat.scipy.lstsq against scipy.linalg.lstsq."""

import inspect

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import pylsq
from pylsq._dropins import scipy_lstsq
from pylsq.compat.scipy import lstsq

from support.differential import assert_same_outcome, draw
from support.processes import run_python

IS_NEW = np.lib.NumpyVersion(scipy.__version__) >= "1.18.0"
DEPRECATED = [] if IS_NEW else ["f2", "g"]
TYPES = st.sampled_from(["f8", "f8", "f4", "c16", "c8", "i8", "i2", "u1", *DEPRECATED, ">f8"])
DRIVERS = [None, "gelsd", "gelss", "gelsy"]
SIDES = st.sampled_from([(), (1,), (3,)])


@pytest.fixture(scope="module")
def kernel():
    """Conventions do not depend on the kernel, so once is enough."""


def assert_as_scipy(a, b, tolerance=1e-9, **options):
    return assert_same_outcome(
        lambda: lstsq(a, b, **options), lambda: scipy.linalg.lstsq(a, b, **options), tolerance
    )


def test_signature():
    ours, theirs = (inspect.signature(f).parameters.values() for f in (lstsq, scipy.linalg.lstsq))
    assert [(p.name, p.default) for p in ours] == [(p.name, p.default) for p in theirs]


@settings(max_examples=400)
@given(
    st.integers(0, 30),
    st.integers(0, 6),
    SIDES,
    TYPES,
    TYPES,
    st.sampled_from(DRIVERS),
    st.integers(0, 99),
)
def test_any_shape_and_type(m, n, sides, a_type, b_type, driver, seed):
    a, b = draw((m, n), a_type, seed), draw((m, *sides), b_type, seed + 100)
    a += (np.eye(m, n) * (100 if a.dtype.kind in "iu" else 5)).astype(a_type)
    # SciPy computes in the precision of its results, and x and the residues may differ in that.
    epsilon = max(np.finfo(part.dtype).eps for part in scipy.linalg.lstsq(a, b)[:2])
    tolerance = max(1e-9, 100 * epsilon)
    assert assert_as_scipy(a, b, tolerance, lapack_driver=driver)


@settings(max_examples=200)
@given(
    st.sampled_from([(), (1,), (5,), (2, 1), (0,)]),
    st.sampled_from([(), (5,), (1, 1), (3,)]),
    st.sampled_from([(5, 2), (5, 5), (2, 5), (3, 0), (0, 2), (0, 0)]),
    SIDES,
    st.sampled_from(DRIVERS),
)
def test_batches(a_batch, b_batch, shape, sides, driver):
    assume(not (IS_NEW and 0 in a_batch + shape))  # which loses the axes of an empty batch
    a, b = draw(a_batch + shape), draw((*b_batch, shape[0], *sides), seed=1)
    assert_as_scipy(a, b, lapack_driver=driver)


@given(st.integers(3, 20), st.integers(3, 8), SIDES, st.sampled_from(DRIVERS), st.integers(0, 99))
def test_deficient(m, n, sides, driver, seed):
    a, b = draw((m, 2), seed=seed) @ draw((2, n), seed=100), draw((m, *sides), seed=101)
    assert assert_as_scipy(a, b, cond=1e-10, lapack_driver=driver)


@pytest.mark.parametrize("cond", [None, *([] if IS_NEW else [-1]), 0, 1e-20, 1e-3, 1, 2])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("epsilons", [0.4, 0.7, 1.3])
def test_the_cut_off(epsilons, dtype, cond):
    a = (np.eye(4, 2) * [1, epsilons * np.finfo(dtype).eps]).astype(dtype)
    assert assert_as_scipy(a, np.ones(4, dtype), 1e-6 if dtype == "f4" else 1e-9, cond=cond)


@pytest.mark.parametrize(
    ("a", "b", "options"),
    [
        (np.ones(3), np.ones(3), {}),
        (np.eye(3), 1.0, {}),
        (np.eye(3), np.ones(4), {}),
        (np.eye(3), np.ones((3, 0)), {}),
        (np.eye(3).astype(object), np.ones(3), {}),
        (scipy.sparse.eye_array(3), np.ones(3), {}),
        (np.eye(3), np.ones(3), {"lapack_driver": "gels"}),
        (np.eye(3), np.ones(3), {"cond": "small"}),
        (np.eye(3), [1, np.inf, 1], {}),
        (np.array([[1, 2], [3, np.inf]]), [1, 2], {}),
        (np.array([[[1.0]], [[np.nan]]]), [1], {}),
    ],
)
def test_exception_types(a, b, options):
    assert not assert_as_scipy(a, b, **options)


def test_unchecked_nans():
    # SciPy raises this or its base, ValueError, according to where LAPACK stumbles.
    with pytest.raises(np.linalg.LinAlgError):
        lstsq([[1, 2], [3, np.nan]], [1, 2], check_finite=False)
    assert assert_as_scipy(draw((4, 2)), [1, np.nan, 2, 3], check_finite=False)


def test_refusals_name_their_cause():
    with pytest.raises(ValueError, match="sparse"):
        lstsq(scipy.sparse.eye_array(3), np.ones(3))
    with pytest.raises(ValueError, match="cond=2 is not offered with gelss"):
        lstsq(np.eye(3), np.ones(3), cond=2, lapack_driver="gelss")


def test_units_warning_points_at_the_caller():
    with pytest.warns(pylsq.RankWarning, match="SciPy's answer") as caught:
        lstsq(draw((9, 2)) * [1, 1e-20], np.ones(9))
    assert caught[0].filename == __file__


def test_a_batch_with_one_deficient_problem():
    a = draw((2, 5, 2))
    a[0, :, 1] = 0
    assert_array_equal(np.isnan(lstsq(a, np.ones(5))[1]), [True, False])


@pytest.mark.parametrize(("version", "is_new"), [("1.17.1", False), ("1.18.0rc1", True)])
def test_the_form_of_the_results_follows_the_scipy_beside_it(version, is_new, monkeypatch):
    """Whichever is installed, the tests above compare with it. These are the other's forms too."""
    monkeypatch.setattr(scipy, "__version__", version)
    monkeypatch.setattr(scipy_lstsq, "_follows_1_18", scipy_lstsq._follows_1_18.__wrapped__)
    residues = lstsq(np.ones((5, 2)), np.arange(5.0), cond=1e-10)[1]
    assert_array_equal(residues, np.nan if is_new else [], strict=True)
    batch = lstsq(draw((3, 5, 2)), np.ones(5), lapack_driver="gelsy")
    assert type(batch) is (tuple if is_new else list)
    assert np.shape(batch[3]) == (() if is_new else (3,))


def test_nothing_is_imported_before_it_is_used():
    code = """
        import sys, pylsq
        pylsq.compat.scipy.lstsq([[1]], [1])
        print(*{"scipy", "sklearn"} & set(sys.modules), hasattr(pylsq.compat, "other"))
        sys.modules["sklearn"] = None
        try:
            pylsq.compat.sklearn
        except ImportError as error:
            print(error)
    """
    first, second = run_python(code).stdout.splitlines()
    assert first == "False"
    assert "pylsq[sklearn]" in second
