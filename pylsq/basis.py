"""Bases for `pylsq.fit_curve`."""

from pylsq._curves.basis import Basis
from pylsq._curves.families import Fourier, Functions, Powers
from pylsq._curves.orthogonal import Chebyshev, Forsythe, Hermite, Legendre

__all__ = [
    "Basis",
    "Chebyshev",
    "Forsythe",
    "Fourier",
    "Functions",
    "Hermite",
    "Legendre",
    "Powers",
]
