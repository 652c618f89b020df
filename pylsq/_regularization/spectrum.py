"""One decomposition that gives the fit for every strength of a penalty."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pylsq._ext import core
from pylsq._inputs.arrays import Floats
from pylsq._model.request import Request
from pylsq._model.restricted import times_L
from pylsq._views.bias import check_digits


class Spectrum(NamedTuple):
    """coef = origin + directions @ (filter * picard / values); the first `free` filters are 1.

    `values` are the singular values s of the standard form, `picard` the Picard coefficients u'y,
    and the filter factors are s^2 / (s^2 + beta).
    """

    origin: Floats
    directions: Floats
    values: Floats
    picard: Floats
    cutoffs: Floats
    floor: float
    free: int

    @classmethod
    def of(cls, request: Request) -> Spectrum:
        """Once it has been solved."""
        return cls(*request.asked.path().values())

    @property
    def least_damping(self) -> float:
        """Up to this sqrt(beta), a direction that is not noise falls to the rank cut-off."""
        weak = self.values <= self.cutoffs
        return float(self.cutoffs[weak].max(initial=0.0))

    def filters(self, betas: Floats) -> core.Filters:
        return core.Filters(self.values, betas, self.cutoffs, self.free)

    def errors(
        self, kept: Floats, lost: Floats, misfit: Floats, nobs: int, known_scale: bool = False
    ) -> tuple[Floats, Floats, Floats]:
        """For each row of filters and its sqrt(chi2): dof or NaN, the scale, and stderr."""
        dof = nobs - len(self.values) + lost.sum(axis=1)
        dof = np.where(dof > 0, dof, np.nan)
        scale = np.ones(len(dof)) if known_scale else misfit / np.sqrt(dof)
        unit = self.directions / self.values
        sizes = np.abs(unit).max(axis=1, initial=np.finfo(float).tiny)
        at_unit_scale = np.sqrt(kept**2 @ ((unit.T / sizes) ** 2)) * sizes
        return dof, scale, scale[:, np.newaxis] * at_unit_scale


def find_path_bias(
    spectrum: Spectrum, R: Floats, L: Floats | None, betas: Floats, stderr: Floats, truth: Floats
) -> Floats:
    """The bias of a path, with a row for each beta. L may be its diagonal, or unknown.

    The penalty takes its share of each direction of the truth. If the directions do not span all
    coefficients, the rest of the truth is lost too.
    """
    lost, free = spectrum.filters(betas).factors()[1][:, spectrum.free :], spectrum.free
    unpenalized, directions = np.hsplit(spectrum.directions, [free])
    unpenalized, offset = unpenalized / spectrum.values[:free], truth - spectrum.origin
    if L is None:
        duals = R.T @ (R @ directions / spectrum.values[free:]) / spectrum.values[free:]
    else:
        duals = times_L(L.T, times_L(L, directions))
    picard, sizes = offset @ duals, np.abs(offset) @ np.abs(duals)
    bias: Floats = -(lost * picard) @ directions.T
    terms = (lost * sizes) @ np.abs(directions.T)
    if len(spectrum.values) < len(truth):
        rest, rest_terms = offset - directions @ picard, np.abs(offset) + np.abs(directions) @ sizes
        bias -= rest - unpenalized @ ((R @ unpenalized).T @ (R @ rest))
        terms += rest_terms + np.abs(unpenalized).sum(axis=1) * (np.hypot.reduce(R) @ rest_terms)
    if len(R) < len(truth):  # an SVD of a wide design keeps no small entry's digits
        terms += np.hypot.reduce(directions, axis=1, initial=0.0) * sizes.sum()
    check_digits(bias, terms, stderr)
    return bias
