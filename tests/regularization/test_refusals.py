"""A bad penalty or constraint gets an error that names the cause."""

import numpy as np
import pytest

import pylsq
from pylsq import Through, Tikhonov, TruncatedSVD

from support import problems

SINGULAR = np.array([[1.0, 10], [10, 100]])


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        (lambda: {"penalty": Tikhonov(-1)}, ValueError, "beta must not be negative"),
        (lambda: {"penalty": Tikhonov(np.nan)}, ValueError, "beta must be finite"),
        (lambda: {"penalty": Tikhonov("best")}, ValueError, "'gcv'"),
        (lambda: {"penalty": Tikhonov(1, Q=[[1, 2], [2, 1]])}, ValueError, "not positive semidef"),
        (lambda: {"penalty": Tikhonov(1, Q=[[0, 1], [1, 1]])}, ValueError, "not positive semidef"),
        (
            lambda: {"penalty": Tikhonov(1, Q=1.6 * np.eye(3) - 0.6)},
            ValueError,
            "not positive semi",
        ),
        (lambda: {"penalty": Tikhonov(1, Q=[1, -1])}, ValueError, r"Q\[1, 1\] is -1"),
        (lambda: {"penalty": Tikhonov(1, Q=[[1, 0.5], [0, 1]])}, ValueError, "not symmetric"),
        (
            lambda: {"penalty": Tikhonov(1, Q=np.eye(3))},
            ValueError,
            r"Q has shape \(3, 3\).*covers 2",
        ),
        (lambda: {"penalty": Tikhonov(1, Q=np.eye(2), L=np.eye(2))}, ValueError, "not both"),
        (lambda: {"penalty": Tikhonov(1, L=[[1, np.nan]])}, ValueError, r"L\[0, 1\] is NaN"),
        (lambda: {"penalty": Tikhonov(1, prior=[1, 2, 3])}, ValueError, "prior has shape"),
        (lambda: {"penalty": Tikhonov("discrepancy")}, ValueError, "needs known noise"),
        (lambda: {"penalty": TruncatedSVD(0)}, ValueError, "rank must be at least 1"),
        (lambda: {"penalty": TruncatedSVD(2)}, ValueError, "rank is 2.*only 1"),
        (lambda: {"penalty": 0.1}, TypeError, "must be a pylsq.Tikhonov"),
        (lambda: {"penalty": Tikhonov(1), "cov_type": "HC1"}, ValueError, "HC1 errors are not"),
        (lambda: {"constraints": ([1, 2, 3], 1)}, ValueError, "each of 2 coefficients"),
        (lambda: {"constraints": ([[1, 2]], [1, 2])}, ValueError, r"d must have shape \(1,\)"),
        (lambda: {"constraints": ([[1, 2], [2, 4]], [1, 3])}, ValueError, "row 1 .*contradicts"),
        (lambda: {"constraints": ([0, 0], 1)}, ValueError, "row 0 .*contradicts"),
        (lambda: {"constraints": [Through(0, 0)]}, TypeError, "for fit_poly and fit_curve"),
        (lambda: {"constraints": [Through([0, 1], [0, 1, 2])]}, ValueError, "shapes"),
        (lambda: {"constraints": "sum"}, TypeError, r"pair \(C, d\)"),
    ],
)
def test_bad_input(options, error, message):
    with pytest.raises(error, match=message):
        pylsq.fit(SINGULAR, [100, 1001], **options())


def test_a_contradictory_point_is_named():
    with pytest.raises(ValueError, match=r"constraints\[1\], Through\(2.0, 5.0\), contradicts"):
        pylsq.fit_poly(
            problems.BASE_X,
            problems.BASE_Y,
            1,
            constraints=[Through([0, 1], [0, 1]), Through(2, 5)],
        )
