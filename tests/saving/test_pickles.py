"""The first release's pickles load, and work like objects that are made today."""

import pickle
import zipfile
from pathlib import Path

import pytest

from support.pickled import ESTIMATORS, KINDS
from support.saved import assert_works_like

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
    assert_works_like(loaded, make(), use, name)
