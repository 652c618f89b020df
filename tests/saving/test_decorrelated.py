"""A `DecorrelatedFit` in a file."""

import copy

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pylsq

from support.pickled import POSITIVE
from support.saved import T, Y

FRAME = pd.DataFrame(POSITIVE, columns=list("abc"))
KINDS = ["lognormal", "empirical", "normal", "empirical", "lognormal"]


def two_columns():
    return pylsq.fit_decorrelated(FRAME, pd.DataFrame({"p": Y, "q": 1 + T % 7}), 2, KINDS)


def test_it_loads_bit_for_bit(tmp_path):
    original, path = two_columns(), tmp_path / "fit"
    pylsq.save(original, path)
    first, loaded = path.read_bytes(), pylsq.load(path)
    pylsq.save(loaded, path)
    assert path.read_bytes() == first
    for clone in loaded, copy.deepcopy(original):
        assert clone.summary() == original.summary()
        assert_array_equal(clone.band(FRAME[list("cab")]).upper, original.band(FRAME).upper)
        assert not clone.decorrelator.factor.flags.writeable


def test_it_keeps_its_units_and_shape(tmp_path):
    pylsq.save(pylsq.fit_decorrelated([1, 2, 4, 8] * u.m, [3, 12, 48, 192]), tmp_path / "fit")
    assert_allclose(pylsq.load(tmp_path / "fit").predict([1000] * u.cm), [300.0], strict=True)


@pytest.mark.parametrize(
    "damage",
    [
        lambda state: state.update(degree=3),
        lambda state: state.update(is_vector=True),
        lambda state: state.update(corr=np.eye(2)),
        lambda state: state["fits"].pop(),
        lambda state: state["margins"][0].update(kind="normal"),
        lambda state: state["margins"][0].update(knots=state["margins"][0]["knots"][::-1]),
        lambda state: state["decorrelator"].update(factor=np.zeros((3, 3))),
        lambda state: state["decorrelator"]["margins"].pop(),
    ],
)
def test_parts_that_do_not_go_together_are_refused(damage, tmp_path, monkeypatch):
    fit = two_columns()
    damage(state := fit.__getstate__())
    monkeypatch.setattr(pylsq.DecorrelatedFit, "__getstate__", lambda _: state)
    pylsq.save(fit, tmp_path / "fit")
    with pytest.raises(ValueError, match="is damaged"):
        pylsq.load(tmp_path / "fit")
