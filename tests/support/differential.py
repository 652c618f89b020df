"""A drop-in beside its original: the same values, types, warnings and exceptions."""

import warnings

import numpy as np
from numpy.testing import assert_allclose

UNITS_WARNING = ".*only because the columns"


def outcome(call):
    """The result or the exception, and the categories of the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.filterwarnings("ignore", UNITS_WARNING)
        try:
            result = call()
        except Exception as error:
            result = error
    return result, {foreign(warning.category) for warning in caught}


def foreign(kind):
    """pylsq's exception and warning count as those of NumPy that they extend."""
    return next(base for base in kind.__mro__ if not base.__module__.startswith("pylsq"))


def assert_alike(ours, theirs, tolerance, name=""):
    """To `tolerance` of the largest element, or of 1 if that is more."""
    assert type(ours) is type(theirs), name
    found, expected = np.asarray(ours), np.asarray(theirs)
    assert (found.shape, found.dtype) == (expected.shape, expected.dtype), name
    if expected.dtype.kind not in "fc":
        assert found.tolist() == expected.tolist(), name
        return
    size = float(np.max(np.abs(expected), initial=1, where=np.isfinite(expected)))
    assert_allclose(found, expected, rtol=0, atol=tolerance * size, err_msg=name)


def assert_same_outcome(ours, theirs, tolerance=1e-9):
    """Each call returns a sequence or a dict. Returns whether the original succeeded."""
    (found, we_warned), (expected, they_warned) = outcome(ours), outcome(theirs)
    if isinstance(expected, Exception):
        assert foreign(type(found)) is type(expected), (found, expected)
        return False
    if isinstance(found, Exception):
        raise found
    assert we_warned == they_warned
    assert type(found) is type(expected)
    if not isinstance(expected, dict):
        found, expected = dict(enumerate(found)), dict(enumerate(expected))
    assert found.keys() == expected.keys()
    for name, value in expected.items():
        assert_alike(found[name], value, tolerance, str(name))
    return True


def draw(shape, dtype="f8", seed=0):
    real, imaginary = np.random.default_rng(seed).standard_normal((2, *shape))
    kinds = {"c": real + 1j * imaginary, "i": 20 * real, "u": 20 * abs(real), "b": real > 0}
    return np.asarray(kinds.get(np.dtype(dtype).kind, real)).astype(dtype)
