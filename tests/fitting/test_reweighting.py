"""The loop that reweighting methods share, on maps whose fixed point is known."""

import numpy as np
import pytest

import pylsq
from pylsq._fitting.reweighting import Move, move_between, settle
from pylsq._results.fit import record_of


def apart(before, after):
    return Move(abs(after - before))


@pytest.mark.parametrize("ratio", [0, 0.1, -0.9, 0.97])
def test_what_remains_is_negligible_however_slow_the_steps(ratio):
    state, is_settled = settle(1.0, lambda x: ratio * x, apart)
    assert is_settled
    assert abs(state) <= 1e-9


@pytest.mark.parametrize("step", [lambda x: -x, lambda x: x - 1e-12 * x, lambda x: x * np.nan])
def test_a_cycle_a_crawl_and_nan_do_not_settle(step):
    assert not settle(1e6, step, apart)[1]


@pytest.mark.parametrize(("floor", "expected"), [(1e-4, True), (1e-12, False)])
def test_jitter_settles_only_if_rounding_explains_it(floor, expected):
    rng = np.random.default_rng(0)
    state, is_settled = settle(
        1.0, lambda x: x / 4 + 1e-5 * rng.normal(), lambda a, b: Move(abs(a - b), floor)
    )
    assert is_settled is expected
    assert abs(state) < 1e-4


def test_halving_tames_a_step_that_overshoots_but_is_not_convergence():
    def shorten(before, after):
        return (before + after) / 2 if abs(after) > abs(before) else None

    state, is_settled = settle(1.0, lambda x: -4 * x, apart, shorten)
    assert is_settled
    assert abs(state) < 1e-9
    assert settle(1.0, lambda x: 2 * x, apart, shorten) == (1.0, False)


@pytest.mark.parametrize(("unit", "origin"), [(1, 0), (2.0**-300, 0), (2.0**300, 2.0**30)])
def test_a_move_is_free_of_units_and_origin(unit, origin):
    x, y = np.arange(5.0), np.array([1.0, 3, 2, 5, 4])
    before, after = (
        record_of(pylsq.fit((x + origin) / unit, (v + origin) * unit, intercept=True)).solution
        for v in (y, y + x)
    )
    assert move_between(before, after).length == pytest.approx(np.sqrt(30 / 1.2), rel=1e-6)
