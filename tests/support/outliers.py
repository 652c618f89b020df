"""A line with two outliers, for the tests of robust fits."""

import numpy as np
import pytest

each_loss = pytest.mark.parametrize("loss", ["huber", "tukey", "mm"])
X = np.arange(40.0)
CLEAN = 1 + 2 * X + np.random.default_rng(0).normal(size=40).round(3)


def spoiled(values, rows, by):
    values = np.array(values, dtype=float)
    values[rows] = by
    return values


Y = spoiled(CLEAN, [3, 30], 1000)


def kinds(fit):
    return [doubt.kind for doubt in fit.doubts]
