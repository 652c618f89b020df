"""A term that rests on two rows which contradict each other."""

import pickle

import numpy as np
import pytest

import pylsq

from support.outliers import kinds


@pytest.fixture(scope="module")
def kernel():
    """No kernel has a part in it."""


def with_category(rows, seed=0):
    """Row 9 has a category to itself."""
    x, noise = np.random.default_rng(seed).normal(size=(2, 40))
    return np.c_[np.ones(40), x, np.arange(40) < rows, np.arange(40) == 9], x + noise


@pytest.mark.parametrize("loss", ["huber", "mm"])
@pytest.mark.parametrize("sigma", [None, np.linspace(0.9, 1.1, 40) * 1e20])
def test_two_rows_at_odds_are_doubted(loss, sigma, tmp_path):
    X, y = with_category(2)
    y[0] += 20
    with pytest.warns(UserWarning, match="rests only on (rows 0, 1|row [01]),"):
        fit = pylsq.fit(X, y * 1e20, loss=loss, sigma=sigma)
    pylsq.save(fit, tmp_path / "fit.npz")
    for copy in fit, pickle.loads(pickle.dumps(fit)), pylsq.load(tmp_path / "fit.npz"):
        assert "disputed" in kinds(copy)


@pytest.mark.parametrize("loss", ["huber", "mm"])
@pytest.mark.filterwarnings("ignore:The iteration did not")  # MM may not, with 2 rows a term
def test_sound_pairs_and_outvoted_rows_are_not(loss):
    for seed in range(10):
        X, y = with_category(2, seed)
        y[20:26] += 30
        X[20:23, 1] += 1e4
        larger, spoiled = with_category(4, seed)
        spoiled[0] += 20
        pairs = np.repeat(np.eye(10), 2, axis=0), with_category(2, seed)[1][:20]
        for problem in (X, y), (larger, spoiled), pairs:
            assert "disputed" not in kinds(pylsq.fit(*problem, loss=loss))
