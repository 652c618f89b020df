"""Bases for `pylsq.fit_curve`."""

from pylsq._model.basis import Basis
from pylsq._model.families import Fourier, Functions, Powers
from pylsq._model.orthogonal import Chebyshev, Forsythe, Hermite, Legendre
from pylsq._model.spline import BSpline

__all__ = [
    "BSpline",
    "Basis",
    "Chebyshev",
    "Forsythe",
    "Fourier",
    "Functions",
    "Hermite",
    "Legendre",
    "Powers",
]
