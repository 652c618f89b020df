"""The first release's pickles load, and work like objects that are made today."""

import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from support.pickled import ESTIMATORS, KINDS

# Written by that release. It must never be written again.
PICKLES = Path(__file__).parent / "version_1" / "pickles.zip"


@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")  # from another scikit-learn
@pytest.mark.parametrize("name", [*KINDS, *ESTIMATORS])
def test_pickles_of_the_first_release(name):
    if name in ESTIMATORS:
        pytest.importorskip("sklearn", "1.9")
    make, use = {**KINDS, **ESTIMATORS}[name]
    with zipfile.ZipFile(PICKLES) as archive:
        loaded = pickle.loads(archive.read(name))
    fresh, tolerance = make(), 1e-4 if name.endswith("32") else 1e-9
    assert type(loaded) is type(fresh)
    pairs = list(zip(use(loaded), use(fresh), strict=True))
    assert pairs
    for found, expected in pairs:
        if np.asarray(expected).dtype.kind == "U":
            assert_array_equal(found, expected)
        else:
            size = np.abs(np.nan_to_num(expected)).max()
            assert_allclose(found, expected, rtol=tolerance, atol=tolerance * size)
